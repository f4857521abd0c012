"""Finds the table in a grid of cells: its header, and its rows apart from titles, blanks and totals."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from prudent.errors import DataError
from prudent.results import Notice
from prudent.tables.cells import fold, label_of, number_readings
from prudent.tables.formats.batches import Reading, Record, frames_of
from prudent.tables.headers import name_key

_SAMPLE_ROWS = 100
_MOST_FOOTER_ROWS = 20
_SUMMARY = re.compile(r"(grand |sub-?)?totals?( .{0,20})?:?|(sum|summe|gesamt|average|mean):?", re.IGNORECASE)


def grid_frames(records: Iterator[Record], reading: Reading) -> Iterator[pd.DataFrame]:
    wanted = reading.options.header_row
    filled = (record for record in records if record[0] >= (wanted or 1))
    sample = list(itertools.islice(itertools.dropwhile(lambda record: not _filled(record[1]), filled), _SAMPLE_ROWS))
    if wanted and (not sample or sample[0][0] != wanted):
        raise DataError(f"Row {wanted}, given as the header, is empty.", field="header_row")
    if not sample:
        raise DataError("It is empty.")
    place = 0 if wanted else _header_place([_filled(cells) for _, cells in sample], reading.expected)
    number, header = sample[place]
    if place:
        message = f"Row {number} was read as the header, and the text above it left out. If not so, give --header-row."
        reading.notices.append(Notice("rows_skipped", None, message))
    names = [label_of(cell).lstrip("\ufeff") for cell in header]
    while not names[-1] and not any(_filled(cells[len(names) - 1 : len(names)]) for _, cells in sample[place:]):
        names.pop()
    body = _body(itertools.chain(sample[place + 1 :], records), header, len(names), reading)
    headers = [name or f"unnamed_{position}" for position, name in enumerate(names, 1)]
    return frames_of(headers, _squared(body, len(names), reading), reading.batch_rows)


def _filled(cells: Sequence[Any]) -> list[str]:
    return [text for text in map(label_of, cells) if text]


def _header_place(rows: list[list[str]], expected: Sequence[str]) -> int:
    """The row with most of the expected names; else the fullest row of words before the numbers begin."""
    keys = {name_key(name) for name in expected}
    matches = [len(keys.intersection(map(name_key, row))) for row in rows] if keys else [0]
    if max(matches):
        return matches.index(max(matches))
    widest = max(map(len, rows))
    wide = [place for place, row in enumerate(rows) if 2 * len(row) > widest]
    worded = list(itertools.takewhile(lambda place: not any(map(_is_number, rows[place])), wide))
    return max(worded, key=lambda place: len(rows[place])) if 0 < len(worded) < len(wide) else wide[0]


def _is_number(text: str) -> bool:
    return not all(map(math.isnan, number_readings(text)))


def _body(records: Iterator[Record], header: list[Any], width: int, reading: Reading) -> Iterator[Record]:
    """A row that looks like a total or a footnote is held back, and is left out only if no plain row follows it."""
    held: list[Record] = []
    labels = reading.categories  # "Total" joins them once it is seen among the plain rows
    skipped: list[int] = []
    after_blank = False
    for record in records:
        number, cells = record
        first = cells[0] if cells and cells[0] != "" else next(iter(_filled(cells)), "")
        if isinstance(first, str) and not first.strip() and not _filled(cells):
            # In a table of one column, an empty cell is a whole row.
            if width == 1 and cells:
                held.append(record)
            after_blank = True
            continue
        text = first.strip() if isinstance(first, str) else ""
        alone = width > 2 and (after_blank or len(cells) < width) and len(_filled(cells)) == 1 and not _is_number(text)
        if (width > 1 and cells == header) or (len(cells) < width and text.startswith("#")):
            skipped.append(number)
        elif len(held) < _MOST_FOOTER_ROWS and (alone or (_SUMMARY.fullmatch(text) and fold(text) not in labels)):
            held.append(record)
        else:
            if held:
                labels.update(fold(label) for _, row in held for label in _filled(row)[:1])
                yield from held
                held.clear()
            after_blank = False
            yield record
    yield from (record for record in held if not _filled(record[1]))
    skipped += [number for number, cells in held if _filled(cells)]
    if skipped:
        rows = ", ".join(map(str, skipped[:5])) + (f" and {len(skipped) - 5:,} more" if len(skipped) > 5 else "")
        message = f"Left out row {rows}, as a total, a note or a repeat of the header."
        reading.notices.append(Notice("rows_skipped", None, message))


def _squared(records: Iterator[Record], width: int, reading: Reading) -> Iterator[Record]:
    for number, cells in records:
        if len(cells) < width:
            reading.short[number] = len(cells)
        elif len(cells) > width and _filled(cells[width:]):
            reading.broken[number] = (
                f"has {len(cells)} cells, but the header has {width}. Put quotes around a cell that holds the "
                "separator, or give --separator or --header-row."
            )
        yield number, cells if len(cells) == width else (cells + [""] * width)[:width]
