"""How large a table may be. Each limit is checked before the work that it guards, and a variable raises it."""

from __future__ import annotations

import os
from typing import NamedTuple

from prudent.errors import DataError, InputError, LimitError


class Limit(NamedTuple):
    variable: str
    default: int
    what: str

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable) or str(self.default)
        if not text.isdecimal() or not int(text):
            raise InputError(f"{self.variable} must be a whole number above 0, such as {self.default}.")
        return int(text)

    def check(self, size: float, advice: str = "") -> None:
        if size > self.value:
            raise self.refusal(advice)

    def refusal(self, advice: str = "") -> DataError:
        message = f"It is over the limit of {self.value:,} {self.what}. {advice}{' ' * bool(advice)}"
        return DataError(f"{message}{self.variable} raises the limit.", code=LimitError.code)


COLUMNS = Limit("PRUDENT_MAX_COLUMNS", 20_000, "columns")
ROWS = Limit("PRUDENT_MAX_ROWS", 20_000_000, "rows")
LINE = Limit("PRUDENT_MAX_LINE_LENGTH", 10_000_000, "characters in a line")
CELL = Limit("PRUDENT_MAX_CELL_LENGTH", 1_000_000, "characters in a cell")
DOCUMENT = Limit("PRUDENT_MAX_JSON_LENGTH", 200_000_000, "characters in one JSON document")
SHEET = Limit("PRUDENT_MAX_SHEET_CELLS", 40_000_000, "cells in a sheet's extent")
EMPTY = Limit("PRUDENT_MAX_EMPTY_CELLS", 10_000_000, "empty cells in a sheet's extent")
EXPANSION = Limit("PRUDENT_MAX_EXPANSION", 200, "times its packed size, when unpacked")
# Small files often pack better than that, and cost little.
_FREE_BYTES = 100_000_000


def check_expansion(unpacked: int, packed: int) -> None:
    if unpacked > _FREE_BYTES:
        EXPANSION.check(unpacked / max(packed, 1))
