"""Encoding a history, and dividing it into rows to learn from and rows to judge by."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from prudent.encoding.encoder import Encoder
from prudent.encoding.sample import Sample, independent_units
from prudent.errors import DataError
from prudent.problem import Problem
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.streams import Stream, stream
from prudent.tables import History, find_column, read_groups, read_order
from prudent.tables.choices import numbers_of

# Stretches of time that count as independent: long enough to outlast a slow drift, and enough for a t interval.
TIME_BLOCKS = 12
MAX_FOLDS = 10
MIN_TRAINING_ROWS = 8


class Dependence(NamedTuple):
    """Each row's stretch of time and its group, where the history names them."""

    blocks: Ints | None
    groups: Ints | None
    group_is_known: bool  # it is a covariate, so new cases come from these very groups

    def take(self, rows: Ints) -> Dependence:
        blocks, groups = (None if each is None else each[rows] for each in self[:2])
        return Dependence(blocks, groups, self.group_is_known)

    @property
    def clusterings(self) -> list[Ints]:
        return [each for each in (self.blocks, self.groups) if each is not None]


def encode_history(problem: Problem, encoder: Encoder, history: History) -> Sample:
    named = np.empty((len(history), len(problem.formula_covariates)))
    for place, name in enumerate(problem.formula_covariates):
        named[:, place] = numbers_of(name, history.covariates)
    z = np.ascontiguousarray(history.decisions) if history.decisions.shape[1] else np.zeros((len(history), 1))
    with np.errstate(over="ignore", invalid="ignore"):
        x, plain = encoder.transform(history.covariates), encoder.plain(history.covariates)
        return Sample.of(x, plain, z, history.outcomes, history.numbers, named)


def read_dependence(
    problem: Problem, table: pd.DataFrame, history: History, time: str | None, group: str | None
) -> Dependence:
    blocks = None if time is None else time_blocks(_read_labels(problem, table, history, time, True))
    groups = None if group is None else _read_labels(problem, table, history, group, False)
    return Dependence(blocks, groups, group in history.covariates)


def time_blocks(ranks: Ints) -> Ints:
    """Equal shares of the rows, in order. Rows of one time stay together."""
    sizes = np.bincount(ranks)
    blocks = (np.cumsum(sizes) - sizes / 2) * TIME_BLOCKS // len(ranks)
    return np.unique(blocks[ranks], return_inverse=True)[1]


def with_folds(sample: Sample, dependence: Dependence, share: float, seed: int) -> Sample:
    """Stretches of time go to the folds in turn. Groups go whole, unless the model is to know each of them."""
    rng, count = stream(seed, Stream.HOLDOUT), int(np.clip(round(1 / share), 2, MAX_FOLDS))
    clusters = next(iter(dependence.clusterings), np.arange(len(sample)))
    if dependence.blocks is not None:
        folds = dependence.blocks % count
    elif dependence.groups is None or dependence.group_is_known:
        folds = (
            np.lexsort((rng.random(len(sample)), 0 * clusters if dependence.groups is None else clusters)).argsort()
            % count
        )
    else:
        folds = rng.permutation(clusters.max() + 1)[clusters] % count
    if np.bincount(folds).max() > len(sample) - MIN_TRAINING_ROWS:
        raise DataError("Nearly all the rows share one time or group, so none can be held out by it.")
    return replace(sample, clusters=clusters, folds=folds)


def distinct_rows(sample: Sample, seed: int) -> Ints:
    """The first of each set of identical rows, if there are far more such sets than chance would make."""

    def firsts(*parts: Floats) -> Ints:
        return np.flatnonzero(
            ~pd.util.hash_pandas_object(pd.DataFrame(np.hstack(parts)), index=False).duplicated().to_numpy()
        )

    kept, rng = firsts(sample.plain, sample.z, sample.y), stream(seed, Stream.REPEATS)
    if len(kept) == len(sample):
        return kept
    by_chance = len(sample) - len(firsts(sample.plain, rng.permutation(sample.z), rng.permutation(sample.y)))
    return kept if 2 * by_chance < len(sample) - len(kept) else np.arange(len(sample))


def _read_labels(problem: Problem, table: pd.DataFrame, history: History, name: str, time: bool) -> Ints:
    """Each row's group, or the rank of its time."""
    column = find_column(table, name)
    values = (read_order(column, problem.columns.get(name)) if time else read_groups(column))[history.source_rows]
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
