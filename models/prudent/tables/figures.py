"""A number as people write it: with groups, a currency or unit, a percent sign, or as a bound."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import NamedTuple

from prudent.tables.cells import NAN, Above, Below, Formatted, fold, native_number

_CURRENCY = (
    r"(?:us|[acrs]|ca|au|nz|hk|sg|mx|nt)?\$|[€£¥₹₩₽₺₪₱₫₦₴฿]|usd|euros?|eur|gbp|chf|jpy|cad|aud|nzd|sgd|hkd|cny|rmb"
    r"|inr|sek|nok|dkk|pln|czk|huf|brl|mxn|zar|aed|krw|(?:kr|rs|s?fr|rp)\.?|zł|kč"
)
_MONEY = re.compile(_CURRENCY)
_FIGURE = re.compile(
    rf"(?P<sign>[-+(]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+(]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.])?)(?P<power>e[-+]?[0-9]+)?"
    rf"(?P<closed>\)?) ?(?P<after>%|{_CURRENCY})?(?P<end>[-)]?)"
)
_ACCOUNTING_ZERO = re.compile(rf"({_CURRENCY}) ?-|- ?({_CURRENCY})")
_NO_CENTS = re.compile(r"(?<=[0-9][.,])--?(?![0-9])")  # 12.- is twelve, not minus twelve
_BOUND = re.compile(r"([<>≤≥])=? ?(.+)|(.*[0-9]) ?(\+)")
_MEASURE = re.compile(
    r"([-+\u2212]?[0-9.,][0-9.,' ]*?) ?(?!e+(?![a-z]))"
    r"([a-zμ°]{1,12}[23²³]?\.?|(?:[a-zμ°][\w^*]* ?/|/(?=[a-zμ]))[\w/.^* ]{1,20})"
)
_UNITS = re.compile(
    r"[kmμn]?g|lb|oz|st|[kcm]?m[23]?|in|ft|mi|[mdc]?l|mmhg|kpa|bpm|iu|u|[mμ]?mol|meq|k?cal|k?wh?|°[cf]?|y|month|week"
    r"|day|h|min|sec|unit|pc|k|.*/.+"
)
_SYNONYMS = """
    $ usd us$ | € eur euro euros | £ gbp | ¥ jpy | ₹ inr rs | chf fr sfr | cad c$ ca$ | aud a$ au$ | sgd s$ sg$
    | nzd nz$ | hkd hk$ | brl r$ | cny rmb | pln zł | czk kč | kg kgs kilo kilos kilogram kilograms | g gram grams
    | mg mgs | μg mcg ug | lb lbs pound pounds | in inch inches | cm cms | mi mile miles | y yr yrs year years yo
    | month months | week weeks wk wks | day days | h hr hrs hour hours | min mins minutes | unit units | pc pcs
    | μmol/l umol/l
"""
_SPELLINGS = {spelling: group.split()[0] for group in _SYNONYMS.split("|") for spelling in group.split()}
_SIGNS = {"": 1.0, "+": 1.0, "-": -1.0, "()": -1.0}
# The whole part is plain, in threes, or in India's twos and a three.
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other}' ])(?:[0-9]{{3}}(?P=group))*[0-9]{{3}}"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:[{mark}](?P<fraction>[0-9]*))?"
    )
    for mark, other in (".,", ",.")
}


class Figure(NamedTuple):
    """The value if the decimal mark is a point, and if it is a comma; NaN where the cell is no such number."""

    point: float
    comma: float
    unit: str = ""  # in one spelling; 12% has the value 0.12
    bound: str = ""  # "<", ">", or "+" for 90+

    @property
    def readable(self) -> bool:
        return not (math.isnan(self.point) and math.isnan(self.comma))


_NONE = Figure(NAN, NAN)


def figure_of(cell: object) -> Figure:
    if isinstance(cell, Formatted):
        return Figure(cell.value, cell.value, unit_key(cell.unit))
    if not isinstance(cell, str):
        value = native_number(cell)
        bound = {Above: ">", Below: "<"}.get(type(cell), "")  # type: ignore[arg-type]
        return _NONE if value is None else Figure(value, value, "", bound)
    if len(cell) > 100:
        return _NONE
    # Spreadsheets mark a number that is to stay text as '12 or ="12".
    text, bound = fold(cell).removeprefix("'"), ""
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text
    if bounded := _BOUND.fullmatch(text):
        text, bound = bounded[2] or bounded[3], bounded[4] or ("<" if bounded[1] in "<≤" else ">")
    figure = _amount(text)
    if not figure.readable and (measure := _MEASURE.fullmatch(text)):
        figure = _amount(measure[1])._replace(unit=unit_key(measure[2]))
    return figure._replace(bound=bound) if figure.readable else _NONE


def number_readings(text: str) -> tuple[float, float]:
    """Both readings of a number, a sum of money or a percentage. A bound or a measure has none."""
    figure = figure_of(text)
    return (NAN, NAN) if figure.bound or is_measure(figure.unit) else figure[:2]


def unit_key(unit: str) -> str:
    key = fold(unicodedata.normalize("NFKC", unit)).replace(" ", "").rstrip(".")
    return _SPELLINGS.get(key, key)


def is_measure(unit: str) -> bool:
    """Whether the unit is neither money nor percent."""
    return unit not in ("", "%") and not is_money(unit)


def is_money(unit: str) -> bool:
    return bool(_MONEY.fullmatch(unit))


def is_known_unit(unit: str) -> bool:
    """The "a" of 3A is not."""
    return not is_measure(unit) or bool(_UNITS.fullmatch(unit))


def names_unit(name: str, unit: str) -> bool:
    """Whether a column's name ends in the unit, as "Weight (kg)" and "weight_kg" do."""
    last = re.search(r"[(\[]([^(\[]+)[)\]]$|[ _]([^ _]+)$", name.strip())
    return last is not None and unit_key(last[1] or last[2]) == unit


def _amount(text: str) -> Figure:
    if not text.isascii():
        # Superscripts and fractions would turn into digits.
        if any(unicodedata.category(character) == "No" for character in text):
            return _NONE
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-").replace("\u2019", "'")
    if zero := _ACCOUNTING_ZERO.fullmatch(text):
        return Figure(0.0, 0.0, unit_key(zero[1] or zero[2]))
    parts = _FIGURE.fullmatch(_NO_CENTS.sub("00", text))
    if parts is None:
        return _NONE
    sign = _SIGNS.get("".join(parts.group("sign", "inner", "closed", "end")))
    if sign is None or (parts["before"] and parts["after"]) or len(parts["power"] or "") > 6:
        return _NONE
    # Shifting the exponent makes 12.3% the very float that 0.123 is.
    power = int((parts["power"] or "e0")[1:]) - (2 if parts["after"] == "%" else 0)
    unit = parts["before"] or parts["after"]
    point, comma = (sign * _value(parts["digits"], mark, power) for mark in ".,")
    return Figure(point, comma, unit_key(unit) if unit else "")


def _value(digits: str, mark: str, power: int) -> float:
    parts = _DIGITS[mark].fullmatch(digits)
    if parts is None or mark in parts["whole"] or not (parts["whole"] or parts["fraction"]):
        return NAN
    value = float(f"{re.sub('[^0-9]', '', parts['whole'])}.{parts['fraction'] or 0}e{power}")
    return value if math.isfinite(value) else NAN
