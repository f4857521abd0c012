"""Encoded training rows, as the learners take them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from prudent.encoding.basis import NO_BASIS, Basis
from prudent.runtime.arrays import Flags, Floats, Ints

# With fewer, resampling them says nothing, so fits resample rows. An evaluation still goes by the clusters.
FEWEST_CLUSTERS = 6


class Point(NamedTuple):
    """One case, as a model takes it."""

    x: Floats
    wide: Floats  # x, then the plain covariates
    usual: Floats  # the usual decisions, on their own scales


class Frame(NamedTuple):
    """How decisions are measured from the usual ones, and the terms that the history calls for."""

    basis: Basis
    ratios: Flags  # the decisions that act by ratio, whose own scale is their logarithm
    center: Floats  # of the decisions on their own scales
    scale: Floats
    residual_scale: Floats

    def own(self, z: Floats) -> Floats:
        return on_own_scale(z, self.ratios)


@dataclass(frozen=True)
class Sample:
    x: Floats  # (rows, encoded covariates), standardised
    plain: Floats  # (rows, covariates), as read
    z: Floats  # (rows, decisions), in the user's units
    y: Floats  # (rows, outcomes)
    numbers: Floats  # (rows, covariates that the cost names), in the user's units
    named: Floats  # (rows, covariates that the cost or a constraint names)
    clusters: Ints  # rows with one label share their luck (one patient, one stretch of time)
    folds: Ints
    usual: Floats  # (rows, decisions), on their own scales
    center: Floats  # (z - center) / scale is the standardised decision
    scale: Floats
    frame: Frame

    @classmethod
    def of(cls, x: Floats, plain: Floats, z: Floats, y: Floats, numbers: Floats, named: Floats) -> Sample:
        """Every row stands alone, and the usual decision is the mean, until more is known."""
        center, scale, rows = z.mean(axis=0), spread_of(z), np.arange(len(z))
        frame = Frame(NO_BASIS, np.zeros(len(center), bool), center, scale, scale)
        return cls(x, plain, z, y, numbers, named, rows, rows % 4, np.tile(center, (len(z), 1)), center, scale, frame)

    def __len__(self) -> int:
        return len(self.z)

    @cached_property
    def u(self) -> Floats:
        return (self.z - self.center) / self.scale

    @cached_property
    def r(self) -> Floats:
        """The decisions' residuals, standardised."""
        return (self.frame.own(self.z) - self.usual) / self.frame.residual_scale

    @cached_property
    def wide(self) -> Floats:
        return np.hstack([self.x, self.plain])

    def point(self, row: int) -> Point:
        return Point(self.x[row], self.wide[row], self.usual[row])

    def inputs(self) -> Floats:
        return np.hstack([self.x, self.u])

    def take(self, rows: Ints) -> Sample:
        by_row = ("x", "plain", "z", "y", "numbers", "named", "clusters", "folds", "usual")
        return replace(self, **{name: getattr(self, name)[rows] for name in by_row})

    def at_most(self, size: int, rng: np.random.Generator) -> Sample:
        return self if len(self) <= size else self.take(some_rows(len(self), size, rng))


def on_own_scale(z: Floats, ratios: Flags) -> Floats:
    return np.where(ratios, np.log(np.maximum(z, 1e-300)), z)


def from_own_scale(values: Floats, ratios: Flags) -> Floats:
    return np.where(ratios, np.exp(values * ratios), values)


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


def usual_inputs(frame: Frame, usual: Floats) -> Floats:
    """The usual decisions, standardised: a summary of all the covariates, which members take beside them."""
    return (usual - frame.center) / frame.scale


def design_effect(values: Floats, clusters: Ints) -> float:
    """How many rows amount to one independent case: a price set once for eighty stores is one trial, not eighty."""
    units = independent_units(clusters, FEWEST_CLUSTERS)
    totals = np.array([np.bincount(units, column) for column in (values - values.mean(axis=0)).T])
    found = float((totals**2).sum() / (len(units) * values.var(axis=0).sum() + 1e-300))
    return found if found > 2 else 1.0  # a dozen clusters reach 2 by chance
