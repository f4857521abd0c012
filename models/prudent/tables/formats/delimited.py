"""CSV and its kin."""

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

# A tie goes to the earlier: commas are common inside the cells of the others.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 200


def delimited_records(text: IO[str], reading: Reading) -> Iterator[Record]:
    lines = list(itertools.islice(text, _SAMPLE_LINES))
    declared = re.fullmatch(r'"?sep=([^"\r\n])"?\s*', lines[0], re.IGNORECASE) if lines else None
    if declared:
        lines[0] = "\n"
    sample = "".join(lines[(reading.options.header_row or 1) - 1 :])
    separator = reading.options.separator or (declared[1] if declared else _separator(sample))
    reading.point_is_decimal = separator != ";"
    padded = separator == " " or bool(re.search(f'{re.escape(separator)} +"[^"{re.escape(separator)}\r\n]', sample))
    # Strict, because a quote that is never closed would otherwise swallow the rows after it.
    reader = csv.reader(
        _cleaned(itertools.chain(lines, text)), delimiter=separator, skipinitialspace=padded, strict=True
    )
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield number, cells
    except csv.Error:
        raise DataError(
            f'Row {number + 1} has a quote (") that does not close at the end of its cell, or a cell of over '
            f'{csv.field_size_limit():,} characters. Inside a quoted cell, write a quote twice ("").'
        ) from None


def _cleaned(lines: Iterable[str]) -> Iterator[str]:
    """Joined files keep their byte-order marks, and old programs end a file with Ctrl-Z."""
    return (line.lstrip("\ufeff").rstrip("\x1a\0") for line in lines)


def _separator(sample: str) -> str:
    """The one that splits the most rows into the same number of cells."""
    widths = {separator: _widths(sample, separator) for separator in _SEPARATORS}

    def fit(separator: str) -> tuple[int, int]:
        width, rows = max(widths[separator].items(), key=lambda pair: pair[1], default=(0, 0))
        # Rows may be ragged, so every row that splits counts; those that agree count again.
        return widths[separator].total() + rows, 0 if separator == "," and width < 3 else min(width, 3)

    best, spaced = max(_SEPARATORS, key=fit), _widths(sample, " ")
    lines = len(list(filter(None, sample.splitlines())))
    if widths[best].total() < lines and list(spaced.values()) == [lines] and min(spaced) > 2:
        return " "
    return best if widths[best] else ","


def _widths(sample: str, separator: str) -> Counter[int]:
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        return Counter(len(cells) for cells in reader if len(cells) > 1)
    except csv.Error:
        return Counter()
