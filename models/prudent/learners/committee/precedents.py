"""A committee's bias: the distance to the nearest past covariates, plus that to the nearest past departures.

A departure is a decision less its linear trend in the covariates, standardised. The two distances are added, not
combined as one, since many covariates would drown what the decisions contribute.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from prudent.arrays import Floats, require, require_shape
from prudent.learners.nearest import MAX_ANCHORS, Neighbours, check_anchors, nearest_distance
from prudent.sample import Sample, some_rows

MAX_DEPARTURES = 400
MAX_TREND_ROWS = 20_000


class Precedents(NamedTuple):
    covariates: Floats  # (covariates, past cases)
    trend: Floats  # (covariates, decisions)
    spreads: Floats
    departures: Floats  # (decisions, past cases)


class Peers(NamedTuple):
    """The precedents as seen from one case."""

    remoteness: float
    trend: Floats
    spreads: Floats
    departures: Neighbours


def fit_precedents(sample: Sample, rng: np.random.Generator) -> Precedents:
    sample = sample.at_most(MAX_TREND_ROWS, rng)
    x = sample.x - sample.x.mean(axis=0)
    trend = np.linalg.solve(x.T @ x + (1 + x.shape[1]) * np.eye(x.shape[1]), x.T @ sample.u)
    residuals = sample.u - sample.x @ trend
    spreads = np.maximum(residuals.std(axis=0), 0.05)
    covariates, departures = (
        sample.x[some_rows(len(x), MAX_ANCHORS, rng)],
        residuals[some_rows(len(x), MAX_DEPARTURES, rng)],
    )
    return Precedents(covariates.T.copy(), np.ascontiguousarray(trend), spreads, (departures / spreads).T.copy())


def check_precedents(precedents: Precedents, covariates: int, decisions: int) -> None:
    check_anchors(precedents.covariates, covariates)
    check_anchors(precedents.departures, decisions)
    require_shape(precedents.trend, covariates, decisions)
    require_shape(precedents.spreads, decisions)
    require(precedents.spreads > 0, "spreads")


def peers_of(precedents: Precedents, x: Floats) -> Peers:
    covariates, trend, spreads, departures = precedents
    remoteness = nearest_distance(Neighbours(np.zeros(covariates.shape[1]), covariates), x)
    # Not a matrix product, whose last bit can depend on where in memory x lies.
    return Peers(
        remoteness, (x[:, None] * trend).sum(axis=0), spreads, Neighbours(np.zeros(departures.shape[1]), departures)
    )
