"""Reads a column of a history as dates, and notes how they were written."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from prudent.runtime.arrays import Floats
from prudent.tables.cells import GAPS, NAN, label_of
from prudent.tables.dates import YEAR_DAYS, Dated, could_be_swapped, date_of, days_of, in_century, moment_of
from prudent.tables.distinct import Distinct
from prudent.tables.notation import DATE_ADVICE, DATE_ORDERS, SWAPPED
from prudent.tables.number_column import mostly
from prudent.tables.style import Style

_DATE_NAME = re.compile(r"(?i:(?<![a-z])(date|dob)(?![a-z])|datum|^day$)|[a-z]Date")
# A spreadsheet's day count over 1980 to 2060, 20241231, and 12.2024.
_AS_NUMBER = re.compile(r"[345][0-9]{4}(\.[0-9]+)?|(19|20)[0-9]{6}")
_MONTH_DOT_YEAR = re.compile(r"(0[1-9]|1[0-2])\.(19|20)[0-9]{2}")


class DateColumn:
    def __init__(self, cells: Distinct) -> None:
        self._cells = cells
        self._known: dict[object, Dated] = {}

    def is_date(self) -> bool:
        cells = self._cells
        if cells.series.dtype.kind == "M" or self.is_numbered():
            return True
        if cells.numeric:
            return False
        if _are_numbered_names(list(cells.words.values())):
            return False
        found = {place: self._date(cell) for place, cell in cells.others.items() if not _is_bare(cell)}
        if mostly(cells, cells.where([at for at, each in found.items() if not np.isnan(each[:2]).all()]) & ~cells.gaps):
            return True
        return all(isinstance(cell, str) and _MONTH_DOT_YEAR.fullmatch(cell) for cell in cells.cells[~cells.gaps])

    def is_numbered(self) -> bool:
        """Whether the name says date, and every cell is a number that could be one."""
        cells = self._cells
        return bool(_DATE_NAME.search(cells.name)) and all(
            _AS_NUMBER.fullmatch(label_of(cell)) and not np.isnan(self._date(cell).dmy)
            for cell in cells.cells[~cells.gaps]
        )

    def order_shown(self) -> str | None:
        side = None if self._cells.series.dtype.kind == "M" else self._cells.shown(self._table[:, :2])
        return None if side is None else DATE_ORDERS[side]

    def read(self) -> tuple[Floats, Style]:
        """Days since 1970; NaN where missing."""
        cells, style = self._cells, self._cells.style
        if cells.series.dtype.kind == "M" and not isinstance(cells.series.dtype, pd.ArrowDtype) and not style.missing:
            moments = cells.series.dt.tz_localize(None).to_numpy().astype("datetime64[s]")
            whole, seconds = np.divmod(moments.astype(np.int64), 86400)
            return np.where(np.isnat(moments), NAN, whole + seconds / 86400), style
        readings, (short, dotted, serial) = self._table[:, :2], self._table[:, 2:].T > 0
        unread = np.isnan(readings).all(axis=1) & ~cells.gaps
        written = readings[~serial & ~unread & ~cells.gaps]
        if len(written):  # among written dates, a number is one only if it falls near them
            unread |= serial & (np.abs(readings[:, 0] - np.nanmedian(written)) > np.ptp(np.fmax(*written.T)) + 366)
        advice = cells.rule('date_format = "%d/%m/%Y"')
        cells.refuse(
            unread & ~cells.gaps,
            f"is not a date. Write it as 2024-12-31, empty the cell, or give its form, such as {advice}. "
            "If the column holds labels, list it under 'categorical'.",
        )
        if could_be_swapped(list(cells.others.values())):
            cells.refuse(cells.where([at for at, cell in cells.others.items() if isinstance(cell, date)]), SWAPPED)
        twofold = (readings[:, 0] != readings[:, 1]) & ~cells.gaps
        order = cells.notation.date_order or self.order_shown() or cells.notation.likely_date_order
        order = (order or ("dmy" if dotted[twofold].all() else None)) if twofold.any() else None
        source = "that was given" if cells.notation.date_order else "of the rest of the column"
        side = DATE_ORDERS.index(order) if order else None
        days = cells.settle(readings, side, DATE_ADVICE, f"date order {source}, '{order}'")
        short &= ~cells.gaps
        if style.last_year:
            days[short] = [in_century(day, style.last_year) for day in days[short]]
            cells.refuse(short & np.isnan(days), "is not a date in that century.")
        elif short.any():
            ahead = (days - days_of(date.today())) / YEAR_DAYS
            wide = np.ptp(days[short]) > 20 * YEAR_DAYS
            doubtful = short & (ahead > (0 if wide else 10))
            year = moment_of(days[doubtful.argmax()]).year if doubtful.any() else 0
            advice = cells.rule(f"last_year = {date.today().year}")
            cells.refuse(
                doubtful,
                f"has a year of two digits, which could be {year - 100} or {year}. Write all four, or give the latest "
                f"year that the column can hold, such as {advice}.",
            )
        return cells.per_row(days), replace(style, date_order=order)

    @cached_property
    def _table(self) -> Floats:
        """A row for each cell, with the fields of Dated."""
        return np.array([self._date(cell) for cell in self._cells.cells.tolist()], dtype=np.float64).reshape(-1, 5)

    def _date(self, cell: object) -> Dated:
        if cell not in self._known:
            self._known[cell] = date_of(cell, self._cells.style.date_format)
        return self._known[cell]


def _are_numbered_names(words: list[str]) -> bool:
    """Gen 10 and Gen 11 are not two Januaries."""
    stems = {word.rstrip("0123456789") for word in words[:100] if word not in GAPS}
    return len(stems) == 1 and bool(re.fullmatch("[a-z]+[- ]?", min(stems))) and not re.search("[0-9]{4}", max(words))


def _is_bare(cell: object) -> bool:
    return not isinstance(cell, date) and (not isinstance(cell, str) or bool(re.fullmatch(r"\s*\d*[.,]?\d*\s*", cell)))
