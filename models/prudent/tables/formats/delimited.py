"""CSV and its kin.

Not by pyarrow's reader, which lets a quote that never closes swallow the rest of the file, and cannot keep a short row.
"""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import IO

from prudent.errors import DataError
from prudent.tables.formats.batches import Reading, Record
from prudent.tables.formats.limits import CELL, COLUMNS

# A tie goes to the earlier: commas are common inside the cells of the others.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES, _SAMPLE_LENGTH, _FEWEST_LINES = 200, 50_000, 8
# "Best" pizza, from a program that writes tabs and never quotes.
_QUOTED_START = re.compile(r'(?<![^\t])"[^"\t\r\n]+"[^"\t\r\n][^\t\r\n]*')


def delimited_records(text: IO[str], reading: Reading) -> Iterator[Record]:
    csv.field_size_limit(min(CELL.value, 2**31 - 1))
    lines = _first_lines(text, reading.options.header_row or 1)
    declared = re.fullmatch(r'"?sep=([^"\r\n])"?\s*', lines[0], re.IGNORECASE) if lines else None
    if declared:
        lines[0] = "\n"
    sample = "".join(lines[(reading.options.header_row or 1) - 1 :])
    separator = reading.options.separator or (declared[1] if declared else _separator(sample))
    reading.separator = separator
    padded = separator == " " or bool(re.search(f'{re.escape(separator)} +"[^"{re.escape(separator)}\r\n]', sample))
    cleaned = _cleaned(itertools.chain(lines, text))
    unquoted = separator == "\t" and _never_quotes(sample)
    if separator == "\t" and not unquoted:
        cleaned = (_QUOTED_START.sub(_quoted, line) if '"' in line else line for line in cleaned)
    # Strict, because a quote that is never closed would otherwise swallow the rows after it.
    reader = csv.reader(
        cleaned, delimiter=separator, skipinitialspace=padded, strict=True, quotechar=None if unquoted else '"'
    )
    number, most = 0, COLUMNS.value
    row_names = _has_row_names(sample, separator)
    try:
        for number, cells in enumerate(reader, 1):
            if len(cells) > most:
                raise COLUMNS.refusal()
            yield number, ["", *cells] if row_names and number == (reading.options.header_row or 1) else cells
    except csv.Error as error:
        if "field limit" in str(error):
            raise CELL.refusal(f"See row {number + 1}, which may have a quote that never closes.") from None
        raise DataError(
            f'Row {number + 1} has a quote (") that does not close at the end of its cell. '
            'Inside a quoted cell, write a quote twice ("").'
        ) from None


def _first_lines(text: IO[str], header_row: int) -> list[str]:
    lines, length = list(itertools.islice(text, header_row - 1)), 0
    for count, line in enumerate(text, 1):
        if max(map(line.count, _SEPARATORS)) > 10 * COLUMNS.value:
            raise COLUMNS.refusal()
        lines.append(line)
        length += len(line)
        if count >= _SAMPLE_LINES or (count >= _FEWEST_LINES and length > _SAMPLE_LENGTH):
            break
    return lines


def _quoted(cell: re.Match[str]) -> str:
    return '"' + cell[0].replace('"', '""') + '"'


def _never_quotes(sample: str) -> bool:
    """Whether every line has the same number of tabs, though a cell opens a quote that it does not close."""
    lines = list(filter(None, sample.splitlines()))
    unclosed = re.search(r'(?m)(?:^|\t)"[^"\t\r\n]*(?:\t|\r?$)', sample)
    return bool(unclosed) and "\t" in sample and len({line.count("\t") for line in lines}) == 1


def _has_row_names(sample: str, separator: str) -> bool:
    """R writes no header above its row names. Between commas, only its quotes tell that from a cell split in two."""
    if separator not in " \t" and not re.match(r'"[^\r\n]*"\r?\n"', sample):
        return False
    try:
        header, *rows = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
    except (csv.Error, ValueError):
        return False
    rows = list(filter(None, rows))
    fits = bool(rows) and all(len(row) == len(header) + 1 for row in rows) and any(row[-1] for row in rows)
    return fits and len({row[0] for row in rows}) == len(rows) and (len(header) > 1 or sample.startswith('"'))


def _cleaned(lines: Iterable[str]) -> Iterator[str]:
    """Joined files keep their byte-order marks, and old programs end a file with Ctrl-Z."""
    return (line.lstrip("\ufeff").rstrip("\x1a\0") for line in lines)


def _separator(sample: str) -> str:
    """The one that splits the most rows into the same number of cells."""
    if _never_quotes(sample):
        return "\t"
    widths = {separator: _widths(sample, separator) for separator in _SEPARATORS}

    def fit(separator: str) -> tuple[int, int]:
        width, rows = max(widths[separator].items(), key=lambda pair: pair[1], default=(0, 0))
        # Rows may be ragged, so every row that splits counts; those that agree count again.
        return widths[separator].total() + rows, 0 if separator == "," and width < 3 else min(width, 3)

    best, spaced = max(_SEPARATORS, key=fit), _widths(sample, " ")
    lines = len(list(filter(None, sample.splitlines())))
    even = list(spaced.values()) == [lines] or (sample.startswith('"') and _has_row_names(sample, " "))
    if widths[best].total() < lines and even and min(spaced) > 2:
        return " "
    return best if widths[best] else ","


def _widths(sample: str, separator: str) -> Counter[int]:
    if separator not in sample:
        return Counter()
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        return Counter(len(cells) for cells in reader if len(cells) > 1)
    except csv.Error:
        return Counter()
