"""Choosing the learner's settings and the penalty weights, from the training rows alone.

Every grid is in units of the cost's own spread, so restating dollars as cents changes no decision.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from prudent.arrays import Floats
from prudent.cost.shape import Cost
from prudent.deciding import Decider
from prudent.learners.surface import COST, Model, score
from prudent.problem import Problem
from prudent.sample import Sample
from prudent.support.limits import Support
from prudent.training.learners import Learner
from prudent.training.options import LINEAR_LEARNERS, Options
from prudent.training.samples import hold_out
from prudent.training.trials import prescribe_rows
from prudent.workers import Threads, Workers

VALIDATION_SHARE = 0.3
MAX_ROWS = 30_000
MAX_CASES = 150
MAX_SCORED = 500
VARIANCE_WEIGHTS = (1.0, 0.0, 0.5, 2.0, 4.0, 8.0)
BIAS_WEIGHTS = (0.3, 0.0, 0.1, 1.0, 3.0)  # times the cost's standard deviation

Pair = tuple[float, float]
Impute = Callable[[Sample, Floats], Floats]


@dataclass(frozen=True)
class Validation:
    """The paper's scheme: fit to some rows, prescribe for the others, and let a forest of those others say the cost."""

    learner: Learner
    options: Options
    support: Support
    training: Sample
    held: Sample

    @classmethod
    def of(cls, learner: Learner, options: Options, support: Support, sample: Sample) -> Validation:
        rng = np.random.default_rng([options.seed, 6])
        parts = hold_out(sample.at_most(MAX_ROWS, rng), VALIDATION_SHARE, options.holdout_time is not None, rng)
        return cls(learner, options, support, *parts)

    @cached_property
    def cases(self) -> Sample:
        size = max(MAX_CASES * 3 // max(self.held.z.shape[1], 3), 30)
        return self.held.at_most(size, np.random.default_rng([self.options.seed, 7]))

    @cached_property
    def spread(self) -> float:
        costs = Cost.of(self.learner.problem).of_rows(self.training.z, self.training.y, self.training.numbers)
        return float(np.std(costs[np.isfinite(costs)])) if np.isfinite(costs).any() else 0.0

    def prescriptions(self, model: Model, weights: Pair) -> Floats:
        free, limited = np.zeros(len(model.center), bool), self.options.min_support != 0
        decider = Decider(self.learner.problem, model, self.support, np.array(weights), limited, free)
        return prescribe_rows(decider, self.cases, Threads(), "").z

    def error(self, model: Model) -> float:
        """The root mean square error of the predicted cost; a root, so that it can be added to a cost."""
        problem, rows = self.learner.problem, self.held.at_most(MAX_SCORED, np.random.default_rng(self.options.seed))
        cost, own = Cost.of(problem), Cost.of(problem, model.target)
        scores = np.vstack(
            [score(model.at(rows.x[i], rows.numbers[i], own), rows.z[i : i + 1], False) for i in range(len(rows))]
        )
        if cost.observable:
            errors = scores[:, COST] - cost.of_rows(rows.z, rows.y, rows.numbers)
            return float(np.sqrt(np.mean(np.nan_to_num(errors, nan=self.spread, posinf=0, neginf=0) ** 2)))
        deviations = np.maximum(self.training.y.std(axis=0), 1e-300)
        return self.spread * float(np.sqrt(np.mean(((scores[:, -rows.y.shape[1] :] - rows.y) / deviations) ** 2)))

    def grid(self, variance_weights: tuple[float, ...], bias_weights: tuple[float, ...]) -> list[Pair]:
        """Every pair, the first of each first, less what the user has fixed."""
        given = self.options
        if given.learner in LINEAR_LEARNERS:
            bias_weights = (0.0,)
        first = variance_weights if given.variance_weight is None else (float(given.variance_weight),)
        second = bias_weights if given.bias_weight is None else (float(given.bias_weight),)
        return [(a, b) for a in first for b in second]


def tune(validation: Validation, workers: Workers) -> tuple[dict[str, Any], Pair]:
    """Settings first, at middling weights; then the weights. By theory, settings go by their error alone."""
    options = validation.options
    candidates = validation.learner.candidates(len(validation.training), options.settings)
    pairs = validation.grid(VARIANCE_WEIGHTS, tuple(weight * validation.spread for weight in BIAS_WEIGHTS))
    by_theory = options.tuning == "theory"
    if len(candidates) == 1 and (by_theory or len(pairs) == 1):
        return candidates[0], pairs[0]
    impute = _fit_imputer(validation.learner.problem, validation.held, options.seed)

    def imputed(z: Floats | None) -> float:
        return 0.0 if z is None else float(impute(validation.cases, z).mean())

    tried = workers.map(_try_settings, (validation, None if by_theory else pairs[0]), candidates, "Tuning the settings")
    best = _first_best([error + imputed(z) for _, error, z in tried], validation.spread)
    if by_theory or len(pairs) == 1:
        return candidates[best], pairs[0]
    decisions = workers.map(_try_weights, (validation, tried[best][0]), pairs, "Tuning the penalty weights")
    return candidates[best], pairs[_first_best([imputed(z) for z in decisions], validation.spread)]


def _first_best(scores: list[float], unit: float) -> int:
    """Rounding must not settle a tie."""
    return int((np.array(scores) <= min(scores) + 1e-9 * unit).argmax())


def _try_settings(
    shared: tuple[Validation, Pair | None], settings: dict[str, Any]
) -> tuple[Model, float, Floats | None]:
    validation, weights = shared
    model = validation.learner.fit(validation.training, settings, Threads()).model
    return model, validation.error(model), None if weights is None else validation.prescriptions(model, weights)


def _try_weights(shared: tuple[Validation, Model], weights: Pair) -> Floats:
    validation, model = shared
    return validation.prescriptions(model, weights)


def _fit_imputer(problem: Problem, held: Sample, seed: int) -> Impute:
    """A random forest of the recorded cost, or of the outcomes where a row has no cost of its own."""
    from sklearn.ensemble import RandomForestRegressor

    cost = Cost.of(problem)
    held = held.at_most(5000, np.random.default_rng(seed))
    targets = cost.of_rows(held.z, held.y, held.numbers)[:, None] if cost.observable else held.y
    center, scale = targets.mean(axis=0), np.maximum(targets.std(axis=0), 1e-300)
    # Rounded, so that a change of units cannot break a tie between two splits another way.
    standardised = ((targets - center) / scale).round(6)
    forest = RandomForestRegressor(100, min_samples_leaf=3, random_state=seed)
    forest.fit(held.inputs().round(6), standardised[:, 0] if len(center) == 1 else standardised)

    def impute(cases: Sample, z: Floats) -> Floats:
        predicted = center + scale * forest.predict(replace(cases, z=z).inputs().round(6)).reshape(len(z), -1)
        costs = predicted[:, 0] if cost.observable else cost.of_rows(z, predicted, cases.numbers)
        return np.where(np.isfinite(costs), costs, 0.0)

    return impute
