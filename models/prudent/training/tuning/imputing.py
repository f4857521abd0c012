"""The paper's stand-in for counterfactuals: a random forest of the held-out rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from prudent.encoding.sample import Sample, spread_of
from prudent.problem import Problem
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Floats

MAX_ROWS = 5000
TREES = 60
# Inputs and targets are rounded, so that a change of units cannot break a tie between two splits another way.
DECIMALS = 6


@dataclass(frozen=True)
class Imputer:
    """It learns the recorded cost, or the outcomes where a row has no cost of its own, and only once it is asked."""

    problem: Problem
    held: Sample
    seed: int

    def costs(self, cases: Sample, z: Floats) -> Floats:
        cost, (forest, center, scale) = self._cost, self._fitted
        predicted = center + scale * forest.predict(replace(cases, z=z).inputs().round(DECIMALS)).reshape(len(z), -1)
        costs = predicted[:, 0] if cost.observable else cost.of_rows(z, predicted, cases.numbers)
        return np.where(np.isfinite(costs), costs, 0.0)

    @cached_property
    def _cost(self) -> Cost:
        return Cost.of(self.problem)

    @cached_property
    def _fitted(self) -> tuple[Any, Floats, Floats]:
        from sklearn.ensemble import RandomForestRegressor

        cost, held = self._cost, self.held.at_most(MAX_ROWS, np.random.default_rng(self.seed))
        targets = cost.of_rows(held.z, held.y, held.numbers)[:, None] if cost.observable else held.y
        center, scale = targets.mean(axis=0), spread_of(targets)
        standardised = ((targets - center) / scale).round(DECIMALS)
        forest = RandomForestRegressor(TREES, min_samples_leaf=3, random_state=self.seed)
        forest.fit(held.inputs().round(DECIMALS), standardised[:, 0] if len(center) == 1 else standardised)
        return forest, center, scale
