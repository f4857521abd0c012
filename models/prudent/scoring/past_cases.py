"""A committee's bias: the distance to the nearest past covariates, plus that to the nearest past residuals.

A residual is a decision less the usual one, standardised. The two distances are added, not
combined as one, since many covariates would drown what the decisions contribute.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from prudent.encoding.sample import Sample, some_rows
from prudent.runtime.arrays import Floats, require, require_shape
from prudent.runtime.records import record
from prudent.scoring.neighbours import MAX_ANCHORS, Neighbours, check_anchors, nearest_distance

MAX_RESIDUALS = 400


class PastCases(NamedTuple):
    covariates: Floats  # (covariates, past cases)
    trend: Floats  # (covariates, decisions): stands for the usual decision in a model without an origin
    spreads: Floats
    residuals: Floats  # (decisions, past cases)


@record
class PastCasesNear(NamedTuple):
    """The past cases as seen from one case."""

    remoteness: float
    residuals: Neighbours


def fit_past_cases(sample: Sample, rng: np.random.Generator) -> PastCases:
    covariates, residuals = (
        sample.x[some_rows(len(sample), MAX_ANCHORS, rng)],
        sample.r[some_rows(len(sample), MAX_RESIDUALS, rng)],
    )
    p = residuals.shape[1]
    return PastCases(covariates.T.copy(), np.zeros((covariates.shape[1], p)), np.ones(p), residuals.T.copy())


def check_past_cases(past_cases: PastCases, covariates: int, decisions: int) -> None:
    check_anchors(past_cases.covariates, covariates)
    check_anchors(past_cases.residuals, decisions)
    require_shape(past_cases.trend, covariates, decisions)
    require_shape(past_cases.spreads, decisions)
    require(past_cases.spreads > 0, "spreads")


def past_cases_near(past_cases: PastCases, x: Floats) -> PastCasesNear:
    covariates, residuals = past_cases.covariates, past_cases.residuals
    remoteness = nearest_distance(Neighbours(np.zeros(covariates.shape[1]), covariates), x)
    return PastCasesNear(remoteness, Neighbours(np.zeros(residuals.shape[1]), residuals))
