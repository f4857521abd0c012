"""The distinct cells of a column, so that each is read once, and the refusal that names a cell's row."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from prudent.errors import DataError
from prudent.runtime.arrays import Flags, Floats, Ints
from prudent.tables.cells import NAN, fold, label_of
from prudent.tables.notation import DECIMALS, Notation, shown
from prudent.tables.style import Style

PLAIN_NUMBER = r"^-?[0-9]{1,18}([%s][0-9]+)?([eE][-+]?[0-9]{1,2})?$"
_THOUSAND_OR_DECIMAL = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}([eE].*)?$"


class Distinct:
    """Errors name a row by the index, which for a file is its row number."""

    def __init__(self, series: pd.Series[Any], style: Style) -> None:
        self.name = str(series.name)
        self.series = series.dt.start_time if isinstance(series.dtype, pd.PeriodDtype) else series.infer_objects()
        self.style = style  # as far as the problem file gives it
        self.notation = Notation.of(series)
        self.numeric = self.series.dtype.kind in "biuf"

    @cached_property
    def _factors(self) -> tuple[Any, pd.Index[Any]]:
        try:
            return pd.factorize(self.series)
        except (TypeError, NotImplementedError):
            nested = self.series.map(lambda cell: isinstance(cell, (list, dict, set, np.ndarray)))
            self.refuse_rows(nested.to_numpy(dtype=bool), "is not a single value. Give each value a column.")
            raise

    @property
    def codes(self) -> Ints:
        """For each row, the place of its cell; -1 for a null."""
        return np.asarray(self._factors[0])

    @property
    def cells(self) -> pd.Index[Any]:
        return self._factors[1]

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.cells))

    @cached_property
    def plain(self) -> Floats:
        """Both readings of the cells that are bare numbers, found in bulk. The others are NaN."""
        readings = np.full((len(self.cells), 2), NAN)
        if self.cells.inferred_type == "string":
            texts = pa.array(self.cells, pa.large_string())
            clear = pc.invert(pc.match_substring_regex(texts, _THOUSAND_OR_DECIMAL))
            for side, mark in enumerate(DECIMALS):
                plain = pc.and_(clear, pc.match_substring_regex(texts, PLAIN_NUMBER % mark))
                values = pc.cast(pc.replace_substring(texts.filter(plain), ",", "."), pa.float64())
                readings[np.asarray(plain), side] = np.asarray(values)
        return readings

    @cached_property
    def others(self) -> dict[int, object]:
        places = np.flatnonzero(np.isnan(self.plain).all(axis=1))
        return dict(zip(places.tolist(), self.cells[places].tolist(), strict=True))

    @cached_property
    def words(self) -> dict[int, str]:
        return {place: fold(cell) for place, cell in self.others.items() if isinstance(cell, str)}

    @cached_property
    def gaps(self) -> Flags:
        words = self.words
        if self.style.missing:
            words = {place: fold(label_of(cell)) for place, cell in self.others.items()}
        gaps = np.asarray(np.isin(self.plain, list(self.style.gap_numbers)).any(axis=1))
        gaps[[place for place, word in words.items() if word in self.style.gap_words]] = True
        return gaps

    def where(self, places: list[int]) -> Flags:
        flags = np.zeros(len(self.cells), dtype=bool)
        flags[places] = True
        return flags

    def per_row(self, values: Floats, null: float = NAN) -> Floats:
        return np.asarray(np.append(values, null)[self.codes])

    def shown(self, readings: Floats) -> int | None:
        """The notation, if some cell can be read in only one of the two."""
        known = ~np.isnan(readings[~self.gaps])
        return shown(int((known[:, 0] & ~known[:, 1]).sum()), int((known[:, 1] & ~known[:, 0]).sum()))

    def settle(self, readings: Floats, side: int | None, advice: str, notation: str) -> Floats:
        """Each cell's value in one notation; NaN for a gap."""
        if side is None:
            self.refuse((readings[:, 0] != readings[:, 1]) & ~self.gaps, f"can be read in two ways. {advice}")
        values = np.where(self.gaps, NAN, readings[:, side or 0])
        self.refuse(np.isnan(values) & ~self.gaps, f"does not fit the {notation}. Write the whole column alike.")
        return values

    def rule(self, entry: str) -> str:
        """What to put in the problem file."""
        return f'"{self.name}" = {{ {entry} }} under [columns]'

    def refuse(self, cells: Flags, fault: str) -> None:
        if cells.any():
            self.refuse_rows(np.append(cells, False)[self.codes], fault)

    def refuse_rows(self, rows: Flags, fault: str) -> None:
        places = np.flatnonzero(rows)
        if not len(places):
            return
        first, *others = (str(label) for label in self.series.index[places[:4]])
        more = f" The same goes for {len(places) - 1:,} more: row {', '.join(others)}" if others else ""
        raise DataError(
            f"Column '{self.name}', row {first}: {label_of(self.series.iloc[places[0]])[:60]!r} {fault}"
            f"{more}{', ...' if len(places) > 4 else '.' if more else ''}",
            field=self.name,
        )
