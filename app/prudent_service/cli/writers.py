"""Writes a table of results a batch at a time, in the format that the file's name asks for."""

from __future__ import annotations

import csv
import functools
import io
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import IO

from prudent.errors import InputError

Row = Sequence[str | float | None]
# Each column's name, and whether it holds str or float.
Columns = list[tuple[str, type]]
Writer = Callable[[IO[bytes], Columns, Iterable[list[Row]]], None]

FORMULA_START = re.compile(r"[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
# A sign before a figure, such as -3,5 or -$4, computes nothing; nor does a lone sign.
SIGNED_FIGURE = re.compile(r" *[+-] ?[$€£¥]?[\d.,' \xa0\u202f]*(?:(?<=\d)[eE][+-]?\d+)?[%$€£¥]?")
XLSX_ROWS = 2**20


def writer_for(path: Path | None) -> Writer:
    suffix = path.suffix.lower() if path else ""
    if suffix in (".xls", ".xlsm", ".ods", ".json", ".gz", ".zip"):
        raise InputError(f"Cannot write {suffix} files. End the name in .csv, .tsv, .xlsx, .parquet or .jsonl.")
    writers: dict[str, Writer] = {
        ".tsv": functools.partial(_write_delimited, delimiter="\t"),
        ".xlsx": _write_xlsx,
        ".parquet": _write_parquet,
        ".jsonl": _write_json_lines,
    }
    return writers.get(suffix, _write_delimited)


def inert(cell: str | float | None) -> str | float | None:
    """The cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    if isinstance(cell, str) and FORMULA_START.match(cell) and not SIGNED_FIGURE.fullmatch(cell):
        return f"'{cell}"
    return cell


def _write_delimited(stream: IO[bytes], columns: Columns, batches: Iterable[list[Row]], delimiter: str = ",") -> None:
    def write(rows: Iterable[Row]) -> None:
        text = io.StringIO(newline="")
        # With its default line ending, the csv module quotes cells that hold either \r or \n.
        csv.writer(text, delimiter=delimiter).writerows(map(inert, row) for row in rows)
        stream.write(text.getvalue().encode())

    write([[name for name, _ in columns]])
    for rows in batches:
        write(rows)


def _write_json_lines(stream: IO[bytes], columns: Columns, batches: Iterable[list[Row]]) -> None:
    import orjson

    names = [name for name, _ in columns]
    for rows in batches:
        stream.writelines(orjson.dumps(dict(zip(names, row, strict=True))) + b"\n" for row in rows)


def _write_parquet(stream: IO[bytes], columns: Columns, batches: Iterable[list[Row]]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = pa.schema([(name, pa.float64() if kind is float else pa.string()) for name, kind in columns])
    with pq.ParquetWriter(stream, schema) as writer:
        for rows in filter(None, batches):
            writer.write_table(pa.table([list(column) for column in zip(*rows, strict=True)], schema=schema))


def _write_xlsx(stream: IO[bytes], columns: Columns, batches: Iterable[list[Row]]) -> None:
    import tempfile

    import xlsxwriter

    # The library keeps rows in a temporary file, which it would leave behind after an error.
    with (
        tempfile.TemporaryDirectory() as folder,
        xlsxwriter.Workbook(stream, {"constant_memory": True, "use_zip64": True, "tmpdir": folder}) as workbook,
    ):
        sheet = workbook.add_worksheet("Prescriptions")
        sheet.freeze_panes(1, 0)
        for place, (name, _) in enumerate(columns):
            sheet.write_string(0, place, name)
        for number, row in enumerate((row for rows in batches for row in rows), start=1):
            if number == XLSX_ROWS:
                raise InputError(f"A sheet holds at most {XLSX_ROWS:,} rows. Write .csv or .parquet instead.")
            for place, cell in enumerate(row):
                if isinstance(cell, float):
                    sheet.write_number(number, place, cell)
                elif cell and sheet.write_string(number, place, cell):
                    raise InputError(f"Row {number} is too large for a sheet. Write .csv or .parquet instead.")
