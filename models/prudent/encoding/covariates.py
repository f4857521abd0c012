"""How each type of covariate turns one value into features.

No error or warning here repeats the value, which may be confidential.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, TypeGuard

from prudent.errors import InputError
from prudent.results import Notice
from prudent.tables.cells import BLANKS, GAPS, TRUTHS, Above, Below, fold, label_of, native_number
from prudent.tables.dates import YEAR_DAYS, date_of, date_text
from prudent.tables.figures import figure_of, number_readings
from prudent.tables.meaning import DateMeaning, NumberMeaning, refusal
from prudent.tables.style import Style

# A value is far outside the history when it is beyond either end by this share of the range.
_MARGIN = 0.25
_DATE_MARGIN_DAYS = 31
# Features stop growing this many ranges out, so that an absurd value cannot overflow a learner.
REACH = 10.0


def _wrong(name: str, wanted: str) -> InputError:
    return refusal(name, f"must be {wanted}.")


def _is_date(cell: object) -> TypeGuard[date]:
    return isinstance(cell, date) and cell == cell  # pandas' NaT is a date that does not equal itself


@dataclass(frozen=True)
class NumberCovariate:
    """Features: (value - center) / scale unless `scale` is 0, then flags for >60, for <0.5 and for a gap.

    A flag whose share is 0 is left out.
    """

    name: str
    has_gaps: bool
    boolean: bool
    two_valued: bool
    low: float
    high: float
    typical: float
    center: float
    scale: float
    gap_share: float
    above_share: float
    below_share: float
    style: Style

    @property
    def continuous(self) -> list[bool]:
        flags = sum(map(bool, (self.above_share, self.below_share, self.gap_share)))
        return [not self.two_valued] * bool(self.scale) + [False] * flags

    @cached_property
    def limits(self) -> tuple[float, float]:
        reach = REACH * (self.high - self.low)
        return self.low - reach, self.high + reach

    @cached_property
    def plain_range(self) -> tuple[float, float]:
        """A float within it is read as it is, with no warning, and its one feature is (value - center) / scale."""
        flagged = self.above_share or self.below_share or self.gap_share
        plain = self.scale and not flagged and self._meaning.takes_floats_as_they_are
        return (self.low, self.high) if plain else (math.inf, -math.inf)

    def read(self, cell: object, notices: list[Notice]) -> float | None:
        if type(cell) is int and abs(cell) < 2**53:
            cell = float(cell)
        if type(cell) is float and self._meaning.takes_floats_as_they_are and math.isfinite(cell):
            value: float | None = cell
        elif isinstance(cell, str) and fold(cell) == "nan":
            raise _wrong(self.name, "a finite number, or null if it is not known")
        else:
            value = self._meaning.value(cell)
        if value is None:
            return None
        if not self.low <= value <= self.high and not self.low <= self._as_recorded(value) <= self.high:
            margin = _MARGIN * (self.high - self.low) + 1e-6 * abs(self.center)
            if not self.low - margin <= value <= self.high + margin:
                message = f"'{self.name}' is far outside the history, which ran from {self.low:g} to {self.high:g}."
                notices.append(Notice("outside_history", self.name, message))
        return value

    def features(self, value: float | None) -> list[float]:
        features = []
        if value is not None and not self.low <= value <= self.high:
            value = self._as_recorded(value)
            if self.low == self.high == 1 - value and value in (0, 1):
                value = None  # a flag that had one answer or a blank: the other answer is the blank
        if self.scale:
            least, most = self.limits
            features.append(0.0 if value is None else (min(max(value, least), most) - self.center) / self.scale)
        if self.above_share:
            features.append(isinstance(value, Above) - self.above_share)
        if self.below_share:
            features.append(isinstance(value, Below) - self.below_share)
        if self.gap_share:
            features.append((value is None) - self.gap_share)
        return features

    def schema(self) -> dict[str, Any]:
        if self.boolean:
            return {"type": "boolean", "typical": bool(self.typical)}
        return {"type": "number", "typical": self.typical, "min": self.low, "max": self.high}

    @cached_property
    def _meaning(self) -> NumberMeaning:
        return NumberMeaning(self.name, self.low, self.high, self.style, self.boolean)

    def _as_recorded(self, value: float) -> float:
        """Where the history wrote >60 for everything over 60, 90 is one of those."""
        if value > self.high == self.style.above:
            return Above(self.high)
        return Below(self.low) if value < self.low == self.style.below else value


@dataclass(frozen=True)
class DateCovariate:
    """Features: the trend, held at the ends of the history; a sine and cosine for each cycle; flags for weekdays."""

    name: str
    has_gaps: bool
    low: float  # days since 1970
    high: float
    center: float
    scale: float
    yearly: bool
    daily: bool
    weekday_shares: list[float]  # from Monday; empty if weekdays are not used
    gap_share: float
    style: Style

    @property
    def continuous(self) -> list[bool]:
        smooth = bool(self.scale) + 2 * self.yearly + 2 * self.daily
        return [True] * smooth + [False] * (sum(map(bool, self.weekday_shares)) + bool(self.gap_share))

    def read(self, cell: object, notices: list[Notice]) -> float | None:
        meaning = DateMeaning(self.name, self.low, self.high, self.style)
        days = meaning.value(cell)
        if days is None:
            return None
        if self.style.date_order and abs((dated := date_of(cell, self.style.date_format)).dmy - dated.mdy) > 0:
            notices.append(meaning.notice(meaning.side(dotted=dated.dotted)))
        margin = max(_MARGIN * (self.high - self.low), _DATE_MARGIN_DAYS)
        if not self.low - margin <= days <= self.high + margin:
            span = f"{date_text(self.low)} to {date_text(self.high)}"
            message = f"'{self.name}' is far outside the history, which ran from {span}."
            notices.append(Notice("outside_history", self.name, message))
        return days

    def features(self, days: float | None) -> list[float]:
        flag = [(days is None) - self.gap_share] if self.gap_share else []
        if days is None:
            return [0.0] * (len(self.continuous) - len(flag)) + flag
        features = [(min(max(days, self.low), self.high) - self.center) / self.scale] if self.scale else []
        for period in [YEAR_DAYS] * self.yearly + [1.0] * self.daily:
            angle = math.tau * (days % period) / period
            features += math.sin(angle), math.cos(angle)
        weekday = (math.floor(days) + 3) % 7
        return features + [(day == weekday) - share for day, share in enumerate(self.weekday_shares) if share] + flag

    def schema(self) -> dict[str, Any]:
        return {
            "type": "date",
            "typical": date_text(self.high),
            "min": date_text(self.low),
            "max": date_text(self.high),
        }


@dataclass(frozen=True)
class CategoryCovariate:
    """Features: a flag for each group of labels, less its share; then the place of a band such as "60 - 69".

    The first `common` labels have a group each. The rarer ones share one, and gaps have one, if these are large enough.
    """

    name: str
    has_gaps: bool
    labels: list[str]  # most frequent first
    common: int
    shares: list[float]  # of each group
    rare_group: int | None
    gap_group: int | None
    places: list[float]  # of each label, standardised; empty unless the labels are bands
    identifier: bool  # its labels are neither kept nor checked
    style: Style
    pooled: bool  # a new label reads as a rare one, and every label kept has a level of its own
    listed: int  # how many of the labels a caller may be told of

    @property
    def continuous(self) -> list[bool]:
        return [False] * len(self._flags(None)) + [True] * bool(self.places)

    def read(self, cell: object, notices: list[Notice]) -> int | None:
        """The position of the label; -1 for one that was never seen."""
        if isinstance(cell, str):
            key = fold(cell)
        elif _is_date(cell) or ((number := native_number(cell)) is not None and math.isfinite(number)):
            key = fold(label_of(cell))
        else:
            raise _wrong(self.name, "text or a finite number, or null if it is not known")
        position = self._positions.get(key)
        if position is None and (key in BLANKS or key in (self.style.missing or ())):
            return None
        if position is None:
            position = self._aliases.get(_alias(key))
        if position is None and key in GAPS:
            return None
        if position is None and self.style.measured and figure_of(cell).readable:
            raise refusal(self.name, "is a number, but was learned as categories. Train again, and give its 'kind'.")
        # A rare label and a new one get the same warning, or a caller could ask who is in the history.
        if not self.identifier and (position is None or position >= self.listed):
            message = f"'{self.name}' has a category that the history had too seldom, or never, to learn its effect."
            notices.append(Notice("unseen_category", self.name, message))
        return -1 if position is None else position

    def features(self, position: int | None) -> list[float]:
        if position == -1 and self.pooled and self.rare_group is not None:
            return self._by_group[self.rare_group]
        if position is None or position < 0:
            return self._by_group[self.gap_group] + [0.0] * bool(self.places)
        flags = self._by_group[position if position < self.common else self.rare_group]
        return [*flags, self.places[position]] if self.places else flags

    def schema(self) -> dict[str, Any]:
        categories = self.labels[: self.listed]
        typical = categories[0] if categories else None
        return {"type": "category", "typical": typical, "categories": sorted(categories, key=_natural)}

    def _flags(self, group: int | None) -> list[float]:
        flags = [0.0 if group is None else (group == each) - share for each, share in enumerate(self.shares)]
        # Two groups need one flag. Any two groups are sqrt(2) apart, as two standardised numbers are on average.
        return flags if len(flags) > 2 else [math.sqrt(2) * flag for flag in flags[1:]]

    @cached_property
    def _by_group(self) -> dict[int | None, list[float]]:
        return {group: self._flags(group) for group in (None, *range(len(self.shares)))}

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {fold(label): position for position, label in enumerate(self.labels)}

    @cached_property
    def _aliases(self) -> dict[object, int | None]:
        """Lets 7 find "007" or "7.0", and true find "yes", unless the history tells two such labels apart."""
        aliases: dict[object, int | None] = {}
        for key, position in self._positions.items():
            alias = _alias(key)
            aliases[alias] = None if alias in aliases else position
        return aliases


def _alias(key: str) -> object:
    if len(key) > 1 and key in TRUTHS:
        return TRUTHS[key]
    if len(key) > 15 or "e" in key:
        return key
    return next((value for value in number_readings(key) if not math.isnan(value)), key)


def _natural(label: str) -> tuple[float, str]:
    value = number_readings(label)[0]
    return math.inf if math.isnan(value) else value, fold(label)


Covariate = NumberCovariate | DateCovariate | CategoryCovariate
