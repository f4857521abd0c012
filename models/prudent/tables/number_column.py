"""Reads a column of a history as numbers or flags, and notes how they were written."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Flags, Floats
from prudent.tables.cells import ACCOUNTING_DASH, BLANKS, DASHES, MARKS, NAN, TRUTHS
from prudent.tables.distinct import Distinct
from prudent.tables.figures import Figure, figure_of, is_known_unit, is_measure, is_money, names_unit, unit_key
from prudent.tables.notation import DECIMAL_ADVICE, DECIMALS
from prudent.tables.style import Style

# With more distinct numbers than this, a column is a measurement whatever stands among them.
_MOST_CODES = 20
# With this many, it is one if only words or units do.
_FEWEST_LEVELS = 5
_STRAY_SHARE = 0.02
_LIST_OF_CODES = re.compile(r"[0-9]+( ?(;|, |or|and) ?[0-9]+)+")
_TOO_LARGE = "is infinite or too large. Correct it, or empty the cell."


class Numbers(NamedTuple):
    values: Floats  # NaN where missing
    style: Style
    bounds: Floats | None = None  # 1 for >60, -1 for <0.5, and else 0


class NumberColumn:
    def __init__(self, cells: Distinct) -> None:
        self._cells = cells

    @cached_property
    def figures(self) -> dict[int, Figure]:
        """Of the cells that are numbers, but not bare ones."""
        cells = self._cells
        found = {place: figure_of(cell) for place, cell in cells.others.items() if not cells.gaps[place]}
        found |= {place: Figure(0.0, 0.0) for place, word in cells.words.items() if word in cells.style.zero}
        return {place: figure for place, figure in found.items() if figure.readable}

    @cached_property
    def readings(self) -> Floats:
        readings = self._cells.plain.copy()
        for place, figure in self.figures.items():
            readings[place] = figure[:2]
        return readings

    def decimal_shown(self) -> str | None:
        side = None if self._cells.numeric else self._cells.shown(self.readings)
        return None if side is None else DECIMALS[side]

    def is_boolean(self) -> bool:
        cells = self._cells
        words = {word for place, word in cells.words.items() if not cells.gaps[place]} - {*cells.style.zero}
        if not words:
            return any(isinstance(cell, (bool, np.bool_)) for cell in cells.others.values())
        if len(words) == 1 and words <= MARKS and len(cells.words) == len(cells.cells):
            return bool(cells.gaps.any() or (cells.codes < 0).any())
        # A lone F or N is more likely female or north.
        if not words <= TRUTHS.keys() or (len(words) == 1 and len(min(words)) == 1):
            return False
        return bool((np.isin(self.readings[:, 0], (0, 1)) | cells.where([*cells.words]) | cells.gaps).all())

    def is_number(self) -> bool:
        """A column of numbers with a few strays is still one, so that reading it reports them."""
        cells, readable = self._cells, self.readable()
        levels, units = readable.sum(), Counter(figure.unit for figure in self.figures.values())
        # Codes are seldom fractions.
        fewest = 3 if (np.nan_to_num(np.fmin(*self.readings.T)) % 1 > 0).any() else _FEWEST_LEVELS
        for place, (_, _, unit, bound) in self.figures.items():
            # 3A, 4+ and a handful of pack sizes are labels.
            credible = levels >= fewest if is_known_unit(unit) else units[unit] > 0.9 * levels > _MOST_CODES
            if (is_measure(unit) and not credible) or (bound == "+" and levels <= _MOST_CODES):
                readable[place] = False
        exact = readable & ~cells.where([place for place, figure in self.figures.items() if figure.bound])
        strays = ~readable & ~cells.gaps
        if exact.sum() < 3 and (readable & ~exact).any():
            return False
        only_words = not any(sign.isdigit() for cell in cells.cells[strays] for sign in str(cell))
        if only_words and exact.sum() >= fewest and exact.sum() > strays.sum():
            return True
        return mostly(cells, readable)

    def may_be_quantity(self) -> bool:
        """For a column that is read as categories. Lists such as "3; 4" show that its numbers are codes."""
        cells, readable = self._cells, self.readable()
        readable[[place for place, figure in self.figures.items() if not is_known_unit(figure.unit)]] = False
        if readable.sum() < 3 or any(map(_LIST_OF_CODES.fullmatch, cells.words.values())):
            return False
        return bool(cells.counts[readable].sum() > cells.counts[~cells.gaps].sum() / 2)

    def readable(self) -> Flags:
        return np.asarray(~np.isnan(self.readings).all(axis=1) & ~self._cells.gaps)

    def read(self, *, boolean: bool, needed: bool, is_covariate: bool) -> Numbers:
        """A row is lost if a `needed` column is missing in it."""
        cells, style, bounds = self._cells, self._cells.style, None
        if cells.numeric:
            values = cells.series.to_numpy(dtype=np.float64, na_value=NAN)
            blank = np.isnan(values)
        else:
            values, style, bounds = self._from_text(boolean=boolean, needed=needed)
            blanks = cells.where([place for place, word in cells.words.items() if word in BLANKS])
            blank = np.append(blanks, True)[cells.codes]
        if style.gap_numbers:
            values = np.where(np.isin(values, list(style.gap_numbers)), NAN, values)
        cells.refuse_rows(np.abs(values) > 1e100, _TOO_LARGE)
        known = values[~np.isnan(values)]
        only_yes = len(known) and (known == 1).all() and not style.unit and (boolean or is_covariate)
        if blank.any() and only_yes and style.missing is None:
            style = replace(style, zero=[*style.zero, ""])
        if "" in style.zero:
            values = np.where(blank, 0.0, values)
            style = replace(style, zero=sorted(BLANKS.union(style.zero)) if only_yes else style.zero)
        return Numbers(values, replace(style, whole=bool((known % 1 == 0).all())), bounds)

    def _from_text(self, *, boolean: bool, needed: bool) -> Numbers:
        cells, readings = self._cells, self.readings
        if boolean:
            readings = readings.copy()
            for place, word in cells.words.items():
                if word in TRUTHS or word in MARKS:
                    readings[place] = TRUTHS.get(word, 1.0)
        strays = np.isnan(readings).all(axis=1) & ~cells.gaps
        if strays.any():
            if strays[0] and cells.counts[0] == 1 and (unit := unit_key(str(cells.cells[0]).strip("()[] "))):
                is_unit = cells.where([0] * is_known_unit(unit))
                cells.refuse(is_unit, "is a unit, not a number. Remove the row of units from under the header.")
            listed = cells.rule(f'missing = ["{str(cells.cells[strays][0]).strip()[:60]}"]')
            labels = "" if needed else " If the column holds labels, list it under 'categorical'."
            cells.refuse(strays, f"is not a number. Correct it or, if it means 'not known', add {listed}.{labels}")
        given = cells.style.decimal or cells.notation.decimal
        side = DECIMALS.index(given) if given else cells.shown(readings)
        side = self._likely_side(readings) if side is None else side
        source = "that was given" if given else "of the rest of the column"
        values = cells.settle(readings, side, DECIMAL_ADVICE, f"decimal mark {source}, '{DECIMALS[side or 0]}'")
        style = replace(cells.style, decimal=None if side is None else DECIMALS[side], unit=self._unit(values))
        if dashes := self._zero_dashes(values, needed=needed, money=is_money(style.unit or "")):
            values[dashes] = 0.0
            style = replace(style, zero=sorted({*style.zero, *(cells.words[place] for place in dashes)}))
        signs = np.zeros(len(values))
        for place, figure in self.figures.items():
            signs[place] = {"": 0, "<": -1}.get(figure.bound, 1)
        if not signs.any():
            return Numbers(cells.per_row(values), style)
        above, below = max(values[signs > 0].tolist(), default=None), min(values[signs < 0].tolist(), default=None)
        return Numbers(cells.per_row(values), replace(style, above=above, below=below), cells.per_row(signs, 0))

    def _likely_side(self, readings: Floats) -> int | None:
        """For a column in which no cell shows the mark."""
        notation, sizes = self._cells.notation, np.abs(readings[~self._cells.gaps])
        twofold = sizes[:, 0] != sizes[:, 1]
        # 1.234 is the smaller of its readings if the point is decimal, and 1,234 the larger.
        by_default = notation.separator in (None, ",") and not (sizes[:, 0] > sizes[:, 1]).any()
        mark = notation.likely_decimal or ("." if by_default else None)
        if not mark or not twofold.any():
            return DECIMALS.index(notation.likely_decimal) if notation.likely_decimal else None
        side = DECIMALS.index(mark)
        # 876 beside 2.481: every large value has no mark, and every small one three decimals.
        return None if sizes[~twofold, side].max(initial=0) > max(99, sizes[twofold, side].max()) else side

    def _unit(self, values: Floats) -> str | None:
        cells = self._cells
        units = {place: figure.unit for place, figure in self.figures.items() if figure.unit}
        if not units:
            return cells.style.unit
        rows: Counter[str] = Counter()
        for place, unit in units.items():
            rows[unit] += int(cells.counts[place])
        unit = cells.style.unit or rows.most_common(1)[0][0]
        others = cells.where([place for place, each in units.items() if each != unit])
        cells.refuse(
            others,
            f"is in another unit than the column's {unit}. Convert it or, if these are labels, list the column "
            "under 'categorical'.",
        )
        bare = (np.abs(values) > 0) & ~cells.where([*units])
        vouched = cells.style.unit or names_unit(cells.name, unit)
        if unit == "%":
            cells.refuse(bare, "has no % sign, though others do. Write them all alike.")
        elif is_measure(unit) and rows[unit] < cells.counts[bare].sum() and not vouched:
            advice = cells.rule(f'unit = "{unit}"')
            cells.refuse(cells.where([*units]), f"has a unit, and most rows do not. If all share it, add {advice}.")
        return unit

    def _zero_dashes(self, values: Floats, *, needed: bool, money: bool) -> list[int]:
        """Accountants write zero as a dash, and others write 'not known' so."""
        cells = self._cells
        dashes = [place for place, word in cells.words.items() if word in DASHES and cells.gaps[place]]
        dashes = [place for place in dashes if cells.words[place] not in (cells.style.missing or ())]
        if all(ACCOUNTING_DASH.fullmatch(cells.cells[place]) for place in dashes):
            return dashes
        padded = any(cells.cells[place] != cells.cells[place].strip() for place in dashes)
        if not (values == 0).any() and (needed or money or padded):
            word = cells.words[dashes[0]]
            advice = cells.rule(f'zero = ["{word}"]')
            cells.refuse(cells.where(dashes), f'may mean zero or "not known". Add {advice}, or missing = ["{word}"].')
        return []


def mostly(cells: Distinct, readable: Flags) -> bool:
    strays = ~readable & ~cells.gaps
    good, bad = cells.counts[readable].sum(), cells.counts[strays].sum()
    if readable.sum() > _MOST_CODES:
        return bool(good > bad or strays.sum() <= 3)
    return bool(good > bad and bad <= max(2, _STRAY_SHARE * good))
