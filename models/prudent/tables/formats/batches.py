"""What the reader of every format yields."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from prudent.results import Notice
from prudent.tables.formats.limits import COLUMNS
from prudent.tables.formats.options import ReadOptions
from prudent.tables.notation import Notation

Record = tuple[int, list[Any]]  # a row's number in the file, from 1, and its cells
_BATCH_CELLS = 1_000_000


@dataclass
class Reading:
    """One pass over a table: what was asked for, and what the readers find on the way."""

    options: ReadOptions
    batch_rows: int
    expected: Sequence[str] = ()  # names that help to find the header
    categories: set[str] = field(default_factory=set)  # folded; a row that starts with one is not a total
    notices: list[Notice] = field(default_factory=list)
    separator: str | None = None  # of delimited text
    encoding: str = "utf-8"
    is_workbook: bool = False
    hides_percent: bool = False
    # Rows of the batches so far, by number, until the consumer takes them out.
    broken: dict[int, str] = field(default_factory=dict)  # the end of a sentence that says why
    short: dict[int, int] = field(default_factory=dict)  # how many cells the row had before it was padded

    @property
    def notation(self) -> Notation:
        """A workbook's text is as doubtful as what is pasted from one, which has tabs."""
        separator = "\t" if self.is_workbook else self.separator
        return Notation(
            self.options.decimal, self.options.date_order, separator=separator, hides_percent=self.hides_percent
        )


def rows_within(rows: int, columns: int) -> int:
    """A wide table comes in shorter batches."""
    return max(1, min(rows, _BATCH_CELLS // max(columns, 1)))


def frames_of(headers: list[str], records: Iterable[Record], rows: int) -> Iterator[pd.DataFrame]:
    """At least one frame of untouched cells, indexed by row number. Every record has a cell for each header."""
    COLUMNS.check(len(headers))
    remaining, rows = iter(records), rows_within(rows, len(headers))
    batch = list(itertools.islice(remaining, rows))
    while True:
        cells = np.fromiter(itertools.chain.from_iterable(row for _, row in batch), dtype=object)
        index = pd.Index([number for number, _ in batch], dtype=np.int64)
        yield pd.DataFrame(cells.reshape(len(batch), len(headers)), index=index, columns=headers, dtype=object)
        if not (batch := list(itertools.islice(remaining, rows))):
            return
