"""Turns the rows of a table into cases, by the types that a model's covariates had in training."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from prudent.errors import DataError, InputError
from prudent.tables.cells import GAPS, fold, label_of, number_readings, percent_is_fraction
from prudent.tables.dates import date_readings, date_text
from prudent.tables.headers import absent, headers_of, locate, name_key
from prudent.tables.notation import DATE_ADVICE, DATE_ORDERS, DECIMAL_ADVICE, DECIMALS, Notation, shown

if TYPE_CHECKING:
    import pandas as pd

Schema = Sequence[Mapping[str, Any]]
_WHOLE_LINES = re.compile(r"(?:(?:-?[0-9]{1,18})?\n)*+")
_DECIMAL_LINES = re.compile(r"(?:(?:-?[0-9]{1,18}(?:\.[0-9]{1,30})?(?:[eE][-+]?[0-9]{1,2})?)?\n)*+")
_LEFT_AS_IS = (str, type(None), float, list, dict, np.ndarray)


class CaseReader:
    """Reads batch after batch. A cell that cannot be read is replaced by the InputError that says why."""

    def __init__(self, headers: Sequence[str], schema: Schema, notation: Notation) -> None:
        found = {entry["name"]: locate(headers, entry["name"]) for entry in schema}
        self.places = {name: place for name, place in found.items() if place is not None}
        self.absent = [name for name in found if name not in self.places]
        spare = {name_key(header): header for place, header in enumerate(headers) if place not in found.values()}
        for entry in schema:
            name = entry["name"]
            if name in self.places:
                continue
            if entry["required"] or not self.places:
                raise absent(headers, name)
            # A misspelt header must not quietly turn a whole column into gaps.
            for near in difflib.get_close_matches(name_key(name), spare, n=1, cutoff=0.85):
                raise DataError(
                    f"The table has no column '{name}', but has '{spare[near]}'. Rename that if it is meant; "
                    f"if not, add an empty column '{name}'.",
                    code="missing_column",
                    field=name,
                )
        self._columns = {entry["name"]: _TypedColumn(entry, notation) for entry in schema}

    def read(self, columns: Mapping[str, Sequence[Any]], rows: int) -> list[dict[str, Any]]:
        """`columns` has the cells of each covariate in `places`, with None for a null."""
        values = [self._columns[name].read(cells) for name, cells in columns.items()]
        if not values:
            return [{} for _ in range(rows)]
        return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def frame_cases(frame: pd.DataFrame, schema: Schema) -> list[dict[str, Any]]:
    reader = CaseReader(headers_of(frame), schema, Notation.of(frame))
    return reader.read({name: cells_of(frame.iloc[:, place]) for name, place in reader.places.items()}, len(frame))


def cells_of(column: pd.Series[Any]) -> list[Any]:
    if column.dtype.name.startswith("period"):
        column = column.dt.start_time
    return [None if null else cell for cell, null in zip(column.tolist(), column.isna().tolist(), strict=True)]


class _TypedColumn:
    """Keeps the notation that the column first showed, so that later batches are read alike."""

    def __init__(self, entry: Mapping[str, Any], notation: Notation) -> None:
        self._name, self._type = entry["name"], entry["type"]
        self._readings: Callable[[str], tuple[float, float]]
        if self._type == "date":
            self._readings, self._advice, choices = date_readings, DATE_ADVICE, DATE_ORDERS
            given, likely = notation.date_order, notation.likely_date_order
        else:
            self._readings, self._advice, choices = number_readings, DECIMAL_ADVICE, DECIMALS
            given, likely = notation.decimal, notation.likely_decimal
        self._side = choices.index(given) if given else None
        self._likely = choices.index(likely) if likely else None
        self._point_is_decimal = self._type == "number" and notation.point_is_decimal
        self._range = (entry["min"], entry["max"]) if self._type == "number" else (0, 1)

    def read(self, cells: Sequence[Any]) -> Sequence[Any]:
        if self._type == "category":
            # A time of day or a UUID is a label. What is left as it is, `encode` reads or refuses.
            return [cell if isinstance(cell, _LEFT_AS_IS) else label_of(cell) for cell in cells]
        if self._type == "number" and (plain := self._plain_numbers(cells)) is not None:
            return plain
        readings = {text: self._readings(text) for text in {cell for cell in cells if isinstance(cell, str)}}
        if self._side is None:
            lone = [math.isnan(first) for first, second in readings.values() if math.isnan(first) != math.isnan(second)]
            self._side = shown(lone.count(False), lone.count(True))
        values = {text: self._value(text, *pair) for text, pair in readings.items()}
        return [values[cell] if isinstance(cell, str) else cell for cell in cells]

    def _plain_numbers(self, cells: Sequence[Any]) -> list[float | None] | None:
        """A short cut for the batches that fill most files: bare numbers, once the point is known to be decimal."""
        try:
            if not (_DECIMAL_LINES if self._side == 0 else _WHOLE_LINES).fullmatch("\n".join(cells) + "\n"):
                return None
            return [float(cell) if cell else None for cell in cells]
        except (TypeError, ValueError):  # a cell is not text, or holds a line break
            return None

    def _value(self, text: str, first: float, second: float) -> object:
        if math.isnan(first) and math.isnan(second):
            return None if fold(text) in GAPS else text
        side = self._likely if self._side is None else self._side
        if side is None and first != second and not (self._point_is_decimal and abs(first) < abs(second)):
            return self._refusal(f"can be read in two ways. {self._advice}")
        value = second if side else first
        if math.isnan(value):
            return self._refusal(f"is not written like the rest of its column. {self._advice}")
        if "%" in text and not percent_is_fraction(value, *self._range):
            return self._refusal("has a % sign, and 12% could mean 12 or 0.12 here. Write it as a plain number.")
        return date_text(value) if self._type == "date" else value

    def _refusal(self, fault: str) -> InputError:
        return InputError(f"Covariate '{self._name}' {fault}", code="invalid_covariate", field=self._name)
