"""Encoded training rows, as the learners take them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prudent.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Sample:
    x: Floats  # (rows, encoded covariates), standardised
    z: Floats  # (rows, decisions), in the user's units
    y: Floats  # (rows, outcomes)
    numbers: Floats  # (rows, covariates that the cost names), in the user's units
    named: Floats  # (rows, covariates that the cost or a constraint names)
    clusters: Ints  # rows with one label share their luck (one patient, one week), and are never split across folds
    center: Floats  # (z - center) / scale is the standardised decision
    scale: Floats

    def __len__(self) -> int:
        return len(self.z)

    @cached_property
    def u(self) -> Floats:
        return (self.z - self.center) / self.scale

    def inputs(self) -> Floats:
        return np.hstack([self.x, self.u])

    def take(self, rows: Ints) -> Sample:
        x, z, y, numbers, named = (array[rows] for array in (self.x, self.z, self.y, self.numbers, self.named))
        return Sample(x, z, y, numbers, named, self.clusters[rows], self.center, self.scale)

    def at_most(self, size: int, rng: np.random.Generator) -> Sample:
        return self if len(self) <= size else self.take(some_rows(len(self), size, rng))


def some_rows(total: int, size: int, rng: np.random.Generator) -> Ints:
    """At most `size` distinct row numbers, in order."""
    return np.arange(total) if total <= size else np.sort(rng.choice(total, size, replace=False))


def deal_folds(clusters: Ints, folds: int, rng: np.random.Generator) -> Ints:
    """A fold for each row. With too few clusters to fill the folds well, rows are dealt singly."""
    labels = independent_units(clusters, 3 * folds)
    return np.asarray(rng.permutation(labels.max() + 1)[labels] % folds)


def independent_units(clusters: Ints, least: int) -> Ints:
    """The clusters numbered from zero, or the rows themselves if there are fewer than `least` clusters."""
    names, labels = np.unique(clusters, return_inverse=True)
    return labels if len(names) >= least else np.arange(len(clusters))


def spread_of(values: Floats) -> Floats:
    """Each column's standard deviation; for a constant column, a positive stand-in that follows its units."""
    deviation, size = values.std(axis=0), np.abs(values).max(axis=0)
    return np.where(deviation > 1e-12 * size, deviation, np.where(size > 0, size, 1.0))
