"""The doubly robust gain of each row, and an interval for their mean that allows for dependence between rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from prudent.encoding.sample import Sample, spread_of
from prudent.problem.cost.shape import Cost
from prudent.results import Interval
from prudent.runtime.arrays import Floats, Ints
from prudent.scoring.committee_surface import INFLATION
from prudent.training.evaluation.arms import over_arms
from prudent.training.evaluation.crossfitting import Replay
from prudent.training.evaluation.weights import Strata, Weights


class Scores(NamedTuple):
    gains: Floats
    weights: Weights
    corrects: bool
    model_variance: float  # of the mean gain, from what the weights leave uncorrected
    instability: float  # from 0 to 1: how much of the judge's view of the policy is noise


def score_rows(cost: Cost, sample: Sample, replay: Replay, strata: Strata) -> Scores:
    """A row whose cost has no value under either decision counts as unchanged."""
    cases, costs, means = sample.take(replay.rows), replay.costs, replay.means
    with np.errstate(invalid="ignore", over="ignore"):
        direct = costs[:, 0] - costs[:, 1]
        if cost.program.needs_spread:
            curves, logged = costs, cost.of_rows(cases.z, cases.y, cases.numbers) - costs[:, 0]
            prescribed = logged
        else:  # Through the outcomes, so that a formula of their means is corrected too.
            before, after = (_slopes(cost, z, means[:, k], cases) for k, z in enumerate((cases.z, replay.z)))
            curves, errors = np.einsum("ipk,ik->ip", means, after), cases.y - means[:, 0]
            logged, prescribed = (before * errors).sum(axis=1), (after * errors).sum(axis=1)
        weights = strata.weights(replay.rows, replay.z, _finite(np.delete(curves, 2, axis=1)))
        weights = over_arms(weights, replay.arms)
        corrects = cost.observable or not cost.program.needs_spread
        gains = direct + corrects * _finite(logged - (1 + weights.values) * prescribed)
    left = (1 - corrects * weights.corrected) @ replay.draws / len(direct)
    instability = replay.variances[:, 1].mean() / INFLATION / (np.mean(_finite(direct) ** 2) + 1e-300)
    return Scores(
        _finite(gains) * replay.answered, weights, corrects, INFLATION * float(np.mean(left**2)), min(instability, 1.0)
    )


def against_control(cost: Cost, sample: Sample, replay: Replay, scores: Scores, weights: Floats) -> Scores:
    """The gain over a trial's control arm, not over all that it tried, by the inverse probabilities `weights`."""
    cases = sample.take(replay.rows)
    logged = cost.of_rows(cases.z, cases.y, cases.numbers) if cost.observable else replay.costs[:, 0]
    # Any function of the covariates alone may be taken off, and the predicted cost removes the most noise.
    excess = _finite(logged - replay.costs[:, 2])
    return scores._replace(gains=scores.gains + (weights - 1) * (excess - excess.mean()))


def gain_over_usual(replay: Replay) -> float:
    with np.errstate(invalid="ignore"):
        return float((_finite(replay.costs[:, 2] - replay.costs[:, 1]) * replay.answered).mean())


def cost_noise(cost: Cost, sample: Sample, replay: Replay) -> float:
    """At the logged decisions, with `mean` doing nothing."""
    with np.errstate(invalid="ignore"):
        errors = cost.of_rows(sample.z, sample.y, sample.numbers)[replay.rows] - replay.costs[:, 0]
        return float(_finite(errors).std())


def interval(scores: Scores, clusterings: Sequence[Ints], shared_data: bool) -> Interval:
    """The widest of the intervals by rows and by each clustering.

    With `shared_data` each fold's outcomes shaped the other folds' policies. Where those are mostly noise, that doubles
    the variance of their mean.
    """
    gains, reach = scores.gains, 0.0
    for clusters in (np.arange(len(gains)), *clusterings):
        labels = np.unique(clusters, return_inverse=True)[1]
        sizes, totals = np.bincount(labels), np.bincount(labels, gains - gains.mean())
        # Each cluster left out in turn, which does not understate the variance where they are few or unequal.
        variance = float(np.sum((totals / np.maximum(len(gains) - sizes, 1)) ** 2) * (1 - 1 / len(sizes)))
        variance = variance * (1 + shared_data * scores.instability) + scores.model_variance
        reach = max(reach, float(stdtrit(max(len(gains) ** 2 / (sizes @ sizes) - 1, 1), 0.95)) * math.sqrt(variance))
    return Interval(float(gains.mean()), float(gains.mean()) - reach, float(gains.mean()) + reach)


def _slopes(cost: Cost, z: Floats, means: Floats, cases: Sample) -> Floats:
    slopes, steps = np.empty(means.shape), 1e-4 * spread_of(cases.y)
    for k, step in enumerate(np.diag(steps)):
        up, down = (cost.of_rows(z, means + sign * step, cases.numbers) for sign in (1, -1))
        slopes[:, k] = (up - down) / (2 * steps[k])
    return _finite(slopes)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
