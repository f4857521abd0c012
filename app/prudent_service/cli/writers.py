"""Writes a table of results a batch at a time, in the format that the file's name asks for."""

from __future__ import annotations

import codecs
import csv
import functools
import io
import pickle
import re
import tempfile
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, time
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from prudent.errors import InputError

if TYPE_CHECKING:
    from prudent.tables.case_batches import Dialect

# Text, a number, a boolean, a date, a workbook's number with its `value` and `unit`, or None.
Row = Sequence[Any]
# Each column's name, and its type if it is known beforehand: str or float.
Columns = list[tuple[str, type | None]]
Writer = Callable[[IO[bytes], Columns, Iterable[list[Row]]], None]

FORMULA_START = re.compile(r"[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
# A sign before a figure, such as -3,5 or -$4, computes nothing; nor does a lone sign.
SIGNED_FIGURE = re.compile(r" *[+-] ?[$€£¥]?[\d.,' \xa0\u202f]*(?:(?<=\d)[eE][+-]?\d+)?[%$€£¥]?")
XLSX_ROWS = 2**20


def typed_writer(path: Path | None) -> Writer | None:
    """None if the name asks for delimited text."""
    suffix = path.suffix.lower() if path else ""
    if suffix in (".xls", ".xlsm", ".ods", ".json", ".gz", ".zip", ".bz2", ".xz"):
        raise InputError(f"Cannot write {suffix} files. End the name in .csv, .tsv, .xlsx, .parquet or .jsonl.")
    return {".xlsx": _write_xlsx, ".parquet": _write_parquet, ".jsonl": _write_json_lines}.get(suffix)


def text_writer(dialect: Dialect) -> Writer:
    return functools.partial(_write_delimited, dialect=dialect)


def inert(cell: str | float | None) -> str | float | None:
    """The cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    if isinstance(cell, str) and FORMULA_START.match(cell) and not SIGNED_FIGURE.fullmatch(cell):
        return f"'{cell}"
    return cell


def _write_delimited(stream: IO[bytes], columns: Columns, batches: Iterable[list[Row]], dialect: Dialect) -> None:
    # One encoder, so that a byte-order mark is written once.
    encoder = codecs.getincrementalencoder(dialect.encoding)("backslashreplace")

    def shown(cell: Any) -> Any:
        return repr(cell).replace(".", dialect.decimal) if type(cell) is float else inert(cell)

    def write(rows: Iterable[Row]) -> None:
        text = io.StringIO(newline="")
        # With its default line ending, the csv module quotes cells that hold either \r or \n.
        csv.writer(text, delimiter=dialect.separator).writerows(map(shown, row) for row in rows)
        stream.write(encoder.encode(text.getvalue()))

    write([[name for name, _ in columns]])
    for rows in batches:
        write(rows)


def _write_json_lines(stream: IO[bytes], columns: Columns, batches: Iterable[list[Row]]) -> None:
    import orjson

    names = [name for name, _ in columns]
    for rows in batches:
        entries = (dict(zip(names, map(_without_format, row), strict=True)) for row in rows)
        stream.writelines(orjson.dumps(entry) + b"\n" for entry in entries)


def _without_format(cell: Any) -> Any:
    return cell.value if hasattr(cell, "unit") else cell


def _write_parquet(stream: IO[bytes], columns: Columns, batches: Iterable[list[Row]]) -> None:
    """A column has one type, and the last row may change it. So the rows wait in a file until all have been seen."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    from prudent.tables.passing import as_text

    kinds: list[set[type]] = [{kind} if kind else set() for _, kind in columns]
    with tempfile.TemporaryFile() as waiting:
        count = 0
        for rows in filter(None, batches):
            cells = [list(map(_without_format, column)) for column in zip(*rows, strict=True)]
            for seen, column in zip(kinds, cells, strict=True):
                seen.update(type(cell) for cell in column if cell is not None and cell != "")
            pickle.dump(cells, waiting)
            count += 1
        known: list[tuple[set[type], Any]] = [
            ({bool}, pa.bool_()),
            ({int}, pa.int64()),
            ({int, float}, pa.float64()),
            ({date}, pa.date32()),
        ]
        known.append(({date, datetime}, pa.timestamp("us")))
        types = [next((kind for held, kind in known if seen and seen <= held), pa.string()) for seen in kinds]
        schema = pa.schema([(name, kind) for (name, _), kind in zip(columns, types, strict=True)])

        def fitted(cells: Row, kind: Any) -> list[Any]:
            if kind == pa.string():
                return [cell if cell is None or type(cell) is str else as_text(cell) for cell in cells]
            if kind == pa.timestamp("us"):
                cells = [datetime.combine(cell, time()) if type(cell) is date else cell for cell in cells]
            return [None if cell == "" else cell for cell in cells]

        waiting.seek(0)
        with pq.ParquetWriter(stream, schema) as writer:
            for _ in range(count):
                writer.write_table(pa.table(list(map(fitted, pickle.load(waiting), types)), schema=schema))


def _write_xlsx(stream: IO[bytes], columns: Columns, batches: Iterable[list[Row]]) -> None:
    import xlsxwriter

    # The library keeps rows in a temporary file, which it would leave behind after an error.
    with (
        tempfile.TemporaryDirectory() as folder,
        xlsxwriter.Workbook(stream, {"constant_memory": True, "use_zip64": True, "tmpdir": folder}) as workbook,
    ):
        sheet = workbook.add_worksheet("Prescriptions")
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(columns) - 1, 18)  # a date too wide for its column shows as ###
        style = functools.cache(lambda code: workbook.add_format({"num_format": code}))
        for place, (name, _) in enumerate(columns):
            sheet.write_string(0, place, name)
        for number, row in enumerate((row for rows in batches for row in rows), start=1):
            if number == XLSX_ROWS:
                raise InputError(f"A sheet holds at most {XLSX_ROWS:,} rows. Write .csv or .parquet instead.")
            for place, cell in enumerate(row):
                if cell is not None and cell != "" and _write_cell(sheet, style, number, place, cell):
                    raise InputError(f"Row {number} is too large for a sheet. Write .csv or .parquet instead.")


def _write_cell(sheet: Any, style: Callable[[str], Any], row: int, place: int, cell: Any) -> Any:
    """Returns the library's error code."""
    if isinstance(cell, bool):
        return sheet.write_boolean(row, place, cell)
    if isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < 10**15):
        return sheet.write_number(row, place, cell)
    if isinstance(cell, date) and cell.year > 1900:
        code = "yyyy-mm-dd hh:mm:ss" if isinstance(cell, datetime) else "yyyy-mm-dd"
        return sheet.write_datetime(row, place, cell, style(code))
    if hasattr(cell, "unit"):
        return sheet.write_number(row, place, cell.value, style("0.0#%" if cell.unit == "%" else f'"{cell.unit}"0.00'))
    return sheet.write_string(row, place, str(cell))
