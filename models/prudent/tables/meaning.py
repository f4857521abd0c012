"""What one cell of a case means, given how the history was written. Files, frames and requests all come here.

No error repeats the cell, which may be confidential.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prudent.errors import InputError
from prudent.results import Notice
from prudent.tables.cells import ACCOUNTING_DASH, MARKS, TRUTHS, Above, Below, fold, label_of
from prudent.tables.dates import YEAR_DAYS, date_of, in_century, moment_of
from prudent.tables.figures import Figure, figure_of, is_measure, names_unit
from prudent.tables.notation import DATE_ADVICE, DATE_ORDERS, DECIMAL_ADVICE, DECIMALS, ORDER_NAMES, Notation
from prudent.tables.style import Style

_ALONE = Notation()
# The two readings of 3.860 are a thousand times apart, so a range stretched this far still tells them apart.
_STRETCH = 5
_SERIAL_MARGIN, _CENTURY_MARGIN = 10 * YEAR_DAYS, 25 * YEAR_DAYS


def refusal(name: str, fault: str) -> InputError:
    return InputError(f"Covariate '{name}' {fault}", code="invalid_covariate", field=name)


@dataclass(frozen=True)
class NumberMeaning:
    name: str
    low: float
    high: float
    style: Style
    boolean: bool = False

    @cached_property
    def takes_floats_as_they_are(self) -> bool:
        return not (self.boolean or self.style.gap_numbers or self.style.unit == "%")

    def value(self, cell: object, side: int | None = None, table: Notation = _ALONE) -> float | None:
        """`side` is the decimal mark's place in DECIMALS, if the user or the rest of the column has told it."""
        style = self.style
        is_flag = self.boolean or (style.whole and {self.low, self.high} <= {0, 1})
        if isinstance(cell, str):
            word = fold(cell)
            if word in style.zero or (ACCOUNTING_DASH.fullmatch(cell) and word not in (style.missing or ())):
                return 0.0
            if word in style.gap_words:
                return None
            if is_flag and (word in TRUTHS or (word in MARKS and "" in style.zero)):
                return TRUTHS.get(word, 1.0)
        figure = figure_of(cell)
        if not figure.readable or math.isinf(figure.point) or (isinstance(cell, (bool, np.bool_)) and not is_flag):
            wanted = "true or false" if self.boolean else "a finite number, or null if it is not known"
            raise refusal(self.name, f"must be {wanted}.")
        value = figure.comma if self.side(figure, side, table) else figure.point
        if math.isnan(value):
            raise refusal(self.name, f"is not written like the rest of its column. {DECIMAL_ADVICE}")
        if value in style.gap_numbers:
            return None
        if self.boolean and (value not in (0, 1) or figure.unit or figure.bound):
            raise refusal(self.name, "must be true or false.")
        if table.hides_percent and not isinstance(cell, str) and self._could_be_percent(value):
            raise refusal(self.name, "may be shown as a percentage, which this format hides. Save it as xlsx or CSV.")
        value = self._in_unit(value, figure.unit)
        if not figure.bound:
            return value
        if (style.below if figure.bound == "<" else style.above) is None:
            raise refusal(self.name, "is a bound, and the history had none like it. Give the value itself.")
        return Below(value) if figure.bound == "<" else Above(value)

    def side(self, figure: Figure, side: int | None, table: Notation) -> int:
        readings = figure[:2]
        if side is not None:
            return side
        if readings[0] == readings[1] or math.isnan(sum(readings)):
            return int(math.isnan(readings[0]))
        scale = 100 if figure.unit == "%" and self.style.unit != "%" and max(-self.low, self.high) > 2 else 1
        for stretch in (1, _STRETCH):
            low, high = min(self.low * stretch, self.low / stretch), max(self.high * stretch, self.high / stretch)
            fits = [low <= scale * value <= high for value in readings]
            if fits[0] != fits[1]:
                return int(fits[1])
        if self.style.whole and all(fits) and (whole := [value % 1 == 0 for value in readings]).count(True) == 1:
            return int(whole[1])
        mark, has_point = table.likely_decimal, abs(readings[0]) < abs(readings[1])
        # A file's separator may speak against the history's mark.
        if not mark and (table.separator, self.style.decimal) not in ((";", "."), (",", ",")):
            mark = self.style.decimal or ("." if has_point and table.separator != ";" else None)
        if not mark:
            raise refusal(self.name, f"can be read in two ways. {DECIMAL_ADVICE} In a request, send a number.")
        return DECIMALS.index(mark)

    def _in_unit(self, value: float, unit: str) -> float:
        known = self.style.unit
        if known == "%" and not unit and value > self.high * 2 and value > 1 and value / 100 <= self.high * 2:
            raise refusal(self.name, "has no % sign, though the history had. Write 12% as 12% or as 0.12.")
        if not unit or unit == known:
            return value
        if known:
            raise refusal(self.name, f"is in another unit than the history's {known}. Convert it.")
        if is_measure(unit) and not names_unit(self.name, unit):
            raise refusal(self.name, "has a unit, and the history had none. Write a plain number, in its unit.")
        return self._percent(value) if unit == "%" and value else value

    def _could_be_percent(self, value: float) -> bool:
        unusual = self.style.whole or value < self.low
        return 0 < value < 1 and unusual and self.low <= 100 * value <= self.high <= 100

    def _percent(self, fraction: float) -> float:
        """The history has no % sign, so its range must tell whether 12% was written 0.12 or 12."""
        points, top = float(f"{100 * fraction:.15g}"), max(-self.low, self.high)
        as_fraction, as_points = (self.low <= value <= self.high for value in (fraction, points))
        if (top <= 2 and (as_fraction or not as_points)) or (top < 5 and as_fraction and not as_points):
            return fraction
        if (5 if self.style.whole else 10) <= top <= 100 and (as_points or abs(points) <= min(100, 2 * top)):
            return points
        raise refusal(self.name, "has a % sign, and 12% could mean 12 or 0.12 here. Write it as a plain number.")


@dataclass(frozen=True)
class DateMeaning:
    name: str
    low: float  # days since 1970
    high: float
    style: Style

    def value(self, cell: object, side: int | None = None, table: Notation = _ALONE) -> float | None:
        """`side` is the order's place in DATE_ORDERS, if the user or the rest of the column has told it."""
        if (isinstance(cell, str) or self.style.missing) and fold(label_of(cell)) in self.style.gap_words:
            return None
        dated = date_of(cell, self.style.date_format)
        readings = dated[:2]
        if all(map(math.isnan, readings)) or (dated.serial and self._distance(dated.dmy) > _SERIAL_MARGIN):
            raise refusal(self.name, "must be a date, written as 2024-12-31.")
        if side is None and (readings[0] == readings[1] or math.isnan(sum(readings))):
            side = int(math.isnan(readings[0]))
        days = readings[self.side(dotted=dated.dotted, table=table) if side is None else side]
        if math.isnan(days):
            raise refusal(self.name, f"is not written like the rest of its column. {DATE_ADVICE}")
        return self._century(days) if dated.short_year else days

    def side(self, *, dotted: bool, table: Notation = _ALONE) -> int:
        """For a date that could be read either way."""
        orders = {self.style.date_order, table.likely_date_order, "dmy" if dotted else None} - {None}
        if len(orders) != 1:
            raise refusal(self.name, f"can be read in two ways. {DATE_ADVICE}")
        return DATE_ORDERS.index(orders.pop())

    def notice(self, side: int) -> Notice:
        why = ", as in the history" if DATE_ORDERS[side] == self.style.date_order else ""
        order = ORDER_NAMES[DATE_ORDERS[side]]
        message = f"'{self.name}' could be read either way, and is read {order}{why}. If that is wrong: {DATE_ADVICE}"
        return Notice("assumed_date_order", self.name, message)

    def _century(self, days: float) -> float:
        lasts = [self.style.last_year] if self.style.last_year else [1999, 2099]
        known = sorted((each for last in lasts if not math.isnan(each := in_century(days, last))), key=self._distance)
        margin = _CENTURY_MARGIN if known and self._distance(known[0]) else 0
        if not known or (len(known) > 1 and self._distance(known[1]) <= margin):
            span = f"{moment_of(self.low).year} to {moment_of(self.high).year}"
            raise refusal(self.name, f"has a year of two digits, and the history ran from {span}. Write all four.")
        return known[0]

    def _distance(self, days: float) -> float:
        return max(self.low - days, days - self.high, 0)
