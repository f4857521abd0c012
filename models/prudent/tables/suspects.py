"""Numbers that read without fault, but probably do not mean what they say."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from prudent.results import Notice
from prudent.runtime.arrays import Floats

_STAND_INS = (-99999, -9999, -999, -99, 999, 9999, 99999, 999999)
_DATE_NAME = re.compile(r"(?<![a-z])(day|time|timestamp|month|week)(?![a-z])|date|datum", re.IGNORECASE)
# A spreadsheet's day count, 20241231, and Unix time in seconds and milliseconds, over 1980 to 2060.
_DATE_RANGES = ((29_221, 58_806), (19_800_101, 20_601_231), (3.1e8, 2.9e9), (3.1e11, 2.9e12))


def doubts(name: str, values: Floats) -> Iterator[Notice]:
    known = values[~np.isnan(values)]
    if not len(known):
        return
    low, high = known.min(), known.max()
    if _DATE_NAME.search(name) and any(first <= low and high <= last for first, last in _DATE_RANGES):
        message = f"'{name}' is read as a plain number. If it is a date, write it as 2024-12-31 to learn its seasons."
        yield Notice("date_as_number", name, message)
    for end in sorted({low, high}.intersection(_STAND_INS)):
        rest = known[known != end]
        if len(rest) >= 10 and np.abs(rest - end).min() > 2 * np.ptp(rest) > 0:
            message = (
                f"'{name}' is {end:.0f}, far from its other values, in {len(known) - len(rest):,} of {len(values):,} "
                "rows. That is read as a number. If it means 'not known', empty those cells."
            )
            yield Notice("suspect_value", name, message)


def ends_in_total(values: Floats) -> bool:
    """Whether the last value is the sum of many above it, which no real case is."""
    above = values[:-1][~np.isnan(values[:-1])]
    return bool(
        len(above) >= 10 and values[-1] > 5 * np.abs(above).max() and np.isclose(values[-1], above.sum(), rtol=1e-4)
    )
