"""Whether randomised rows and observed ones show the same effect of the decisions.

Each kind has the covariates partialled out on its own. One curve in the decisions is then fitted to both, so that
covering different stretches of it is no disagreement, with a further slope for the randomised rows, which should be 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from prudent.encoding.sample import Sample
from prudent.learners.additive.model import MAX_PAIRED_DECISIONS, AdditiveModel, covariate_rows, main_directions
from prudent.learners.committee.regression import Family
from prudent.runtime.arrays import Flags, Floats, Ints
from prudent.scoring.member import IDENTITY
from prudent.training.survey import Survey

# Lenient, because wrongly dropping old rows only wastes them, while wrongly keeping them misleads.
ALPHA = 0.05
# The observed rows did not vary a decision if their residuals have less than this share of the trial's variance.
UNVARIED = 0.02
MAX_MODIFIERS = 12  # products of a decision and a direction of the covariates


class Agreement(NamedTuple):
    unvaried: int | None  # a decision that only the randomised rows varied
    disputed: int | None  # an outcome on which the two kinds disagree
    telling: bool  # the check would probably have noticed if the observed effects were all confounding


def check_agreement(found: Survey, randomised: Flags, weights: Floats, units: Ints) -> Agreement:
    sample, p = found.sample, len(found.decisions)
    u = (sample.frame.own(sample.z) - sample.frame.center) / sample.frame.scale
    u = u.clip(*np.quantile(u, [0.001, 0.999], axis=0))
    pairs = [u[:, [i]] * u[:, [j]] for i in range(p) for j in range(i) if p <= MAX_PAIRED_DECISIONS]
    curve = np.hstack([*(u**power for power in range(1, 4 if p <= 3 else 3)), *pairs])
    y = np.column_stack([each.values for each in found.outcomes])
    left, weights = np.hstack([curve, y]), weights.astype(np.float64)
    for rows in map(np.flatnonzero, (randomised, ~randomised)):
        weights[rows] /= weights[rows].mean()
        left[rows] = _residuals(sample.take(rows), left[rows], weights[rows])
    moves, shapes, outcomes = left[:, :p], left[:, : curve.shape[1]], left[:, curve.shape[1] :]
    if (unvaried := moves[~randomised].var(axis=0) < UNVARIED * moves[randomised].var(axis=0) - 1e-12).any():
        return Agreement(int(unvaried.argmax()), None, True)
    # A slope that differs from case to case would otherwise pass for one that differs between the kinds.
    usual = (sample.usual - sample.frame.center) / sample.frame.scale
    modifiers = main_directions(sample.x, max(MAX_MODIFIERS // p, 1)).T * np.sqrt(len(u))
    curve, shapes = (
        np.hstack([terms, base * usual, *(base * each[:, None] for each in modifiers)])
        for terms, base in ((curve, u), (shapes, moves))
    )
    design, chances, telling = np.hstack([shapes, moves * randomised[:, None]]), [], []
    for k, outcome in enumerate(outcomes.T):
        slopes, covariance = _regress(design, outcome, weights, units)
        observed = np.linalg.lstsq(moves[~randomised], outcome[~randomised], rcond=1e-9)[0]
        telling.append(_chance(observed, covariance[-p:, -p:]) < ALPHA / 10)
        # A change of level since the old rows would pass for an effect of the trial's different decisions.
        shared = _regress(shapes, outcome, weights, units)[0]
        level = _residuals(sample, y[:, [k]] - (curve @ shared)[:, None], weights)[:, 0]
        step, doubt = _regress(np.column_stack([np.ones(len(u)), randomised]), level, weights, units)
        apart = np.average(curve[randomised], 0, weights[randomised]) - curve[~randomised].mean(axis=0)
        doubt = doubt[1:, 1:] + apart @ _regress(shapes, outcome, weights, units)[1] @ apart
        chances.append(min(_chance(slopes[-p:], covariance[-p:, -p:]), 5 * _chance(step[1:], doubt)))
    disputed = int(np.argmin(chances)) if min(chances) < ALPHA / len(chances) else None
    return Agreement(None, disputed, any(telling))


def _residuals(sample: Sample, columns: Floats, weights: Floats) -> Floats:
    left, model = np.zeros(columns.shape), AdditiveModel(sample.frame.basis, 0)
    for k, column in enumerate(columns.T):
        if column.std() > 1e-9 * np.abs(column).max():
            rows = covariate_rows(sample, (column - column.mean()) / column.std())
            fit = model.fit(rows, Family(IDENTITY, weights), np.random.default_rng(0), rows.y)
            left[:, k] = (rows.y - fit.sums) * column.std()
    return left


def _regress(design: Floats, y: Floats, weights: Floats, units: Ints) -> tuple[Floats, Floats]:
    """Weighted least squares, with a covariance that lets a unit's rows share their luck."""
    weighted = design * weights[:, None]
    inverse = np.linalg.pinv(weighted.T @ design, 1e-10, hermitian=True)
    slopes = inverse @ (weighted.T @ y)
    totals = np.column_stack([np.bincount(units, each * (y - design @ slopes)) for each in weighted.T]) @ inverse
    return slopes, totals.T @ totals


def _chance(values: Floats, covariance: Floats) -> float:
    """Wald's test that all the values are 0."""
    rank = np.linalg.matrix_rank(covariance, hermitian=True)
    return float(chdtrc(rank, values @ np.linalg.pinv(covariance, hermitian=True) @ values)) if rank else 1.0
