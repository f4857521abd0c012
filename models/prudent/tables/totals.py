"""Finds the rows of a table that sum up other rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from prudent.runtime.arrays import Flags, Floats
from prudent.tables.cells import fold

_TOTAL = r"(grand |sub[- ]?|sous-)?totals?|totale|totaal|(gesamt|zwischen|teil)?(summe|ergebnis)|(ins)?gesamt"
_OTHER = r"sum|overall|average|avg\.?|mean|median|mittelwert|durchschnitt|moyenne|promedio"
SUMMARY = re.compile(
    rf"\W{{0,3}}(({_TOTAL})([ :].{{0,40}})?|(?P<named>.{{1,60}}) ({_TOTAL}|average)|{_OTHER})\W{{0,3}}", re.IGNORECASE
)
# A label stands at the left, even if its column is not used.
LABEL_COLUMNS = 3


def labelled_rows(columns: Sequence[pd.Series[Any]], known: Collection[str] = ()) -> Flags:
    """Rows with a cell such as "North Total", unless that is a `known` category."""
    found = np.zeros(len(columns[0]), dtype=bool)
    for column in columns:
        if column.dtype.kind not in "biufM":
            texts = column if isinstance(column.dtype, pd.StringDtype) else column.astype("string")
            rough = texts.str.contains(
                "(?i:tota|sum|gesamt|ergeb|overall|av[eg]|me[ad]|mittel|durch|moyenne)", na=False
            )
            labels = [text for text in texts[rough].unique() if SUMMARY.fullmatch(text) and fold(text) not in known]
            if labels:
                found |= texts.isin(labels).to_numpy()
    return found


def blank_rows(column: pd.Series[Any]) -> Flags:
    if column.dtype.kind in "biufM":
        return column.isna().to_numpy()
    return np.asarray(column.astype("string").fillna("").str.strip() == "", dtype=bool)


def marked_totals(labelled: Flags, columns: Sequence[pd.Series[Any]]) -> Flags:
    """A firm may be called Total, so the row must also lack what nearly all others have, or a figure in its place."""
    found = np.zeros_like(labelled)
    if 0 < labelled.mean() < 0.5:
        for column in columns:
            if (blank := blank_rows(column))[~labelled].mean() < 0.02 and blank[labelled].mean() > 0.3:
                found |= labelled & blank
            elif column.dtype.kind not in "biufM":
                figures = np.asarray(column.astype("string").str.contains(r"^\W*[0-9]", na=False), dtype=bool)
                if figures[~labelled & ~blank].all() and figures.any():
                    found |= labelled_rows([column])
    return found


def summed_rows(values: Floats, labelled: Flags, incomplete: Flags) -> Flags:
    """Rows whose value is the sum of the rows beside them, or of all. The less else says so, the more rows it takes."""
    found = np.zeros(len(values), dtype=bool)
    known = np.nan_to_num(values)
    large = np.abs(known) > 3 * np.median(np.abs(known))
    for order in (np.arange(len(values)), np.arange(len(values))[::-1]):
        ordered = np.where(found, 0, known)[order]
        sums, start, taken = np.r_[0, np.cumsum(ordered)], 0, 0.0
        tops, since, top = np.abs(ordered), 0, 0.0
        for at in np.flatnonzero((labelled | large)[order] & (ordered != 0)).tolist():
            row, value = order[at], ordered[at]
            top, since = max(top, tops[since:at].max(initial=0)), at
            block = abs(sums[at] - sums[start] - value) <= 1e-4 * abs(value)
            whole = start > 0 and abs(sums[at] - taken - value) <= 1e-4 * abs(value)
            rows, times = (2, 1) if labelled[row] else (5, 3) if incomplete[row] else (10, 5)
            if (block and at - start >= rows and abs(value) > times * top) or whole:
                found[row], start, since, top, taken = True, at + 1, at + 1, 0.0, taken + value
    # Where many rows have the label and only a few add up, that is chance.
    if found[labelled].sum() < labelled.sum() / 3:
        found &= ~labelled
    return found
