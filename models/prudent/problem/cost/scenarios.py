"""Scenarios for a cost that depends on how the outcomes spread, for learners that only predict their means."""

from __future__ import annotations

import numpy as np

from prudent.problem.cost.program import Scenarios
from prudent.runtime.arrays import Flags, Floats, require_shape

SCENARIOS = 128


def is_binary(y: Floats) -> Flags:
    return np.asarray(((y == 0) | (y == 1)).all(axis=0) & (np.ptp(y, axis=0) > 0))


def natural_limits(y: Floats) -> tuple[Floats, Floats]:
    """An outcome that was never negative stays so, and a yes/no outcome stays between 0 and 1."""
    return np.where((y >= 0).all(axis=0), 0.0, -np.inf), np.where(is_binary(y), 1.0, np.inf)


def fit_scenarios(y: Floats, residuals: Floats, rng: np.random.Generator) -> Scenarios:
    """Each outcome's residuals as the means of equal slices, paired across outcomes as in a sample of real rows."""
    rows = rng.choice(len(y), SCENARIOS, replace=len(y) < SCENARIOS)
    ranks = residuals[rows].argsort(axis=0, kind="stable").argsort(axis=0).T
    levels = (np.arange(SCENARIOS * 32) + 0.5) / (SCENARIOS * 32)
    slices = np.quantile(residuals - residuals.mean(axis=0), levels, axis=0).T.reshape(-1, SCENARIOS, 32).mean(axis=2)
    binary = is_binary(y)
    values = np.where(binary[:, None], SCENARIOS - 1 - ranks, np.take_along_axis(slices, ranks, axis=1))
    return Scenarios(np.ascontiguousarray(values, np.float64), binary, *natural_limits(y))


def check_scenarios(scenarios: Scenarios, outcomes: int) -> None:
    require_shape(scenarios.values, outcomes, SCENARIOS)
    for array in (scenarios.binary, scenarios.floor, scenarios.ceiling):
        require_shape(array, outcomes)
