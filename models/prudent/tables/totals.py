"""Finds the rows of a table that sum up other rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from prudent.runtime.arrays import Flags, Floats, Ints
from prudent.tables.cells import fold

_TOTAL = r"(grand |sub[- ]?|sous-)?totals?|totale|totaal|(gesamt|zwischen|teil)?(summe|ergebnis)|(ins)?gesamt"
_OTHER = r"sum|overall|average|avg\.?|mean|median|mittelwert|durchschnitt|moyenne|promedio"
SUMMARY = re.compile(
    rf"\W{{0,3}}(({_TOTAL})([ :].{{0,40}})?|(?P<named>.{{1,60}}) ({_TOTAL}|average)|{_OTHER})\W{{0,3}}", re.IGNORECASE
)
# A label stands at the left, even if its column is not used.
LABEL_COLUMNS = 3


def total_labels(columns: Sequence[pd.Series[Any]], known: Collection[str] = ()) -> Ints:
    """A number for each label such as "North Total" that is not a `known` category; 0 in the rows that have none."""
    found = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        if column.dtype.kind not in "biufM":
            texts = column if isinstance(column.dtype, pd.StringDtype) else column.astype("string")
            rough = texts.str.contains(
                "(?i:tota|sum|gesamt|ergeb|overall|av[eg]|me[ad]|mittel|durch|moyenne)", na=False
            )
            labels = [text for text in texts[rough].unique() if SUMMARY.fullmatch(text) and fold(text) not in known]
            if labels:
                places = pd.Index(labels, dtype=object).get_indexer(pd.Index(texts, dtype=object))
                found = np.where(places < 0, found, found.max() + 1 + places)
    return found


def blank_rows(column: pd.Series[Any]) -> Flags:
    if column.dtype.kind in "biufM":
        return column.isna().to_numpy()
    return np.asarray(column.astype("string").fillna("").str.strip() == "", dtype=bool)


def marked_totals(labels: Ints, columns: Sequence[pd.Series[Any]]) -> Flags:
    """A firm may be called Total, so the row must also lack what nearly all others have, or a figure in its place."""
    labelled, found = labels > 0, np.zeros(len(labels), dtype=bool)
    for column in columns if 0 < labelled.sum() < len(labels) else ():
        blank = blank_rows(column)
        if blank[~labelled].mean() < 0.1:
            found |= labelled & blank
        if column.dtype.kind not in "biufM":
            figures = np.asarray(column.astype("string").str.contains(r"^\W*[0-9]", na=False), dtype=bool)
            if figures[~labelled].sum() > 0.9 * (~labelled & ~blank).sum():
                found |= total_labels([column]) > 0
    return _beyond_chance(found, labels)


def _beyond_chance(found: Flags, labels: Ints) -> Flags:
    """Where many rows have a label and only a few of them look like totals, none is."""
    shares = np.bincount(labels, found) / np.maximum(np.bincount(labels), 1)
    return np.asarray(found & ((labels == 0) | (shares[labels] > 1 / 3)))


def summed_rows(values: Floats, labels: Ints, incomplete: Flags) -> Flags:
    """Rows whose value is the sum of those beside them, or the sum or mean of all. A row with no label needs more."""
    found = np.zeros(len(values), dtype=bool)
    known, labelled = np.nan_to_num(values), labels > 0
    for order in (np.arange(len(values)), np.arange(len(values))[::-1]):
        ordered = np.where(found, 0, known)[order]
        sums, start, taken = np.r_[0, np.cumsum(ordered)], 0, 0.0
        tops, since, top = np.abs(ordered), 0, 0.0
        # Only these can pass the tests below: a row far above the last few, and a grand total just after it.
        large = tops > 3 * pd.Series(tops).shift().rolling(5).max().to_numpy()
        for at in np.flatnonzero((labelled[order] | large | np.roll(large, 1)) & (ordered != 0)).tolist():
            row, value = order[at], ordered[at]
            top, since = max(top, tops[since:at].max(initial=0)), at
            block = abs(sums[at] - sums[start] - value) <= 1e-4 * abs(value)
            whole = start > 0 and abs(sums[at] - taken - value) <= 1e-4 * abs(value)
            rows, times = (2, 1) if labelled[row] else (5, 3) if incomplete[row] else (10, 5)
            if (block and at - start >= rows and abs(value) > times * top) or whole:
                found[row], start, since, top, taken = True, at + 1, at + 1, 0.0, taken + value
    if (others := values[~labelled & ~found & ~np.isnan(values)]).size >= 10:
        found |= labelled & (np.bincount(labels)[labels] == 1) & (np.abs(values - others.mean()) < 0.01 * others.std())
    return _beyond_chance(found, labels)
