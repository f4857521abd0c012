"""The charts of what the model predicted against what really followed."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prudent.errors import InputError
from prudent.policy import Policy, calibration_of
from prudent.prescribing.calibration import Calibration, calibrations
from prudent_service.report.axis import Axis
from prudent_service.report.rows import Rows

NORMAL_90 = 1.645


class Group(NamedTuple):
    """The means of rows with like predictions. Chance alone moves the observed one by up to `reach`."""

    predicted: float
    observed: float
    reach: float


@dataclass(frozen=True)
class CalibrationChart:
    outcome: str | None  # None for the objective
    axis: Axis
    groups: list[Group]
    explained: float | None
    predicted_mean: float
    observed_mean: float


def calibrate(policy: Policy, rows: Rows) -> list[CalibrationChart]:
    """For the training table, what cross-fitting found."""
    if rows.in_sample and calibration_of(policy):
        return list(map(chart_of, calibration_of(policy)))
    problem, history = policy.problem, rows.history
    predicted = np.full((len(history), 1 + len(problem.outcomes)), np.nan)
    for row, (case, taken) in enumerate(zip(rows.cases, history.decisions.tolist(), strict=True)):
        with suppress(InputError):  # The objective has no value there, or the constraints contradict each other.
            answer = policy.predict(
                case, dict(zip(problem.decision_names, taken, strict=True)), choices=rows.choices[row]
            )
            predicted[row] = answer.predicted_cost, *answer.predicted_outcomes.values()
    return list(map(chart_of, calibrations(problem, predicted, history.decisions, history.outcomes, history.numbers)))


def chart_of(found: Calibration) -> CalibrationChart:
    groups = [
        Group(x, y, NORMAL_90 * error)
        for x, y, error in zip(found.predicted, found.observed, found.errors, strict=True)
    ]
    ends = [end for each in groups for end in (each.predicted, each.observed - each.reach, each.observed + each.reach)]
    means = float(np.mean(found.predicted)), float(np.mean(found.observed))
    return CalibrationChart(found.outcome, Axis.around(*ends, margin=0.07), groups, found.explained, *means)
