"""The cells of a table of cases as they pass through to an output: as text, or with their types."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any

from prudent.tables.cells import Above, Below, Formatted, label_of, native_number
from prudent.tables.headers import ID_NAME

Value = str | float | bool | date | Formatted | None

# With a leading zero, a number is a code. With 16 digits, a spreadsheet would change it. 1.234 may be a thousand.
_NUMBER = r"(?!.{17}|-?[0-9]{12}|-?[1-9][0-9]{0,2}[.,][0-9]{3}$)-?(0|[1-9][0-9]*)([%s][0-9]+)?"
_DAY = re.compile(r"(19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}")


def as_text(cell: object) -> str:
    if isinstance(cell, Formatted):
        return label_of(cell.value)
    if isinstance(cell, (list, dict)):
        return json.dumps(cell, ensure_ascii=False, default=str)
    return "" if cell is None else label_of(cell)


def covariate_values(kind: str, cells: Sequence[Any], read: Sequence[Any]) -> list[Value]:
    """What the model read. A label, a bound and a cell that was refused stay as they were written."""
    if kind == "category":
        return list(map(as_value, cells))
    return [_as_read(kind, cell, value) for cell, value in zip(cells, read, strict=True)]


def _as_read(kind: str, cell: Any, value: Any) -> Value:
    if isinstance(value, (Exception, Above, Below)):
        return str(cell) if isinstance(cell, Formatted) else as_value(cell)
    if isinstance(cell, Formatted) and cell.value == value:
        return cell
    return bool(value) if kind == "boolean" and value is not None else as_value(value)


def other_values(header: str, cells: Sequence[Any], decimal: str) -> list[Value]:
    """For a column of a text file that the model does not use. Text stays text unless all of it plainly is not."""
    texts = {cell for cell in cells if cell}
    if not ID_NAME.search(header):
        if all(re.fullmatch(_NUMBER % decimal, text) for text in texts):
            return [float(cell.replace(",", ".")) if cell else None for cell in cells]
        if all(map(_DAY.fullmatch, texts)):
            with suppress(ValueError):
                return [date.fromisoformat(cell) if cell else None for cell in cells]
    return list(cells)


def as_value(cell: Any) -> Value:
    if cell is None or isinstance(cell, (str, bool, Formatted)):
        return cell
    if isinstance(cell, datetime):
        return datetime.combine(cell.date(), cell.time())
    if isinstance(cell, date) or (type(cell) is int and abs(cell) < 2**63):
        return cell
    number = native_number(cell)
    return number if number is not None and math.isfinite(number) and not isinstance(cell, int) else as_text(cell)
