"""What the model predicts for the decisions that were really taken, against what really followed."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prudent import InputError, Policy, Prescription
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Floats
from prudent_service.report.axis import Axis
from prudent_service.report.rows import Rows

MOST_GROUPS = 10
LEAST_GROUP_ROWS = 10
NORMAL_90 = 1.645


class Group(NamedTuple):
    """The means of rows with like predictions. Chance alone moves the observed one by up to `reach`."""

    predicted: float
    observed: float
    reach: float


@dataclass(frozen=True)
class Calibration:
    outcome: str | None  # None for the objective
    axis: Axis
    groups: list[Group]
    explained: float | None  # R squared; None if nothing varied
    predicted_mean: float
    observed_mean: float


def calibrate(policy: Policy, rows: Rows) -> list[Calibration]:
    """The objective, if single rows have one, then each outcome."""
    problem, scored = policy.problem, dict[int, Prescription]()
    for row, (case, taken) in enumerate(zip(rows.cases, rows.history.decisions.tolist(), strict=True)):
        with suppress(InputError):  # The objective has no value there, or the constraints contradict each other.
            scored[row] = policy.predict(case, dict(zip(problem.decision_names, taken, strict=True)))
    if len(scored) < LEAST_GROUP_ROWS:
        return []
    history, cost, charts = rows.history.take(np.array(list(scored))), Cost.of(problem), []
    if cost.observable and problem.objective.strip().strip("`") not in problem.outcomes:
        costs = cost.of_rows(history.decisions, history.outcomes, history.numbers)
        predicted = np.array([answer.objective.value for answer in scored.values()])
        charts.append(compare(None, predicted, costs if problem.sense == "minimize" else -costs))
    for name, observed in zip(problem.outcomes, history.outcomes.T, strict=True):
        charts.append(
            compare(name, np.array([answer.predicted_outcomes[name] for answer in scored.values()]), observed)
        )
    return charts


def compare(outcome: str | None, predicted: Floats, observed: Floats) -> Calibration:
    errors, count = observed - predicted, min(MOST_GROUPS, len(predicted) // LEAST_GROUP_ROWS)
    groups = [
        Group(predicted[rows].mean(), observed[rows].mean(), NORMAL_90 * errors[rows].std(ddof=1) / np.sqrt(len(rows)))
        for rows in np.array_split(np.argsort(predicted, kind="stable"), count)
    ]
    ends = [end for each in groups for end in (each.predicted, each.observed - each.reach, each.observed + each.reach)]
    explained = float(1 - (errors**2).mean() / observed.var()) if np.ptp(observed) else None
    return Calibration(outcome, Axis.around(*ends, margin=0.07), groups, explained, predicted.mean(), observed.mean())
