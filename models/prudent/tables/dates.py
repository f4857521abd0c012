"""Dates as days since 1970, by the clock where they were written: an offset from UTC is left out."""

from __future__ import annotations

import math
import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

from prudent.tables.cells import NAN, fold, label_of, native_number

YEAR_DAYS = 365.2425
_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = 25_569
# English, German, French, Spanish, Italian, Portuguese and Dutch, without their accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"  # juin or juillet
}
_CLOCK = (
    r"(?:(?:t|:|,? )(?P<hour>[0-9]{1,2})[:.](?P<minute>[0-9]{2})(?:[:.](?P<second>[0-9]{2})(?:[.,:][0-9]+)?)?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt|uhr|[-+][0-9]{2}(?::?[0-9]{2})?)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |[a-z]{2,10}\.?, )?"
_YEAR, _DAY_OF_MONTH = r"(?P<year>[0-9]{4}|[0-9]{2})", r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|er|\.)?"
_FULL_YEAR, _NAME = r"(?P<year>(?:19|20)[0-9]{2})", r"(?P<month>[a-z]{3,10})\.?"
_DAY_OR_MONTH_FIRST = re.compile(rf"(?P<day>[0-9]{{1,2}})(?P<s>[-/.]) ?(?P<month>[0-9]{{1,2}})(?P=s) ?{_YEAR}{_CLOCK}")
_FORMS = [
    _DAY_OR_MONTH_FIRST,
    *map(
        re.compile,
        (
            rf"(?P<year>[0-9]{{4}})(?P<s>[-/.])(?P<month>[0-9]{{1,2}})(?P=s)(?P<day>[0-9]{{1,2}}){_CLOCK}",
            rf"{_WEEKDAY}{_DAY_OF_MONTH}(?: de |[- /])?{_NAME},?(?: de |[- /])?{_YEAR}{_CLOCK}",
            rf"{_WEEKDAY}{_NAME}[- ]{_DAY_OF_MONTH},?[- ]{_YEAR}{_CLOCK}",
            rf"{_WEEKDAY}{_NAME} {_DAY_OF_MONTH}{_CLOCK} (?:[a-z]{{3,4}} )?{_FULL_YEAR}",
            rf"{_FULL_YEAR}[- /]{_NAME}(?:[- /](?P<day>[0-9]{{1,2}}){_CLOCK})?",
            rf"{_FULL_YEAR}(?P<month>[0-9]{{2}})(?P<day>[0-9]{{2}}){_CLOCK}",
            rf"{_FULL_YEAR}(?:[-/]|-?m|\.(?=..))(?P<month>[0-9]{{1,2}})",
            rf"(?P<month>[0-9]{{1,2}})[-/.]{_FULL_YEAR}",
            rf"{_NAME}(?:[-/]|,? ?'?){_YEAR}",
            rf"{_FULL_YEAR}[- /]?q(?P<quarter>[1-4])",
            rf"q(?P<quarter>[1-4])[- /]?'?{_YEAR}",
            rf"(?P<quarter>[1-4])q ?{_YEAR}",
            rf"{_FULL_YEAR}-?w(?P<week>[0-9]{{2}})",
        ),
    ),
]


class Dated(NamedTuple):
    """The date if the day comes first, and if the month does; NaN where the cell is no such date."""

    dmy: float
    mdy: float
    short_year: bool = False  # then it is taken to lie from 1969 to 2068
    dotted: bool = False  # 01.02.2024, which hardly anyone writes month first
    serial: bool = False  # a spreadsheet's count of days, which any number could pass for


_NONE = Dated(NAN, NAN)


def days_of(moment: date) -> float:
    if not isinstance(moment, datetime):
        return float(moment.toordinal() - _EPOCH.toordinal())
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
    return moment.toordinal() - _EPOCH.toordinal() + seconds / 86400


def moment_of(days: float) -> date:
    moment = _EPOCH + timedelta(seconds=round(days * 86400))
    return moment if days % 1 else moment.date()


def date_text(days: float) -> str:
    return moment_of(days).isoformat()


def in_century(days: float, last_year: int) -> float:
    """The same day in the hundred years that end with `last_year`; NaN if that year has no 29 February."""
    moment = moment_of(days)
    try:
        return days_of(moment.replace(year=last_year - (last_year - moment.year) % 100))
    except ValueError:
        return NAN


def date_of(cell: object, pattern: str | None = None) -> Dated:
    """With a `pattern`, text that does not fit it must be ISO 8601."""
    if isinstance(cell, date):  # pandas' NaT is a date that does not equal itself
        return Dated(days_of(cell), days_of(cell)) if cell == cell else _NONE
    if not isinstance(cell, str) and native_number(cell) is None:
        return _NONE
    text = label_of(cell)[:100]
    if pattern:
        with suppress(ValueError):
            days = days_of(datetime.strptime(text, pattern))
            return Dated(days, days, "%y" in pattern)
        if not re.match("[0-9]{4}-[0-9]{2}-", text):
            return _NONE
    text = fold(text)
    if not text.isascii():
        text = "".join(sign for sign in unicodedata.normalize("NFD", text) if not unicodedata.combining(sign))
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = match.groupdict()
            day, month = int(parts.get("day") or 1), parts.get("month") or str(3 * int(parts.get("quarter", 1)) - 2)
            month = int(month) if month.isdigit() else _MONTHS.get(month, 0)
            days, short = _days(parts, month, day), len(parts["year"]) == 2
            if form is _DAY_OR_MONTH_FIRST:
                return Dated(days, _days(parts, day, month), short, parts["s"] == ".")
            return Dated(days, days, short)
    if re.fullmatch(r"[1-7][0-9]{4}([.,][0-9]+)?", text):
        days = round((float(text.replace(",", ".")) - _SPREADSHEET_EPOCH) * 86400) / 86400
        return Dated(days, days, serial=True)
    return _NONE


def could_be_swapped(cells: list[object]) -> bool:
    """Whether a spreadsheet made dates only of the cells that fit its own order, and so swapped day and month."""
    days = {cell.day for cell in cells if isinstance(cell, date)}
    if not days or max(days) > 12:
        return False
    texts = (date_of(cell) for cell in cells if isinstance(cell, str))
    return any(math.isnan(text.dmy) != math.isnan(text.mdy) for text in texts)


def _days(parts: dict[str, str], month: int, day: int) -> float:
    year, hour = int(parts["year"]), int(parts.get("hour") or 0)
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000
    if half := parts.get("half"):
        hour = hour % 12 + (12 if half == "pm" else 0)
    try:
        if "week" in parts:
            return days_of(date.fromisocalendar(year, int(parts["week"]), 1))
        return days_of(datetime(year, month, day, hour, int(parts.get("minute") or 0), int(parts.get("second") or 0)))
    except ValueError:
        return NAN
