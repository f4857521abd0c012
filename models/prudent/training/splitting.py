"""Encoding a history, and dividing it into rows to learn from and rows to judge by."""

from __future__ import annotations

import numpy as np
import pandas as pd

from prudent.encoding.encoder import Encoder
from prudent.encoding.sample import Sample, independent_units, spread_of
from prudent.errors import DataError
from prudent.problem import Problem
from prudent.runtime.arrays import Floats, Ints
from prudent.tables import History, find_column, read_groups, read_order


def encode_history(
    problem: Problem, encoder: Encoder, history: History, clusters: Ints, units: tuple[Floats, Floats] | None = None
) -> Sample:
    z = np.ascontiguousarray(history.decisions)
    named = np.ascontiguousarray(history.covariates[list(problem.formula_covariates)].to_numpy(np.float64))
    x, (center, scale) = encoder.transform(history.covariates), units or (z.mean(axis=0), spread_of(z))
    return Sample(x, z, history.outcomes, history.numbers, named, clusters, center, scale)


def read_clusters(table: pd.DataFrame, history: History, time: str | None, group: str | None) -> Ints:
    """Each row's group, or the rank of its time; by default every row stands alone."""
    name = time or group
    if name is None:
        return np.arange(len(history))
    column = find_column(table, name)
    values = (read_order(column) if time else read_groups(column))[history.source_rows]
    empty = np.isnan(values) if time else values < 0
    if empty.any():
        row = table.index[history.source_rows[empty.argmax()]]
        raise DataError(
            f"'{name}' is empty in {empty.sum():,} rows (first in row {row}), so they cannot be held out by it.",
            field=name,
        )
    levels, clusters = np.unique(values, return_inverse=True)
    if len(levels) < 2:
        raise DataError(f"'{name}' has only one value, so no rows can be held out by it.", field=name)
    return clusters


def hold_out(sample: Sample, share: float, by_time: bool, rng: np.random.Generator) -> tuple[Sample, Sample]:
    """The rows kept and those held out: whole clusters, the latest or at random, as near to `share` as they come."""
    units = independent_units(sample.clusters, 2)
    ranks = units.max() - units if by_time else rng.permutation(units.max() + 1)[units]
    sizes = np.cumsum(np.bincount(ranks))[:-1]
    held = ranks <= np.abs(sizes - share * len(sample)).argmin()
    return sample.take(np.flatnonzero(~held)), sample.take(np.flatnonzero(held))
