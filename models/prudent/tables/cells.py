"""What one cell means, whether it came from a file, a frame or a request: a gap, a yes or no, a label, a number."""

from __future__ import annotations

import math
import re
import unicodedata
from datetime import date, datetime, time
from decimal import Decimal
from numbers import Real

import numpy as np

NAN = math.nan

BLANKS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "#na", "nan", "nat", "<na>", "null", "(null)", "\\n", "#nv"})
# These are gaps among numbers, but can be real categories: no discount, a negative test.
GAPS = BLANKS | {"none", "nil", "unknown", "missing", "(blank)", "not available", "n.d.", "?", ".", "-", "--", "---"}
GAPS |= {"\u2013", "\u2014"}
TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "ja", "oui", "si", "sí", "sim", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "off", "nein", "nee", "non", "não", "falsch", "faux", "falso"), 0.0),
}

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_CURRENCY = r"(?:us|[acr]|ca|au|nz|hk)?\$|[€£¥₹₩₽₺₪]|usd|eur|gbp|chf|jpy|cad|aud|cny|inr|sek|nok|dkk|pln|kr\.?|zł|kč"
_FIGURE = re.compile(
    rf"(?P<sign>[-+(]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+(]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.])?)(?P<power>e[-+]?[0-9]+)?"
    rf"(?P<closed>\)?) ?(?P<after>%|{_CURRENCY})?(?P<end>[-)]?)"
)
_SIGNS = {"": 1.0, "+": 1.0, "-": -1.0, "()": -1.0}
# The whole part is plain, in threes, or in India's twos and a three.
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other}' ])(?:[0-9]{{3}}(?P=group))*[0-9]{{3}}"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:[{mark}](?P<fraction>[0-9]*))?"
    )
    for mark, other in (".,", ",.")
}


def fold(text: str) -> str:
    """The text without the differences that people do not see or mean: case, spacing, Unicode form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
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
    if isinstance(cell, (float, np.floating)) and cell.is_integer() and abs(float(cell)) < 1e16:
        return str(int(cell))
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return cell.isoformat() if isinstance(cell, (date, time)) else str(cell)


def number_readings(text: str) -> tuple[float, float]:
    """The value if the decimal mark is a point, and if it is a comma; NaN where the text is no such number."""
    figure = _figure(text)
    if figure is None:
        return NAN, NAN
    sign = _SIGNS.get("".join(figure.group("sign", "inner", "closed", "end")))
    if sign is None or (figure["before"] and figure["after"]) or len(figure["power"] or "") > 6:
        return NAN, NAN
    # Shifting the exponent makes 12.3% the very float that 0.123 is.
    power = int((figure["power"] or "e0")[1:]) - (2 if figure["after"] == "%" else 0)
    return sign * _value(figure["digits"], ".", power), sign * _value(figure["digits"], ",", power)


def unit_of(text: str) -> str:
    """The currency or percent sign of a number, or nothing."""
    figure = _figure(text)
    return (figure["before"] or figure["after"] or "") if figure else ""


def percent_is_fraction(value: float, low: float, high: float) -> bool:
    """Whether 12% can only mean 0.12, and not 12, for a covariate whose history ran from `low` to `high`."""
    return not value or max(-low, high) <= 2 or (low <= value <= high and not low <= 100 * value <= high)


def _figure(text: str) -> re.Match[str] | None:
    if len(text) > 100:
        return None
    if not text.isascii():
        # Superscripts and fractions would turn into digits.
        if any(unicodedata.category(character) == "No" for character in text):
            return None
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-").replace("\u2019", "'")
    # Spreadsheets mark a number that is to stay text as '12 or ="12".
    text = fold(text).removeprefix("'")
    return _FIGURE.fullmatch(text[2:-1] if text.startswith('="') and text.endswith('"') else text)


def _value(digits: str, mark: str, power: int) -> float:
    parts = _DIGITS[mark].fullmatch(digits)
    if parts is None or mark in parts["whole"] or not (parts["whole"] or parts["fraction"]):
        return NAN
    value = float(f"{re.sub('[^0-9]', '', parts['whole'])}.{parts['fraction'] or 0}e{power}")
    return value if math.isfinite(value) else NAN
