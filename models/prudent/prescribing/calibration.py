"""What a policy predicted for the decisions that were really taken, against what really followed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from prudent.problem.cost.shape import Cost
from prudent.problem.definition import Problem
from prudent.runtime.arrays import Floats

MOST_GROUPS = 10
LEAST_GROUP_ROWS = 10


@dataclass(frozen=True)
class Calibration:
    """The means of groups of rows with like predictions."""

    outcome: str | None  # None for the objective
    predicted: list[float]
    observed: list[float]
    errors: list[float]  # the standard errors of `observed`
    explained: float | None  # R squared; None if nothing varied


def calibrations(problem: Problem, predicted: Floats, z: Floats, y: Floats, numbers: Floats) -> list[Calibration]:
    """The objective, if single rows have one, then each outcome. `predicted` holds the cost, then the outcomes."""
    known, cost = np.isfinite(predicted).all(axis=1), Cost.of(problem)
    if known.sum() < LEAST_GROUP_ROWS:
        return []
    found = [_compare(*each) for each in zip(problem.outcomes, predicted[known, 1:].T, y[known].T, strict=True)]
    if cost.observable and problem.objective.strip().strip("`") not in problem.outcomes:
        sign = 1 if problem.sense == "minimize" else -1
        found.insert(0, _compare(None, sign * predicted[known, 0], sign * cost.of_rows(z, y, numbers)[known]))
    return found


def _compare(outcome: str | None, predicted: Floats, observed: Floats) -> Calibration:
    errors, count = observed - predicted, min(MOST_GROUPS, len(predicted) // LEAST_GROUP_ROWS)
    groups = [
        (predicted[rows].mean(), observed[rows].mean(), errors[rows].std(ddof=1) / np.sqrt(len(rows)))
        for rows in np.array_split(np.argsort(predicted, kind="stable"), count)
    ]
    means, seen, noise = np.transpose(groups).tolist()
    return Calibration(
        outcome, means, seen, noise, float(1 - (errors**2).mean() / observed.var()) if np.ptp(observed) else None
    )
