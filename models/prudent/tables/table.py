"""Reads a whole table at once."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from prudent.errors import DataError
from prudent.results import Notice
from prudent.tables.distinct import PLAIN_NUMBER
from prudent.tables.formats.batches import Reading
from prudent.tables.formats.opening import Source, source_frames
from prudent.tables.formats.options import ReadOptions
from prudent.tables.headers import headers_of, locate
from prudent.tables.notation import attach_notices
from prudent.tables.totals import LABEL_COLUMNS

_TABLE_BATCH_ROWS = 20_000
_EVIDENCE_ROWS = 1000
_WIDE = 100


def read_table(source: Source, options: ReadOptions | None = None, names: Sequence[str] = ()) -> pd.DataFrame:
    """The cells, indexed by their row in the file. Raises DataError.

    Text stays text until `read_history` knows what a column is for, so a fault in an unused column stops nothing.
    `names` are all the columns that will be used. They help to find the header, and a wide table keeps few others.
    """
    reading = Reading(options or ReadOptions(), _TABLE_BATCH_ROWS, names)
    parts, kept = [], None
    for part in source_frames(source, reading):
        for number, fault in reading.broken.items():
            raise DataError(f"Row {number} {fault}")
        kept = kept or _kept_places(headers_of(part), names)
        parts.append(_packed(part if len(kept) == part.shape[1] else part.iloc[:, kept]))
    frame = pd.concat(parts)
    parts.clear()
    if reading.short:
        message = (
            f"{len(reading.short):,} of {len(frame):,} rows have fewer cells than the header, the first being row "
            f"{min(reading.short)}. Their last columns were read as empty."
        )
        reading.notices.append(Notice("short_rows", None, message))
    notation = reading.notation
    if len(frame) > _TABLE_BATCH_ROWS and notation.decimal != ",":
        _convert_long_decimals(frame)
    notation.attach(frame)
    attach_notices(frame, reading.notices)
    return frame


def _kept_places(headers: list[str], names: Sequence[str]) -> list[int]:
    """All, if a name is not there, so that the nearest one can be offered."""
    places = [locate(headers, name) for name in names] if len(headers) > _WIDE else []
    if not places or None in places:
        return list(range(len(headers)))
    places += [place for place, header in enumerate(headers) if header.startswith("trial_")]
    return sorted({*range(LABEL_COLUMNS), *(place for place in places if place is not None)})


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
