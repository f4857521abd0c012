"""Opens a table of any format, which is told from its content and never from its name."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from prudent.errors import DataError
from prudent.tables.formats.batches import Reading, rows_within
from prudent.tables.formats.decoding import check_lines, open_text
from prudent.tables.formats.delimited import delimited_records
from prudent.tables.formats.json_rows import json_frames
from prudent.tables.formats.layout import grid_frames
from prudent.tables.formats.limits import CELL, COLUMNS, ROWS, check_expansion
from prudent.tables.formats.unpacking import head_of, spooled, unpacked

Source = str | os.PathLike[str] | pd.DataFrame | Iterable[pd.DataFrame]

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A comment above JSON is refused, but as bad JSON and not as bad CSV.
_JSON = re.compile(r'\s*((#|//|```)[^\n]*\n)*(\[\s*)?\{\s*["}]')
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def source_frames(source: Source, reading: Reading) -> Iterator[pd.DataFrame]:
    """At least one frame, indexed by row number. "-" is standard input."""
    if not isinstance(source, (str, os.PathLike)):
        yield from _numbered([source] if isinstance(source, pd.DataFrame) else source, reading.batch_rows)
        return
    name = "standard input" if source == "-" else os.fspath(source)
    try:
        with ExitStack() as stack:
            stream = sys.stdin.buffer if source == "-" else stack.enter_context(Path(source).open("rb"))
            if source == "-" or not stream.seekable():
                stream = spooled(stream, stack)
            size = stream.seek(0, os.SEEK_END)
            yield from _frames(unpacked(stream, stack, size), size, reading, stack)
    except OSError as error:
        raise DataError(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}.") from None
    except DataError as error:
        raise DataError(f"Cannot read {name}. {error}", code=error.code, field=error.field) from None


def _frames(stream: IO[bytes], size: int, reading: Reading, stack: ExitStack) -> Iterator[pd.DataFrame]:
    head = head_of(stream)
    if head.startswith(_WORKBOOKS):
        from prudent.tables.formats.workbook import sheet_records

        return grid_frames(sheet_records(stream, size, reading), reading)
    if head.startswith(b"PAR1") and not head.decode("latin-1").isprintable():
        return _numbered(_parquet_frames(stream, size, reading.batch_rows), reading.batch_rows)
    if head.startswith(b"SQLite format 3"):
        raise DataError('It is a SQLite database. Give it as sqlite:///PATH, with --query "SELECT ...".')
    text = stack.enter_context(open_text(stream, reading))
    start = text.read(4096)
    text.seek(0)
    if _MARKUP.match(start):
        raise DataError("It is a web page or XML, not a table. Open it in a spreadsheet and save it as xlsx or CSV.")
    if _JSON.match(start):
        return json_frames(text, reading)
    check_lines(text)
    return grid_frames(delimited_records(text, reading), reading)


def _parquet_frames(stream: IO[bytes], size: int, rows: int) -> Iterator[pd.DataFrame]:
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(stream)
        COLUMNS.check(file.metadata.num_columns)
        ROWS.check(file.metadata.num_rows)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        check_expansion(sum(group.total_byte_size for group in groups), size)
        rows, schema = rows_within(rows, file.metadata.num_columns), file.schema_arrow
        # A long text that is stored once and repeated in every row is measured before it is spelt out.
        texts = [each.name for each in schema if each.type in (pa.string(), pa.large_string())]
        file = pq.ParquetFile(stream, pre_buffer=False, buffer_size=1 << 16, read_dictionary=texts)

        def plain(column: Any, kind: Any) -> Any:
            if kind in (pa.string(), pa.large_string()):
                CELL.check(pc.max(pc.utf8_length(getattr(column, "dictionary", column))).as_py() or 0)
                return column.cast(kind)
            # By way of text, a 32-bit 0.1 stays 0.1 and does not become 0.10000000149.
            return column.cast(pa.string()).cast(pa.float64()) if kind == pa.float32() else column

        for batch in file.iter_batches(rows, use_threads=False) if file.metadata.num_rows else [schema.empty_table()]:
            columns = list(map(plain, batch.columns, schema.types))
            yield pa.table(columns, names=schema.names).to_pandas(integer_object_nulls=True)
    except pa.ArrowException as error:
        raise DataError(f"It is a damaged Parquet file: {error}") from None


def _numbered(frames: Iterable[pd.DataFrame], rows: int) -> Iterator[pd.DataFrame]:
    done = 0
    for frame in frames:
        COLUMNS.check(frame.shape[1])
        ROWS.check(done + len(frame))
        for start in range(0, len(frame) or 1, rows):
            part = frame.iloc[start : start + rows]
            yield part.set_axis(pd.RangeIndex(done + 1, done + 1 + len(part)))
            done += len(part)
