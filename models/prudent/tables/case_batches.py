"""Streams a table of cases, batch by batch."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from prudent.errors import DataError, InputError, PrudentError
from prudent.results import Notice
from prudent.runtime.arrays import Flags
from prudent.tables.case_reader import CaseReader, Schema, cells_of
from prudent.tables.cells import Formatted, fold
from prudent.tables.formats.batches import Reading
from prudent.tables.formats.opening import Source, source_frames
from prudent.tables.formats.options import ReadOptions
from prudent.tables.headers import headers_of, results_start
from prudent.tables.passing import Value, as_text, as_value, covariate_values, other_values
from prudent.tables.totals import LABEL_COLUMNS, blank_rows, total_labels

_MISALIGNED = re.compile(r"Row \d+ (has (fewer|\d+) cells|is not (valid JSON|a JSON|a whole row))")


class Dialect(NamedTuple):
    """How a text file is written."""

    separator: str = ","
    decimal: str = "."
    encoding: str = "utf-8"


@dataclass(frozen=True, slots=True)
class CaseBatch:
    """For each row, its cells as they were typed, and its case or the reason that it has none."""

    columns: list[str]  # all different
    cells: list[list[str]]
    cases: list[dict[str, Any] | PrudentError]
    notices: list[Notice] = field(default_factory=list)  # about the file; each comes once
    rows: list[int] = field(default_factory=list)  # their numbers in the file
    places: dict[str, int] = field(default_factory=dict)  # each covariate's column
    values: list[list[Value]] = field(default_factory=list)  # the cells with their types, if these were asked for
    dialect: Dialect | None = None  # of delimited text


def read_cases(
    source: Source, schema: Schema, options: ReadOptions | None = None, rows: int = 2000, typed: bool = False
) -> Iterator[CaseBatch]:
    """At least one batch, for the encoder whose schema is given. A bad row spoils no other."""
    reading = Reading(options or ReadOptions(), rows, [entry["name"] for entry in schema])
    reading.categories.update(fold(label) for entry in schema for label in entry.get("categories", ()))
    kinds = {entry["name"]: entry["type"] for entry in schema}
    reader = None
    headers: list[str] = []
    totals: list[int] = []
    for frame in source_frames(source, reading):
        if reader is None:
            reader = CaseReader(headers_of(frame), schema, reading.notation)
            headers = _distinct(headers_of(frame))
            reading.notices += [
                Notice("missing_column", name, f"The table has no column '{name}', so it is missing in every case.")
                for name in reader.absent
            ]
        required = [reader.places[entry["name"]] for entry in schema if entry["required"]]
        if (summing := _totals(frame, required, reading)).any():
            totals += frame.index[summing].tolist()
            frame = frame[~summing]
        grid = _grid(frame, reading)
        cases = reader.read({name: grid[:, place].tolist() for name, place in reader.places.items()}, len(frame))
        cells = grid.tolist()
        if not reading.separator:
            cells = [[cell if type(cell) is str else as_text(cell) for cell in row] for row in cells]
            _keep_units(cells, grid, cases, reader.places)
        numbers, needed, dialect = frame.index.tolist(), max(required, default=-1) + 1, _dialect(reading, reader)
        _keep_earlier_faults(headers, numbers, cells, reading)
        yield CaseBatch(
            headers,
            cells,
            [_fault(number, case, needed, reading) or case for number, case in zip(numbers, cases, strict=True)],
            _drained(reading.notices) + _drained(reader.notices),
            numbers,
            reader.places,
            _values(headers, grid, cases, {at: (name, kinds[name]) for name, at in reader.places.items()}, dialect)
            if typed
            else [],
            dialect,
        )
    if totals:
        listed = ", ".join(map(str, totals[:5])) + (f" and {len(totals) - 5:,} more" if len(totals) > 5 else "")
        reading.notices.append(Notice("rows_skipped", None, f"Left out row {listed}, as a total of other rows."))
    if reading.notices:
        yield CaseBatch(headers, [], [], _drained(reading.notices))


def _totals(frame: pd.DataFrame, required: list[int], reading: Reading) -> Flags:
    """Rows with a label such as "North Total" that are not whole cases."""
    labelled = total_labels([column for _, column in frame.iloc[:, :LABEL_COLUMNS].items()], reading.categories) > 0
    if labelled.any():
        labelled &= np.logical_or.reduce([blank_rows(frame.iloc[:, place]) for place in required] or [~labelled])
    return labelled


def _grid(frame: pd.DataFrame, reading: Reading) -> Any:
    """The cells as Python objects, with None for a null. Taken in one piece, so that a column costs little."""
    if reading.separator:
        return frame.to_numpy(dtype=object)
    grid = frame.astype(object).to_numpy(copy=True)
    grid[pd.isna(grid)] = None
    for place in (place for place, dtype in enumerate(frame.dtypes) if isinstance(dtype, pd.PeriodDtype)):
        grid[:, place] = cells_of(frame.iloc[:, place])
    return grid


def _values(
    headers: list[str],
    grid: Any,
    cases: list[dict[str, Any]],
    used: dict[int, tuple[str, str]],
    dialect: Dialect | None,
) -> list[list[Value]]:
    columns = []
    for place, cells in enumerate(grid.T.tolist()):
        if place in used:
            name, kind = used[place]
            columns.append(covariate_values(kind, cells, [case[name] for case in cases]))
        else:
            columns.append(other_values(headers[place], cells, dialect.decimal) if dialect else [*map(as_value, cells)])
    return [list(row) for row in zip(*columns, strict=True)]


def _keep_units(cells: list[list[str]], grid: Any, cases: list[dict[str, Any]], places: dict[str, int]) -> None:
    """A workbook's number passes through bare, unless its % or currency decided how it was read."""
    for name, place in places.items():
        for row, cell in enumerate(grid[:, place].tolist()):
            if isinstance(cell, Formatted) and cases[row][name] != cell.value:
                cells[row][place] = str(cell)


def _dialect(reading: Reading, reader: CaseReader) -> Dialect | None:
    if not reading.separator:
        return None
    mark = reader.notation.decimal or reader.notation.likely_decimal or ("," if reading.separator == ";" else ".")
    return Dialect(reading.separator, mark, reading.encoding)


def _keep_earlier_faults(headers: list[str], numbers: list[int], cells: list[list[str]], reading: Reading) -> None:
    """In an output, a row whose cells did not match the header looks whole, but its cells may be in the wrong place."""
    if results_start(headers) is not None:
        place = headers.index("error")
        for number, row in zip(numbers, cells, strict=True):
            if _MISALIGNED.match(row[place]):
                reading.broken[number] = "is not a whole row of the first input. Mend it, and empty its error."


def _fault(number: int, case: dict[str, Any], needed: int, reading: Reading) -> PrudentError | None:
    if reading.short.pop(number, needed) < needed:
        return DataError(f"Row {number} has fewer cells than the header, so they cannot be matched to their columns.")
    if fault := reading.broken.pop(number, None):
        return DataError(f"Row {number} {fault}")
    return next((cell for cell in case.values() if type(cell) is InputError), None)


def _distinct(headers: list[str]) -> list[str]:
    given, copies = set(headers), dict[str, int]()
    names: dict[str, None] = {}
    for header in headers:
        name = header
        while name in names or (name != header and name in given):
            copies[header] = copies.get(header, 1) + 1
            name = f"{header}_{copies[header]}"
        names[name] = None
    return list(names)


def _drained(notices: list[Notice]) -> list[Notice]:
    taken = notices.copy()
    notices.clear()
    return taken
