"""A committee's bias: the distance to the nearest past covariates, plus that to the nearest past residuals.

A residual is a decision less its linear trend in the covariates, standardised. The two distances are added, not
combined as one, since many covariates would drown what the decisions contribute.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from prudent.encoding.sample import Sample, some_rows
from prudent.runtime.arrays import Floats, require, require_shape
from prudent.scoring.neighbours import MAX_ANCHORS, Neighbours, check_anchors, nearest_distance

MAX_RESIDUALS = 400
MAX_TREND_ROWS = 20_000


class PastCases(NamedTuple):
    covariates: Floats  # (covariates, past cases)
    trend: Floats  # (covariates, decisions)
    spreads: Floats
    residuals: Floats  # (decisions, past cases)


class PastCasesNear(NamedTuple):
    """The past cases as seen from one case."""

    remoteness: float
    trend: Floats
    spreads: Floats
    residuals: Neighbours


def fit_past_cases(sample: Sample, rng: np.random.Generator) -> PastCases:
    sample = sample.at_most(MAX_TREND_ROWS, rng)
    x = sample.x - sample.x.mean(axis=0)
    trend = np.linalg.solve(x.T @ x + (1 + x.shape[1]) * np.eye(x.shape[1]), x.T @ sample.u)
    residuals = sample.u - sample.x @ trend
    spreads = np.maximum(residuals.std(axis=0), 0.05)
    covariates, kept = (
        sample.x[some_rows(len(x), MAX_ANCHORS, rng)],
        residuals[some_rows(len(x), MAX_RESIDUALS, rng)],
    )
    return PastCases(covariates.T.copy(), np.ascontiguousarray(trend), spreads, (kept / spreads).T.copy())


def check_past_cases(past_cases: PastCases, covariates: int, decisions: int) -> None:
    check_anchors(past_cases.covariates, covariates)
    check_anchors(past_cases.residuals, decisions)
    require_shape(past_cases.trend, covariates, decisions)
    require_shape(past_cases.spreads, decisions)
    require(past_cases.spreads > 0, "spreads")


def past_cases_near(past_cases: PastCases, x: Floats) -> PastCasesNear:
    covariates, trend, spreads, residuals = past_cases
    remoteness = nearest_distance(Neighbours(np.zeros(covariates.shape[1]), covariates), x)
    # Not a matrix product, whose last bit can depend on where in memory x lies.
    return PastCasesNear(
        remoteness, (x[:, None] * trend).sum(axis=0), spreads, Neighbours(np.zeros(residuals.shape[1]), residuals)
    )
