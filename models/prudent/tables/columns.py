"""Reads a whole column as numbers, yes and no, dates or labels, and tells which of these it holds."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from prudent.errors import DataError
from prudent.runtime.arrays import Flags, Floats
from prudent.tables.cells import BLANKS, GAPS, NAN, TRUTHS, fold, label_of, native_number, number_readings, unit_of
from prudent.tables.dates import date_readings, days_of
from prudent.tables.notation import DATE_ADVICE, DATE_ORDERS, DECIMAL_ADVICE, DECIMALS, Notation, shown

Kind = Literal["number", "boolean", "date", "category"]

# With more distinct numbers than this, a column is a measurement whatever words stand among them.
_MOST_CODES = 20
_STRAY_SHARE = 0.02
PLAIN_NUMBER = r"^-?[0-9]{1,18}([%s][0-9]+)?([eE][-+]?[0-9]{1,2})?$"
_THOUSAND_OR_DECIMAL = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}([eE].*)?$"
_MEASUREMENT = re.compile(r"[-+]?[0-9][0-9.,]* ?[^\W\d_][\w/²³°]{0,9}|[-+]?[0-9][0-9.,]* ?°[cf]?")


class Column:
    """Each distinct cell is read once. Errors name a row by the index, which for a file is its row number."""

    def __init__(self, series: pd.Series[Any], advice: str = "") -> None:
        self.name = str(series.name)
        self._series = series.dt.start_time if isinstance(series.dtype, pd.PeriodDtype) else series.infer_objects()
        self._notation = Notation.of(series)
        self._advice = advice
        self._numeric = self._series.dtype.kind in "biuf"

    def kind(self) -> Kind:
        """A column of numbers or dates with a few strays is still one, so reading it reports them."""
        if self._numeric:
            return "boolean" if self._series.dtype.kind == "b" else "number" if self._series.count() else "category"
        if self._series.dtype.kind == "M" and self._series.count():
            return "date"
        if self._gaps.all():
            return "category"
        if self._is_boolean():
            return "boolean"
        if self._mostly(self._date_readings):
            return "date"
        if isinstance(self._series.dtype, pd.CategoricalDtype) and self._series.cat.categories.dtype.kind != "f":
            return "category"
        if self._mostly(self._number_readings):
            return "number"
        measured = sum(bool(_MEASUREMENT.fullmatch(word)) for word in self._words.values())
        units = {word.lstrip("+-0123456789., ") for word in self._words.values() if word not in GAPS}
        return "number" if measured > _MOST_CODES and len(units) == 1 else "category"

    def read(self, kind: Kind) -> pd.Series[Any]:
        """As float64, boolean, datetime64 or category, with a fresh index."""
        if kind == "category":
            return pd.Series(self.labels())
        if kind == "date":
            return pd.Series(np.round(self.days() * 86400).astype("datetime64[s]"))
        values = self.numbers()
        binary = kind == "boolean" and (np.isnan(values) | (values == 0) | (values == 1)).all()
        return pd.Series(values).astype("boolean") if binary else pd.Series(values)

    def numbers(self) -> Floats:
        """NaN where missing."""
        if self._numeric:
            values = self._series.to_numpy(dtype=np.float64, na_value=NAN)
            self._refuse_rows(np.abs(values) > 1e100, "is infinite or too large. Correct it, or empty the cell.")
            return values
        readings, notation = self._number_readings, self._notation
        if self._is_boolean():
            truths = {place: TRUTHS[word] for place, word in self._words.items() if word in TRUTHS}
            readings = readings.copy()
            readings[list(truths)] = np.array(list(truths.values()))[:, None]
        self._refuse(
            np.isnan(readings).all(axis=1) & ~self._gaps,
            f"is not a number. Correct it, or empty the cell if the value is not known.{self._advice}",
        )
        likely = notation.likely_decimal
        # 1.234 is the smaller of its readings if the point is decimal, and 1,234 the larger.
        if not likely and notation.point_is_decimal and not (np.abs(readings[:, 0]) > np.abs(readings[:, 1])).any():
            likely = "."
        values = self._settle(readings, DECIMALS, notation.decimal, likely, "decimal mark", DECIMAL_ADVICE)
        self._refuse(np.abs(values) > 1e100, "is infinite or too large. Correct it, or empty the cell.")
        self._check_units(values)
        return self._per_row(values)

    def days(self) -> Floats:
        """Days since 1970; NaN where missing."""
        if self._series.dtype.kind == "M" and not isinstance(self._series.dtype, pd.ArrowDtype):
            moments = self._series.dt.tz_localize(None).to_numpy().astype("datetime64[s]")
            whole, seconds = np.divmod(moments.astype(np.int64), 86400)
            return np.where(np.isnat(moments), NAN, whole + seconds / 86400)
        readings, notation = self._date_readings, self._notation
        self._refuse(
            np.isnan(readings).all(axis=1) & ~self._gaps,
            f"is not a date. Write it as 2024-12-31, or empty the cell if it is not known.{self._advice}",
        )
        given, likely = notation.date_order, notation.likely_date_order
        return self._per_row(self._settle(readings, DATE_ORDERS, given, likely, "date order", DATE_ADVICE))

    def labels(self) -> pd.Categorical[Any]:
        """Cells that differ only in case or spacing share their first spelling."""
        codes, cells = self._distinct
        spellings: dict[str, tuple[int, str]] = {}
        merged = []
        for label in map(label_of, cells.tolist()):
            key = fold(label)
            merged.append(-1 if key in BLANKS else spellings.setdefault(key, (len(spellings), label))[0])
        categories = pd.Index([label for _, label in spellings.values()], dtype=object)
        return pd.Categorical.from_codes(np.array([*merged, -1])[codes], categories)

    @property
    def is_percent(self) -> bool:
        return not self._numeric and "%" in self._units.values()

    def decimal_shown(self) -> str | None:
        """The decimal mark, if some cell can be read with only one."""
        choice = None if self._numeric else _shown(self._number_readings)
        return None if choice is None else DECIMALS[choice]

    def date_order_shown(self) -> str | None:
        choice = _shown(self._date_readings)
        return None if choice is None else DATE_ORDERS[choice]

    @cached_property
    def _distinct(self) -> tuple[Any, pd.Index[Any]]:
        """A code for each row (-1 for a null), and the cell for each code."""
        try:
            return pd.factorize(self._series)
        except (TypeError, NotImplementedError):
            nested = self._series.map(lambda cell: isinstance(cell, (list, dict, set, np.ndarray)))
            self._refuse_rows(nested.to_numpy(dtype=bool), "is not a single value. Give each value a column.")
            raise

    @cached_property
    def _plain(self) -> Floats:
        """Both readings of the cells that are bare numbers, found in bulk. The others are NaN."""
        cells = self._distinct[1]
        readings = np.full((len(cells), 2), NAN)
        if cells.inferred_type == "string":
            texts = pa.array(cells, pa.large_string())
            clear = pc.invert(pc.match_substring_regex(texts, _THOUSAND_OR_DECIMAL))
            for side, mark in enumerate(DECIMALS):
                plain = pc.and_(clear, pc.match_substring_regex(texts, PLAIN_NUMBER % mark))
                values = pc.cast(pc.replace_substring(texts.filter(plain), ",", "."), pa.float64())
                readings[np.asarray(plain), side] = np.asarray(values)
        return readings

    @cached_property
    def _others(self) -> dict[int, object]:
        places = np.flatnonzero(np.isnan(self._plain).all(axis=1))
        return dict(zip(places.tolist(), self._distinct[1][places].tolist(), strict=True))

    @cached_property
    def _words(self) -> dict[int, str]:
        return {place: fold(cell) for place, cell in self._others.items() if isinstance(cell, str)}

    @cached_property
    def _units(self) -> dict[int, str]:
        return {place: unit for place, word in self._words.items() if (unit := unit_of(word))}

    @cached_property
    def _gaps(self) -> Flags:
        gaps = np.zeros(len(self._plain), dtype=bool)
        gaps[[place for place, word in self._words.items() if word in GAPS]] = True
        return gaps

    @cached_property
    def _number_readings(self) -> Floats:
        return self._readings(self._plain.copy(), number_readings, native_number)

    @cached_property
    def _date_readings(self) -> Floats:
        blank = np.full_like(self._plain, NAN)
        return self._readings(blank, date_readings, lambda cell: days_of(cell) if isinstance(cell, date) else None)

    def _readings(
        self, into: Floats, of_text: Callable[[str], tuple[float, float]], of_object: Callable[[object], float | None]
    ) -> Floats:
        for place, cell in self._others.items():
            if isinstance(cell, str):
                into[place] = of_text(cell)
            elif (value := of_object(cell)) is not None:
                into[place] = value
        return into

    def _is_boolean(self) -> bool:
        words = {word for word in self._words.values() if word not in GAPS}
        if not words:
            return self._distinct[1].inferred_type == "boolean" or any(
                isinstance(cell, bool) for cell in self._others.values()
            )
        # A lone F or N is more likely female or north.
        if not words <= TRUTHS.keys() or (len(words) == 1 and len(min(words)) == 1):
            return False
        return bool(np.isin(self._number_readings[:, 0], (0, 1)).sum() + len(self._words) == len(self._plain))

    def _mostly(self, readings: Floats) -> bool:
        readable = ~np.isnan(readings[:, 0]) | ~np.isnan(readings[:, 1])
        codes = self._distinct[0]
        counts = np.bincount(codes[codes >= 0], minlength=len(readable))
        strays = ~readable & ~self._gaps
        good, bad = counts[readable].sum(), counts[strays].sum()
        if readable.sum() > _MOST_CODES:
            return bool(good > bad or strays.sum() <= 3)
        return bool(good > bad and bad <= max(2, _STRAY_SHARE * good))

    def _settle(
        self, readings: Floats, choices: tuple[str, str], given: str | None, likely: str | None, what: str, advice: str
    ) -> Floats:
        side = choices.index(given) if given else _shown(readings)
        if side is None and likely:
            side = choices.index(likely)
        if side is None:
            self._refuse((readings[:, 0] != readings[:, 1]) & ~self._gaps, f"can be read in two ways. {advice}")
        values = readings[:, side or 0]
        source = "that was given" if given else "of the rest of the column"
        self._refuse(np.isnan(values) & ~self._gaps, f"does not fit the {what} {source}, '{choices[side or 0]}'.")
        return values

    def _check_units(self, values: Floats) -> None:
        units = list(dict.fromkeys(self._units.values()))
        if not units:
            return
        unit = np.array([self._units.get(place, "") for place in range(len(values))])
        self._refuse((unit != "") & (unit != units[0]), f"is in another unit than the {units[0].upper()} above it.")
        if units == ["%"]:
            self._refuse((unit == "") & (np.abs(values) > 0), "has no % sign, though others do. Write them all alike.")

    def _per_row(self, values: Floats) -> Floats:
        return np.asarray(np.append(values, NAN)[self._distinct[0]])

    def _refuse(self, cells: Flags, fault: str) -> None:
        if cells.any():
            self._refuse_rows(np.append(cells, False)[self._distinct[0]], fault)

    def _refuse_rows(self, rows: Flags, fault: str) -> None:
        places = np.flatnonzero(rows)
        if not len(places):
            return
        first, *others = (str(label) for label in self._series.index[places[:4]])
        more = f" The same goes for {len(places) - 1:,} more: row {', '.join(others)}" if others else ""
        raise DataError(
            f"Column '{self.name}', row {first}: {label_of(self._series.iloc[places[0]])[:60]!r} {fault}"
            f"{more}{', ...' if len(places) > 4 else '.' if more else ''}",
            field=self.name,
        )


def _shown(readings: Floats) -> int | None:
    known = ~np.isnan(readings)
    return shown(int((known[:, 0] & ~known[:, 1]).sum()), int((known[:, 1] & ~known[:, 0]).sum()))
