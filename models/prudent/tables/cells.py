"""What one cell means, whether it came from a file, a frame or a request: a gap, a yes or no, a label, a number."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from numbers import Real

import numpy as np

NAN = math.nan

BLANKS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "#na", "nan", "nat", "<na>", "null", "(null)", "\\n", "#nv"})
BLANKS |= {
    "#div/0!",
    "#value!",
    "#ref!",
    "#num!",
    "#name?",
    "#null!",
    "#spill!",
    "#calc!",
    "#wert!",
    "#zahl!",
    "#bezug!",
}
DASHES = frozenset({"-", "--", "---", "\u2013", "\u2014"})
# These are gaps among numbers, but can be real categories: no discount, a negative test.
GAPS = BLANKS | DASHES | {"none", "nil", "unknown", "missing", "(blank)", "n.d.", "k.a.", "?", "."}
GAPS |= {f"not {word}" for word in ("available", "applicable", "done", "known", "measured", "recorded", "tested")}
TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "ja", "oui", "si", "sí", "sim", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "off", "nein", "nee", "non", "não", "falsch", "faux", "falso"), 0.0),
}

# A tick in a box, where a blank means no.
MARKS = frozenset({"x", "y", "\u2713", "\u2714", "checked"})
# Zero, as a spreadsheet's accounting format pads it.
ACCOUNTING_DASH = re.compile(r" +- {2,3}")

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
# The apostrophe that keeps a spreadsheet from running a cell as a formula.
_GUARD = re.compile(r"'(?=[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


class Above(float):
    """A value known only to exceed this one, written >60."""


class Below(float):
    """A value known only to be under this one, written <0.5."""


@dataclass(frozen=True, slots=True)
class Formatted:
    """A workbook's number that is shown as a percentage or with a currency."""

    value: float  # 0.12 for 12%
    unit: str

    def __str__(self) -> str:
        return f"{100 * self.value:.15g}%" if self.unit == "%" else f"{self.unit}{self.value:.15g}"


def fold(text: str) -> str:
    """The text without the differences that people do not see or mean: case, spacing, Unicode form, a guard."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    if text.startswith("'") and _GUARD.match(text):
        text = text[1:]
    return " ".join(text.casefold().split())


def native_number(cell: object) -> float | None:
    """A cell that is a number or a boolean already, as a float."""
    if not isinstance(cell, (float, int, np.bool_, Real, Decimal)):
        return None
    try:
        return float(cell)
    except (OverflowError, ValueError):
        return math.inf


def label_of(cell: object) -> str:
    """The cell as text. 12.0 is "12", because a column of whole numbers with a gap in it is stored as floats."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, (bool, np.bool_)):
        return "true" if cell else "false"
    if isinstance(cell, (Above, Below)):
        return f"{'>' if isinstance(cell, Above) else '<'}{cell:.15g}"
    if isinstance(cell, (float, np.floating)) and cell.is_integer() and abs(float(cell)) < 1e16:
        return str(int(cell))
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return cell.isoformat() if isinstance(cell, (date, time)) else str(cell)
