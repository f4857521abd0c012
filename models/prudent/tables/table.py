"""The table reader behind every command: a whole table at once, or cases batch by batch."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from prudent.errors import DataError, InputError, PrudentError
from prudent.results import Notice
from prudent.tables.case_reader import CaseReader, Schema, cells_of
from prudent.tables.cells import fold, label_of
from prudent.tables.columns import PLAIN_NUMBER, Column
from prudent.tables.formats.batches import Reading
from prudent.tables.formats.opening import Source, source_frames
from prudent.tables.formats.options import ReadOptions
from prudent.tables.headers import headers_of
from prudent.tables.notation import Notation, attach_notices

_TABLE_BATCH_ROWS = 20_000
_EVIDENCE_ROWS = 1000


@dataclass(frozen=True, slots=True)
class CaseBatch:
    """For each row, its cells as they were typed, and its case or the reason that it has none."""

    columns: list[str]  # all different
    cells: list[list[str]]
    cases: list[dict[str, Any] | PrudentError]
    notices: list[Notice] = field(default_factory=list)  # about the file; each comes once


def read_table(source: Source, options: ReadOptions | None = None) -> pd.DataFrame:
    """The cells, indexed by their row in the file. Raises DataError.

    Text stays text until `read_history` knows what a column is for, so a fault in an unused column stops nothing.
    """
    reading = Reading(options or ReadOptions(), _TABLE_BATCH_ROWS)
    parts = []
    for part in source_frames(source, reading):
        for number, fault in reading.broken.items():
            raise DataError(f"Row {number} {fault}")
        parts.append(_packed(part))
    frame = pd.concat(parts)
    parts.clear()
    if reading.short:
        message = (
            f"{len(reading.short):,} of {len(frame):,} rows have fewer cells than the header, the first being row "
            f"{min(reading.short)}. Their last columns were read as empty."
        )
        reading.notices.append(Notice("short_rows", None, message))
    notation = _notation(frame, reading)
    if len(frame) > _TABLE_BATCH_ROWS and notation.decimal != ",":
        _convert_long_decimals(frame)
    notation.attach(frame)
    attach_notices(frame, reading.notices)
    return frame


def read_cases(
    source: Source, schema: Schema, options: ReadOptions | None = None, rows: int = 2000
) -> Iterator[CaseBatch]:
    """At least one batch, for the encoder whose schema is given. A bad row spoils no other."""
    reading = Reading(options or ReadOptions(), rows, [entry["name"] for entry in schema])
    reading.categories.update(fold(label) for entry in schema for label in entry.get("categories", ()))
    reader = None
    headers: list[str] = []
    for frame in source_frames(source, reading):
        if reader is None:
            reader = CaseReader(headers_of(frame), schema, _notation(frame, reading))
            headers = _distinct(headers_of(frame))
            reading.notices += [
                Notice("missing_column", name, f"The table has no column '{name}', so it is missing in every case.")
                for name in reader.absent
            ]
        columns = [cells_of(frame.iloc[:, place]) for place in range(len(headers))]
        cases = reader.read({name: columns[place] for name, place in reader.places.items()}, len(frame))
        needed = max((reader.places[entry["name"]] + 1 for entry in schema if entry["required"]), default=0)
        typed = [[cell if type(cell) is str else _as_typed(cell) for cell in column] for column in columns]
        yield CaseBatch(
            headers,
            [list(row) for row in zip(*typed, strict=True)],
            [_fault(number, case, needed, reading) or case for number, case in zip(frame.index, cases, strict=True)],
            _drained(reading.notices),
        )
    if reading.notices:
        yield CaseBatch(headers, [], [], _drained(reading.notices))


def _packed(part: pd.DataFrame) -> pd.DataFrame:
    """With no Python object for each cell, where a column is of one type."""
    part = part.infer_objects()
    for place, (_, column) in enumerate(part.items()):
        if column.dtype == object and pd.api.types.infer_dtype(column) == "string":
            part.isetitem(place, column.astype("string[pyarrow]").array)
    return part


def _convert_long_decimals(frame: pd.DataFrame) -> None:
    """These can only be numbers, and as text they would be most of a large table's memory."""
    for place in range(frame.shape[1]):
        if not isinstance(frame.dtypes.iloc[place], pd.StringDtype):
            continue
        texts = pa.array(frame.iloc[:, place])
        if not pc.any(pc.match_substring_regex(texts[:_EVIDENCE_ROWS], r"\.[0-9]{6}")).as_py():
            continue
        if pc.all(pc.match_substring_regex(texts, f"^$|{PLAIN_NUMBER % '.'}")).as_py():
            values = pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.float64())
            frame.isetitem(place, values.to_numpy(zero_copy_only=False))
    pa.default_memory_pool().release_unused()


def _notation(frame: pd.DataFrame, reading: Reading) -> Notation:
    sample = frame.iloc[:: max(1, len(frame) // _EVIDENCE_ROWS)]
    decimals, orders = set(), set()
    for place in range(sample.shape[1]):
        column = Column(sample.iloc[:, place])
        try:
            kind = column.kind()
        except DataError:
            continue  # raised again if the column is used
        decimals.add(column.decimal_shown() if kind == "number" else None)
        orders.add(column.date_order_shown() if kind == "date" else None)
    decimals.discard(None)
    orders.discard(None)
    return Notation(
        decimal=reading.options.decimal,
        date_order=reading.options.date_order,
        likely_decimal=next(iter(decimals)) if len(decimals) == 1 else None,
        likely_date_order=next(iter(orders)) if len(orders) == 1 else None,
        point_is_decimal=reading.point_is_decimal and "," not in decimals,
    )


def _fault(number: int, case: dict[str, Any], needed: int, reading: Reading) -> PrudentError | None:
    if reading.short.pop(number, needed) < needed:
        return DataError(f"Row {number} has fewer cells than the header, so they cannot be matched to their columns.")
    if fault := reading.broken.pop(number, None):
        return DataError(f"Row {number} {fault}")
    return next((cell for cell in case.values() if type(cell) is InputError), None)


def _as_typed(cell: object) -> str:
    if isinstance(cell, (list, dict)):
        return json.dumps(cell, ensure_ascii=False, default=str)
    return "" if cell is None else label_of(cell)


def _distinct(headers: list[str]) -> list[str]:
    names: list[str] = []
    for header in headers:
        name, copies = header, 1
        while name in names or (copies > 1 and name in headers):
            copies += 1
            name = f"{header}_{copies}"
        names.append(name)
    return names


def _drained(notices: list[Notice]) -> list[Notice]:
    taken = notices.copy()
    notices.clear()
    return taken
