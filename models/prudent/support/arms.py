"""The propensity model of the choices. An arm is one label of each.

The outcome model and the usual amounts take a choice as one more category, after the covariates. So arms pool what
they share, and each has its own usual amounts and its own support.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prudent.encoding.sample import Sample
from prudent.problem.choice import arms_of, indicators
from prudent.problem.definition import Problem
from prudent.runtime.arrays import Flags, Floats, Ints, require, require_shape
from prudent.scoring.ensemble import Ensemble, check_ensemble, predict_rows

# An arm is supported where similar cases got it at least this often, as a share of an even split.
LEAST_SHARE = 0.2
LEAST_ROWS = 10


class Arms(NamedTuple):
    features: Floats  # (arms, features): the end of a case's features under each arm
    codes: Floats  # (arms, choices): the end of its plain values
    ensemble: Ensemble  # each arm's share, from the covariates
    counts: Ints  # of past rows
    restraint: float  # standard deviations by which leaving the usual arm must pay

    def shares(self, x: Floats) -> Floats:
        """(cases, arms). The ensemble also takes a usual decision and a decision, which are constant."""
        blank = np.zeros((len(x), 1))
        inputs = np.hstack([x[:, : x.shape[1] - self.features.shape[1]], blank])
        return normalised(predict_rows(self.ensemble, inputs, blank, blank, blank, len(self.counts)))

    def tried(self, shares: Floats) -> Flags:
        return np.asarray((shares >= LEAST_SHARE / len(shares)) & (self.counts >= LEAST_ROWS))

    def logged(self, sample: Sample) -> Ints:
        return logged_arms(self.codes, sample)

    def placed(self, x: Floats, plain: Floats, arm: int) -> tuple[Floats, Floats]:
        """One case's, or each row's, features and plain values under another arm."""
        x, plain = x.copy(), plain.copy()
        x[..., -self.features.shape[1] :], plain[..., -self.codes.shape[1] :] = self.features[arm], self.codes[arm]
        return x, plain


def under_arm(problem: Problem, arms: Arms, sample: Sample, arm: int) -> Sample:
    """The rows as if each had got this arm. Their usual amounts are still those of the arms they did get."""
    (x, plain), numbers = arms.placed(sample.x, sample.plain, arm), sample.numbers.copy()
    seen = indicators(problem.choices, arms_of(problem.choices)[arm])
    for place, name in enumerate(problem.cost_covariates):
        if name in seen:
            numbers[:, place] = seen[name]
    return replace(sample, x=x, plain=plain, numbers=numbers)


def check_arms(arms: Arms, problem: Problem, width: int) -> None:
    count, features = len(arms_of(problem.choices)), arms.features.shape[-1]
    require(0 < features <= width and arms.restraint >= 0, "choices")
    require_shape(arms.features, count, features)
    require_shape(arms.codes, count, len(problem.choices))
    require_shape(arms.counts, count)
    check_ensemble(arms.ensemble, width - features + 2, count, 1, 1)


def logged_arms(codes: Floats, sample: Sample) -> Ints:
    given = sample.plain[:, -codes.shape[1] :].astype(np.int64)
    return np.asarray(np.ravel_multi_index(tuple(given.T), tuple(codes[-1].astype(np.int64) + 1)))


def normalised(shares: Floats) -> Floats:
    shares = shares.clip(1e-4, 1)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))
