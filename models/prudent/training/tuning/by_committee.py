"""Tuning the default learner's penalty weights, with a second committee as the judge."""

from __future__ import annotations

import numpy as np

from prudent.learners.committee.fitting import Recipe, fit_committee
from prudent.problem.cost.shape import Cost
from prudent.runtime.workers import Workers
from prudent.training.evaluation import compare
from prudent.training.replaying import prescribe_rows
from prudent.training.tuning.validation import Pair, Validation

VARIANCE_WEIGHTS = (0.3, 0.0, 1.5)
# Times the decisions' effect on the cost, at REFERENCE_ROWS. A longer history fills the edges, and needs less.
BIAS_WEIGHTS = (0.25, 0.0, 1.0)
REFERENCE_ROWS = 300
MIN_JUDGE_ROWS = 200
MAX_FITTED_ROWS = 3000
MAX_CASES = 60
CLEARLY = 2.0  # standard errors


def tune_committee(validation: Validation, recipe: Recipe, effect: float, workers: Workers) -> Pair:
    """The first weights, unless others are clearly better: a near tie would be settled by the judge's own error."""
    job = validation.job
    unit = effect * min((REFERENCE_ROWS / len(recipe.rows)) ** 0.75, 1.5)
    pairs = validation.grid(VARIANCE_WEIGHTS, tuple(weight * unit for weight in BIAS_WEIGHTS))
    pairs = [pair for pair in pairs if pair[0] == pairs[0][0] or pair[1] == pairs[0][1]]
    if len(pairs) == 1 or len(validation.held) < MIN_JUDGE_ROWS:
        return pairs[0]
    rng = np.random.default_rng(job.seed)
    parts = (rows.at_most(MAX_FITTED_ROWS, rng) for rows in (validation.training, validation.held))
    model, judge = (fit_committee(rows, recipe, job.seed, workers) for rows in parts)
    cases = validation.cases.at_most(MAX_CASES, rng)
    deciders = [validation.decider(model, pair) for pair in pairs]
    default, *others = (prescribe_rows(each, cases, workers, "Tuning the penalty weights").z for each in deciders)
    gains = [compare(judge, Cost.of(job.problem), cases, default, z) for z in others]
    return pairs[int(np.argmax([1e-6 * effect, *(gain.mean - CLEARLY * gain.deviation for gain in gains)]))]
