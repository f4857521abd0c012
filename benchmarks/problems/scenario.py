"""A decision problem whose true expected cost is known, so that a policy can be scored exactly."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from prudent import Problem

Array = np.ndarray


def real_data(name: str) -> Path:
    folder = os.environ.get("PRUDENT_TEST_DATA")
    if not folder:
        raise SystemExit(f"Set PRUDENT_TEST_DATA to the folder that holds {name}.")
    return Path(folder, name)


@dataclass
class Scenario:
    """One draw of a problem: a history to learn from, new cases, and the truth behind both."""

    history: pd.DataFrame
    cases: pd.DataFrame  # covariates only
    usual: Array  # what the historical policy would decide for each case
    bounds: dict[str, tuple[float, float]]
    outcomes: list[str]
    objective: str  # the `minimize = ...` or `maximize = ...` line of the problem file
    true_cost: Callable[[Array], Array]  # decisions (cases, p) -> expected cost per case

    @cached_property
    def problem(self) -> Problem:
        decisions = [f"{n} = {{ min = {lo}, max = {hi} }}" for n, (lo, hi) in self.bounds.items()]
        head = [
            'name = "trial"',
            f"covariates = {json.dumps(list(self.cases))}",
            f"outcomes = {json.dumps(self.outcomes)}",
        ]
        return Problem.from_toml("\n".join([*head, self.objective, "[decisions]", *decisions]))

    @cached_property
    def best_cost(self) -> float:
        """Mean cost of the best decision for each case: a grid search on the truth, then a polish."""
        low, high = np.array(list(self.bounds.values()), float).T
        rng, best = np.random.default_rng(0), np.full(len(self.cases), np.inf)
        for z in (self.usual.clip(low, high), rng.uniform(low, high, self.usual.shape)):
            for j in list(range(len(low))) * min(len(low), 3):
                grid, costs = np.linspace(low[j], high[j], 201), []
                for value in grid:
                    z[:, j] = value
                    costs.append(self.true_cost(z))
                z[:, j] = grid[np.argmin(costs, axis=0)]
            cost = self.true_cost(z)
            for radius in np.geomspace(0.1, 1e-4, 500):
                trial = (z + radius * (high - low) * rng.normal(size=z.shape)).clip(low, high)
                trial_cost = self.true_cost(trial)
                better = trial_cost < cost
                z[better], cost[better] = trial[better], trial_cost[better]
            best = np.minimum(best, cost)
        return float(best.mean())

    def gain(self, decisions: Array) -> float:
        """Share of the attainable improvement captured: 0 is the historical policy, 1 is perfect."""
        usual = self.true_cost(self.usual).mean()
        return float((usual - self.true_cost(decisions).mean()) / (usual - self.best_cost))


def assemble(x, z, y, n, bounds, outcomes, objective, true_cost) -> Scenario:
    """Split rows into the first `n` (history) and the rest (cases)."""
    table = pd.concat([x, pd.DataFrame(z, columns=list(bounds)), pd.DataFrame(y, columns=outcomes)], axis=1)
    cases = x[n:].reset_index(drop=True)
    return Scenario(table[:n], cases, z[n:], bounds, outcomes, objective, lambda d: true_cost(cases, d))
