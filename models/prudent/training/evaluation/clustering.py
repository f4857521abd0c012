"""Noticing that rows share their luck by a column that the problem did not name."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from prudent.encoding.sample import spread_of
from prudent.errors import DataError
from prudent.results import Notice
from prudent.runtime.arrays import Floats, Ints
from prudent.tables.columns import Column
from prudent.tables.history import read_groups, read_order
from prudent.training.splitting import TIME_BLOCKS, time_blocks

MAX_COLUMNS = 200
FEWEST_LEVELS = 5
LEAST_DESIGN_EFFECT = 2.0
LEVEL = 1e-3  # that any column passes by chance


def find_clustering(columns: pd.DataFrame, residuals: Floats, errors: Floats) -> tuple[Ints, Notice] | None:
    """The column by which the decisions' residuals times the outcomes' errors cluster most, since that product is what
    an effect is estimated from. Only labels, dates and whole numbers are tried: each as groups, and in order.
    """
    products = (residuals[:, :3, None] * errors[:, None, :3]).reshape(len(errors), -1)
    products = ((products - products.mean(axis=0)) / spread_of(products)).clip(-4, 4)
    products, best = (products - products.mean(axis=0)) / spread_of(products), None
    count = min(columns.shape[1], MAX_COLUMNS)
    for place in range(count):
        for key, labels in _readings(columns.iloc[:, place]):
            sizes = np.bincount(labels)
            effect = float(np.mean([(np.bincount(labels, each) ** 2).sum() / len(labels) for each in products.T]))
            freedom = len(labels) ** 2 / (sizes @ sizes) - 1
            clear = freedom >= FEWEST_LEVELS - 1 and chdtrc(freedom, effect * freedom) < LEVEL / count
            if clear and effect > (best[0] if best else LEAST_DESIGN_EFFECT):
                best = effect, labels, key, str(columns.columns[place])
    if best is None:
        return None
    _, labels, key, name = best
    message = f"Rows share their luck by '{name}'. To have training and its evaluation allow for that, "
    return labels, Notice("clustered_rows", name, f'{message}add {key} = "{name}" to the problem.')


def _readings(column: pd.Series[Any]) -> Iterator[tuple[str, Ints]]:
    try:
        order = read_order(column)
    except DataError:
        order = None
    if order is not None and (np.isnan(order).any() or ((order % 1).any() and Column(column).kind != "date")):
        return
    try:
        labels = read_groups(column) + 1 if order is None else np.unique(order, return_inverse=True)[1]
    except DataError:  # a column that nothing else reads may hold anything
        return
    if order is not None and labels.max() > 2 * TIME_BLOCKS:
        yield "time", time_blocks(labels)
    yield "group", labels
