"""Finds the table in a grid of cells: its header, and its rows apart from titles, blanks and totals."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from prudent.errors import DataError
from prudent.results import Notice
from prudent.tables.cells import fold, label_of
from prudent.tables.figures import number_readings
from prudent.tables.formats.batches import Reading, Record, frames_of
from prudent.tables.headers import name_key
from prudent.tables.totals import SUMMARY

_SAMPLE_ROWS = 100
_MOST_FOOTER_ROWS = 20


def grid_frames(records: Iterator[Record], reading: Reading) -> Iterator[pd.DataFrame]:
    wanted = reading.options.header_row
    filled = (record for record in records if record[0] >= (wanted or 1))
    sample = list(itertools.islice(itertools.dropwhile(lambda record: not _filled(record[1]), filled), _SAMPLE_ROWS))
    if wanted and (not sample or sample[0][0] != wanted):
        raise DataError(f"Row {wanted}, given as the header, is empty.", field="header_row")
    if not sample:
        raise DataError("It is empty.")
    place = 0 if wanted else _header_place([cells for _, cells in sample], reading.expected)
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
    return [] if cells.count("") == len(cells) else [text for text in map(label_of, cells) if text]


def _header_place(grid: list[list[Any]], expected: Sequence[str]) -> int:
    """The row with most of the expected names; else the fullest row of words before the numbers begin."""
    keys, matches = {name_key(name) for name in expected}, []
    for cells in grid if keys else ():
        matches.append(len(keys.intersection(cells)))
        if matches[-1] < len(keys):
            matches[-1] = len(keys.intersection(map(name_key, _filled(cells))))
        if matches[-1] == len(keys):
            break
    if any(matches):
        return matches.index(max(matches))
    rows = list(map(_filled, grid))
    widest = max(map(len, rows))
    wide = [place for place, row in enumerate(rows) if 2 * len(row) > widest]
    # A title may be wide, and hold a year or a page number. It is narrower than the table, or set apart from it.
    for skipped, place in enumerate(wide[:5]):
        if not any(map(_is_number, rows[place])):
            if all(len(rows[above]) < len(rows[place]) or not rows[place - 1] for above in wide[:skipped]):
                wide = wide[skipped:]
            break
    worded = list(itertools.takewhile(lambda place: not any(map(_is_number, rows[place])), wide))
    if not 0 < len(worded) < len(wide):
        return wide[0]
    return max(worded, key=lambda place: (len(rows[place]), place > 0 and not rows[place - 1]))


def _is_number(text: str) -> bool:
    return not all(map(math.isnan, number_readings(text)))


def _body(records: Iterator[Record], header: list[Any], width: int, reading: Reading) -> Iterator[Record]:
    """A row that looks like a total or a footnote is held back, and is left out only if no plain row follows it."""
    held: list[Record] = []
    labels = set(reading.categories)  # "Total" joins them once it is seen among the plain rows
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
        elif len(held) < _MOST_FOOTER_ROWS and (alone or _sums_up(text, cells, labels, held)):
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


def _sums_up(text: str, cells: list[Any], labels: set[str], held: list[Record]) -> bool:
    """A full row of "Colgate Total" is a product's, and a second full row of "Total" is a firm's."""
    found = SUMMARY.fullmatch(text)
    if found is None or fold(text) in labels:
        return False
    return "" in cells or not (found["named"] or any(text in row for _, row in held))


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
