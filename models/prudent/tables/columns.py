"""Tells what a whole column holds, and reads it as that."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from prudent.problem.column_rules import ColumnRule, Kind
from prudent.runtime.arrays import Floats
from prudent.tables.cells import BLANKS, Above, Below, fold, label_of
from prudent.tables.date_column import DateColumn
from prudent.tables.distinct import Distinct
from prudent.tables.number_column import NumberColumn
from prudent.tables.style import Style


class Typed(NamedTuple):
    # float64, boolean, datetime64 or category, indexed from 0. Numbers with bounds among them are Python floats.
    values: pd.Series[Any]
    style: Style


class Column:
    """`kind` overrules the guess. A row is lost if a `needed` column is missing in it, and such a column is numeric."""

    def __init__(
        self, series: pd.Series[Any], rule: ColumnRule | None = None, kind: Kind | None = None, *, needed: bool = False
    ) -> None:
        self.cells = Distinct(series, Style.of(rule))
        self.name = self.cells.name
        self.given_kind = kind or (rule.implied_kind if rule else None)
        self.as_numbers, self.as_dates = NumberColumn(self.cells), DateColumn(self.cells)
        self._needed = needed

    @cached_property
    def kind(self) -> Kind:
        cells, dtype = self.cells, self.cells.series.dtype
        if self.given_kind:
            return self.given_kind
        if dtype.kind == "b" or (not cells.numeric and dtype.kind != "M" and self.as_numbers.is_boolean()):
            return "boolean"
        if self._needed:
            return "number"
        if not cells.series.count() or (not cells.numeric and dtype.kind != "M" and cells.gaps.all()):
            return "category"
        if self.as_dates.is_date():
            return "date"
        if isinstance(dtype, pd.CategoricalDtype) and cells.series.cat.categories.dtype.kind != "f":
            return "category"
        return "number" if cells.numeric or self.as_numbers.is_number() else "category"

    def read(self, *, is_covariate: bool = True) -> Typed:
        if self.kind == "category":
            guessed = not self.given_kind and not isinstance(self.cells.series.dtype, pd.CategoricalDtype)
            measured = guessed and self.as_numbers.may_be_quantity()
            return Typed(pd.Series(self.labels()), replace(self.cells.style, measured=measured))
        if self.kind == "date":
            days, style = self.as_dates.read()
            return Typed(typed_series("date", days), style)
        boolean = self.kind == "boolean"
        values, style, bounds = self.as_numbers.read(boolean=boolean, needed=self._needed, is_covariate=is_covariate)
        if boolean:
            self.cells.refuse_rows((values != 0) & (np.abs(values - 1) > 0), "is not yes or no.")
        return Typed(typed_series(self.kind, values, bounds), style)

    def labels(self) -> pd.Categorical[Any]:
        """Cells that differ only in case or spacing share their first spelling."""
        listed = self.cells.style.missing
        blanks = BLANKS if listed is None else {"", *listed}
        spellings: dict[str, tuple[int, str]] = {}
        merged = []
        for label in map(label_of, self.cells.cells.tolist()):
            key = fold(label)
            merged.append(-1 if key in blanks else spellings.setdefault(key, (len(spellings), label))[0])
        categories = pd.Index([label for _, label in spellings.values()], dtype=object)
        return pd.Categorical.from_codes(np.array([*merged, -1])[self.cells.codes], categories)


def share_notation(columns: Iterable[Column]) -> None:
    """Lets a column that cannot tell its own notation go by the others, where they agree."""
    columns = list(columns)
    decimals = {column.as_numbers.decimal_shown() for column in columns if column.kind == "number"} - {None}
    orders = {column.as_dates.order_shown() for column in columns if column.kind == "date"} - {None}
    for column in columns:
        column.cells.notation = column.cells.notation.with_evidence(decimals, orders)


def typed_series(kind: Kind, values: Floats, bounds: Floats | None = None) -> pd.Series[Any]:
    if kind == "date":
        return pd.Series(np.round(values * 86400).astype("datetime64[s]"))
    if bounds is None or not bounds.any():
        return pd.Series(values).astype("boolean") if kind == "boolean" else pd.Series(values)
    kinds = (float, Above, Below)
    return pd.Series([kinds[int(sign)](value) for value, sign in zip(values, bounds, strict=True)], dtype=object)


def floats_of(values: pd.Series[Any]) -> Floats:
    """The numbers of a typed column, or its days since 1970; NaN where missing."""
    if values.dtype.kind == "M":
        return DateColumn(Distinct(values, Style())).read()[0]
    return values.to_numpy(dtype=np.float64, na_value=np.nan)


def bounds_of(values: Iterable[object]) -> Floats:
    """1 for >60, -1 for <0.5, and else 0."""
    return np.array([isinstance(value, Above) - isinstance(value, Below) for value in values], dtype=np.float64)
