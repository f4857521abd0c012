"""Finds a column by its name, forgiving case and spacing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from prudent.errors import DataError, suggest
from prudent.tables.cells import fold, label_of

if TYPE_CHECKING:
    import pandas as pd

ID_NAME = re.compile(r"(?i:(^|[\W_])(id|uuid|guid|key|mrn|no\.?|nr)$|^id[\W_]|^(index|row|unnamed.*)$)|[a-z]I[Dd]$")


@lru_cache(maxsize=2**15)
def name_key(name: str) -> str:
    """The same for "Unit Cost", "unit_cost" and "UnitCost". A hyphen before a digit may be a minus, and stays."""
    return re.sub(r"[ _]|-(?![0-9])", "", fold(name))


def locate(headers: Sequence[str], name: str) -> int | None:
    """The position of the column that is meant. The closest spelling wins, and a tie is an error."""
    for key in (str.strip, fold, name_key):
        wanted = key(name)
        places = [place for place, header in enumerate(headers) if key(header) == wanted]
        if len(places) > 1:
            raise DataError(
                f"Columns {places[0] + 1} and {places[1] + 1} are both named '{name}'. Rename or remove one.",
                field=name,
            )
        if places:
            return places[0]
    return None


def results_start(headers: Sequence[str]) -> int | None:
    """Where the results begin, if the table is an output of `prudent prescribe`."""
    if "predicted_cost" not in headers or "error" not in headers:
        return None
    return next((place for place, header in enumerate(headers) if header.startswith("prescribed_")), None)


def locate_input(headers: Sequence[str], name: str) -> int | None:
    """As `locate`. In an earlier output, a covariate called `bias` is not the result of that name."""
    if (start := results_start(headers)) is not None:
        for spelling in (name, f"input_{name}"):
            if (place := locate(headers[:start], spelling)) is not None:
                return place
    return locate(headers, name)


def absent(headers: Sequence[str], name: str) -> DataError:
    listed = ", ".join(f"'{header[:40]}'" for header in headers[:5]) + (", ..." if len(headers) > 5 else "")
    return DataError(
        f"The table has no column '{name}'.{suggest(name, headers)} Its header was read as {listed or 'empty'}; "
        "if that is wrong, give --header-row, --separator, --encoding or --sheet.",
        code="missing_column",
        field=name,
    )


def headers_of(frame: pd.DataFrame) -> list[str]:
    return [label_of(header) for header in frame.columns.tolist()]


def find_column(frame: pd.DataFrame, name: str) -> pd.Series[Any]:
    """The column, under the name asked for. Raises DataError with the nearest name."""
    headers = headers_of(frame)
    place = locate(headers, name)
    if place is None:
        raise absent(headers, name)
    return frame.iloc[:, place].rename(name)
