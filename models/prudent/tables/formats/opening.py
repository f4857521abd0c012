"""Opens a table of any format, which is told from its content and never from its name."""

from __future__ import annotations

import gzip
import os
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import pandas as pd
import pyarrow as pa

from prudent.errors import DataError
from prudent.tables.formats.batches import Reading
from prudent.tables.formats.decoding import open_text
from prudent.tables.formats.delimited import delimited_records
from prudent.tables.formats.json_rows import json_frames
from prudent.tables.formats.layout import grid_frames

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
                stream = _spooled(stream, stack)
            if _head(stream).startswith(b"\x1f\x8b"):
                stream = _spooled(stack.enter_context(gzip.GzipFile(fileobj=stream, mode="rb")), stack)
            yield from _frames(stream, reading, stack)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}.") from None
    except DataError as error:
        raise DataError(f"Cannot read {name}. {error}", code=error.code, field=error.field) from None


def _spooled(stream: IO[bytes] | gzip.GzipFile, stack: ExitStack) -> IO[bytes]:
    """A copy on disk that can be read more than once."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(stream, copy)
    return copy


def _head(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    head = stream.read(16)
    stream.seek(0)
    return head


def _frames(stream: IO[bytes], reading: Reading, stack: ExitStack) -> Iterator[pd.DataFrame]:
    head = _head(stream)
    if head.startswith(_WORKBOOKS):
        from prudent.tables.formats.workbook import sheet_records

        return grid_frames(sheet_records(stream, reading), reading)
    if head.startswith(b"PAR1") and not head.decode("latin-1").isprintable():
        return _numbered(_parquet_frames(stream, reading.batch_rows), reading.batch_rows)
    if head.startswith(b"SQLite format 3"):
        raise DataError('It is a SQLite database. Give it as sqlite:///PATH, with --query "SELECT ...".')
    text = stack.enter_context(open_text(stream, reading))
    start = text.read(4096)
    text.seek(0)
    if _MARKUP.match(start):
        raise DataError("It is a web page or XML, not a table. Open it in a spreadsheet and save it as xlsx or CSV.")
    return json_frames(text, reading) if _JSON.match(start) else grid_frames(delimited_records(text, reading), reading)


def _parquet_frames(stream: IO[bytes], rows: int) -> Iterator[pd.DataFrame]:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(stream, pre_buffer=False, buffer_size=1 << 16)
        empty = [file.schema_arrow.empty_table()]
        for batch in file.iter_batches(rows, use_threads=False) if file.metadata.num_rows else empty:
            # By way of text, a 32-bit 0.1 stays 0.1 and does not become 0.10000000149.
            columns = [c.cast(pa.string()).cast(pa.float64()) if c.type == pa.float32() else c for c in batch.columns]
            yield pa.table(columns, names=batch.schema.names).to_pandas(integer_object_nulls=True)
    except pa.ArrowException as error:
        raise DataError(f"It is a damaged Parquet file: {error}") from None


def _numbered(frames: Iterable[pd.DataFrame], rows: int) -> Iterator[pd.DataFrame]:
    done = 0
    for frame in frames:
        for start in range(0, len(frame) or 1, rows):
            part = frame.iloc[start : start + rows]
            yield part.set_axis(pd.RangeIndex(done + 1, done + 1 + len(part)))
            done += len(part)
