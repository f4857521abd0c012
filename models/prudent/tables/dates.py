"""Dates as days since 1970, by the clock where they were written: an offset from UTC is left out."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta

from prudent.tables.cells import NAN, fold

_EPOCH = datetime(1970, 1, 1)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name, name[:3], name[:4])
}
_CLOCK = (
    r"(?:(?:t|,? )(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt|[-+][0-9]{2}(?::?[0-9]{2})?)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_YEAR, _DAY_OF_MONTH = r"(?P<year>[0-9]{4}|[0-9]{2})", r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|\.)?"
_DAY_OR_MONTH_FIRST = re.compile(rf"(?P<day>[0-9]{{1,2}})(?P<s>[-/.]) ?(?P<month>[0-9]{{1,2}})(?P=s) ?{_YEAR}{_CLOCK}")
_FORMS = [
    _DAY_OR_MONTH_FIRST,
    re.compile(rf"(?P<year>[0-9]{{4}})(?P<s>[-/.])(?P<month>[0-9]{{1,2}})(?P=s)(?P<day>[0-9]{{1,2}}){_CLOCK}"),
    re.compile(rf"{_WEEKDAY}{_DAY_OF_MONTH}[- /]?(?P<month>[a-z]{{3,9}})\.?,?[- /]?{_YEAR}{_CLOCK}"),
    re.compile(rf"{_WEEKDAY}(?P<month>[a-z]{{3,9}})\.?[- ]{_DAY_OF_MONTH},?[- ]{_YEAR}{_CLOCK}"),
    re.compile(r"(?P<year>(?:19|20)[0-9]{2})-(?P<month>[0-9]{2})"),
    re.compile(r"(?P<month>[a-z]{3,9})[- ](?P<year>[0-9]{4})"),
]


def days_of(moment: date) -> float:
    if not isinstance(moment, datetime):
        return float(moment.toordinal() - _EPOCH.toordinal())
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
    return moment.toordinal() - _EPOCH.toordinal() + seconds / 86400


def date_text(days: float) -> str:
    moment = _EPOCH + timedelta(seconds=round(days * 86400))
    return moment.isoformat() if days % 1 else moment.date().isoformat()


def date_readings(text: str) -> tuple[float, float]:
    """The date if the day comes first, and if the month does; NaN where the text is no such date."""
    text = fold(text[:100])
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = match.groupdict()
            day, month = int(parts.get("day", 1)), parts["month"]
            month = int(month) if month.isdigit() else _MONTHS.get(month, 0)
            days = _days(parts, month, day)
            return days, _days(parts, day, month) if form is _DAY_OR_MONTH_FIRST else days
    return NAN, NAN


def _days(parts: dict[str, str], month: int, day: int) -> float:
    year, hour = int(parts["year"]), int(parts.get("hour") or 0)
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000
    if half := parts.get("half"):
        hour = hour % 12 + (12 if half == "pm" else 0)
    try:
        return days_of(
            datetime(year, month, day, hour, int(parts.get("minute") or 0), int((parts.get("second") or "0")[:2]))
        )
    except ValueError:
        return NAN
