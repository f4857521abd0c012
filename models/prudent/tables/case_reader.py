"""Turns the rows of a table into cases, by the types that a model's covariates had in training."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from prudent.errors import DataError, InputError
from prudent.results import Notice
from prudent.tables.cells import Formatted, label_of
from prudent.tables.dates import could_be_swapped, date_of, moment_of
from prudent.tables.figures import figure_of, is_money
from prudent.tables.headers import absent, headers_of, locate_input, name_key
from prudent.tables.meaning import DateMeaning, NumberMeaning, refusal
from prudent.tables.notation import DATE_ADVICE, DATE_ORDERS, DECIMALS, ORDER_NAMES, SWAPPED, Notation, shown
from prudent.tables.style import Style

if TYPE_CHECKING:
    import pandas as pd

Schema = Sequence[Mapping[str, Any]]
# Bare numbers with a decimal point, other than 1.234.
_PLAIN_LINES = re.compile(
    r"(?:(?!-?[1-9][0-9]{0,2}\.[0-9]{3}[eE\n])(?:-?[0-9]{1,18}(?:\.[0-9]{1,30})?(?:[eE][-+]?[0-9]{1,2})?)?\n)*+"
)
_DECIMAL_LINES = re.compile(r"(?:(?:-?[0-9]{1,18}(?:\.[0-9]{1,30})?(?:[eE][-+]?[0-9]{1,2})?)?\n)*+")
_LEFT_AS_IS = (str, type(None), float, list, dict, np.ndarray)


class CaseReader:
    """Reads batch after batch. A cell that cannot be read is replaced by the InputError that says why."""

    def __init__(self, headers: Sequence[str], schema: Schema, notation: Notation) -> None:
        found = {entry["name"]: locate_input(headers, entry["name"]) for entry in schema}
        self.places = {name: place for name, place in found.items() if place is not None}
        self.absent = [name for name in found if name not in self.places]
        for entry in schema:
            if entry["name"] in self.absent:
                self._check_absent(entry, headers)
        self.notation = notation  # with what the covariates have shown so far
        self.notices: list[Notice] = []
        self._numbers = {e["name"]: _Numbers(e, notation) for e in schema if e["type"] in ("number", "boolean")}
        self._dates = {e["name"]: _Dates(e, notation, self.notices) for e in schema if e["type"] == "date"}

    def read(self, columns: Mapping[str, Sequence[Any]], rows: int) -> list[dict[str, Any]]:
        """`columns` has the cells of each covariate in `places`, with None for a null."""
        values = self.read_columns(columns)
        if not values:
            return [{} for _ in range(rows)]
        return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]

    def read_columns(self, columns: Mapping[str, Sequence[Any]]) -> list[Sequence[Any]]:
        typed: dict[str, _Numbers | _Dates] = {**self._numbers, **self._dates}
        for name in typed.keys() & columns.keys():
            typed[name].take(columns[name])
        self.notation = self.notation.with_evidence(
            {DECIMALS[column.side] for column in self._numbers.values() if column.side is not None},
            {DATE_ORDERS[column.side] for column in self._dates.values() if column.side is not None},
        )
        # A time of day or a UUID is a label. What is left as it is, `encode` reads or refuses.
        return [
            typed[name].values(self.notation)
            if name in typed
            else [cell if isinstance(cell, _LEFT_AS_IS) else label_of(cell) for cell in cells]
            for name, cells in columns.items()
        ]

    def _check_absent(self, entry: Mapping[str, Any], headers: Sequence[str]) -> None:
        name, taken = entry["name"], set(self.places.values())
        if entry["required"] or not taken:
            raise absent(headers, name)
        spare = {name_key(header): header for place, header in enumerate(headers) if place not in taken}
        # A misspelt header must not quietly turn a whole column into gaps.
        for near in difflib.get_close_matches(name_key(name), spare, n=1, cutoff=0.85):
            raise DataError(
                f"The table has no column '{name}', but has '{spare[near]}'. Rename that if it is meant; "
                f"if not, add an empty column '{name}'.",
                code="missing_column",
                field=name,
            )


def frame_cases(frame: pd.DataFrame, schema: Schema) -> list[dict[str, Any]]:
    reader = CaseReader(headers_of(frame), schema, Notation.of(frame))
    return reader.read({name: cells_of(frame.iloc[:, place]) for name, place in reader.places.items()}, len(frame))


def cells_of(column: pd.Series[Any]) -> list[Any]:
    if column.dtype.name.startswith("period"):
        column = column.dt.start_time
    return [None if null else cell for cell, null in zip(column.tolist(), column.isna().tolist(), strict=True)]


def _shown(readings: Sequence[tuple[float, float]]) -> int | None:
    lone = [math.isnan(first) for first, second in readings if math.isnan(first) != math.isnan(second)]
    return shown(lone.count(False), lone.count(True))


def _each(meaning: NumberMeaning | DateMeaning, cells: Sequence[Any], side: int | None, table: Notation) -> list[Any]:
    def value(cell: object) -> object:
        try:
            return meaning.value(cell, side, table)
        except InputError as error:
            return error.with_traceback(None)

    texts = {text: value(text) for text in {cell for cell in cells if isinstance(cell, str)}}
    return [texts[cell] if isinstance(cell, str) else None if cell is None else value(cell) for cell in cells]


class _Numbers:
    """Keeps the notation that the column first showed, so that later batches are read alike."""

    def __init__(self, entry: Mapping[str, Any], notation: Notation) -> None:
        low, high, style = entry.get("min", 0), entry.get("max", 1), Style(**entry.get("written", {}))
        self._meaning = NumberMeaning(entry["name"], low, high, style, entry["type"] == "boolean")
        self.side = DECIMALS.index(notation.decimal) if notation.decimal else None
        self._hides_percent = notation.hides_percent
        self._currencies: set[str] = set()
        self._cells: Sequence[Any] = ()
        self._plain: Sequence[Any] | None = None

    def take(self, cells: Sequence[Any]) -> None:
        self._cells, self._plain = cells, self._plain_numbers(cells)
        if self._plain is None:
            figures = [figure_of(each) for each in {cell for cell in cells if isinstance(cell, (str, Formatted))}]
            self._currencies.update(each.unit for each in figures if is_money(each.unit))
            self.side = _shown([each[:2] for each in figures]) if self.side is None else self.side

    def values(self, table: Notation) -> Sequence[Any]:
        meaning = self._meaning
        values = _each(meaning, self._cells, self.side, table) if self._plain is None else self._plain
        if len(self._currencies) > 1 and not meaning.style.unit:
            mixed = refusal(meaning.name, "is in several currencies, and the history named none. Convert them to its.")
            values = [
                mixed if is_money(figure_of(cell).unit) else value
                for cell, value in zip(self._cells, values, strict=True)
            ]
        if "" in meaning.style.zero:
            values = [
                0.0 if value is None and not cell else value for cell, value in zip(self._cells, values, strict=True)
            ]
        return values

    def _plain_numbers(self, cells: Sequence[Any]) -> Sequence[Any] | None:
        """A short cut for the batches that fill most files."""
        if self._hides_percent or not self._meaning.takes_floats_as_they_are:
            return None
        if all(cell is None or type(cell) in (float, int) for cell in cells):
            return cells
        try:
            text = "\n".join(cells) + "\n"
            if not (_DECIMAL_LINES if self.side == 0 else _PLAIN_LINES).fullmatch(text):
                return None
            values = [float(cell) if cell else None for cell in cells]
        except (TypeError, ValueError):  # a cell is not text, or holds a line break
            return None
        if "." in text and self.side == 1:
            return None
        self.side = 0 if "." in text else self.side
        return values


class _Dates:
    def __init__(self, entry: Mapping[str, Any], notation: Notation, notices: list[Notice]) -> None:
        low, high = (date_of(entry[end]).dmy for end in ("min", "max"))
        self._meaning = DateMeaning(entry["name"], low, high, Style(**entry.get("written", {})))
        self.side = DATE_ORDERS.index(notation.date_order) if notation.date_order else None
        self._notices = notices
        self._assumed: int | None = None
        self._swapped = False
        self._cells: Sequence[Any] = ()
        self._twofold: list[bool] = []  # for each date that reads either way, whether it is dotted

    def take(self, cells: Sequence[Any]) -> None:
        name, distinct = self._meaning.name, list({cell for cell in cells if isinstance(cell, (str, date))})
        dates = [date_of(cell, self._meaning.style.date_format) for cell in distinct]
        self._cells, self._swapped = cells, self._swapped or could_be_swapped(list[object](distinct))
        self._twofold = [each.dotted for each in dates if abs(each.dmy - each.mdy) > 0]
        if self.side is None:
            self.side = _shown([each[:2] for each in dates])
            if None not in (self.side, self._assumed) and self.side != self._assumed:
                order = ORDER_NAMES[DATE_ORDERS[self._assumed or 0]]
                message = f"The first rows of '{name}' were read {order}, but later ones cannot be. {DATE_ADVICE}"
                raise DataError(message, field=name)

    def values(self, table: Notation) -> Sequence[Any]:
        meaning = self._meaning
        values = _each(meaning, self._cells, self.side, table)
        if self.side is None and self._assumed is None and self._twofold:
            self._announce(table)
        if self._swapped:
            values = [
                refusal(meaning.name, SWAPPED) if isinstance(cell, date) and cell.day != cell.month else value
                for cell, value in zip(self._cells, values, strict=True)
            ]
        return [moment_of(value) if isinstance(value, float) else value for value in values]

    def _announce(self, table: Notation) -> None:
        try:
            self._assumed = self._meaning.side(dotted=all(self._twofold), table=table)
        except InputError:
            return  # each such row is refused
        self._notices.append(self._meaning.notice(self._assumed))
