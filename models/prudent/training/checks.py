"""What a history cannot teach, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from prudent.encoding.sample import Sample, spread_of
from prudent.errors import DataError
from prudent.problem import Problem
from prudent.problem.cost.shape import Cost
from prudent.results import Notice
from prudent.runtime.arrays import Flags, Floats
from prudent.support.fitting import FittedSupport

MIN_ROWS = 20
# Trees keep their leaves in single precision, which larger values would overflow.
MAX_MAGNITUDE = 1e30
DETERMINED = 0.02  # the share of a decision's variance left unexplained
LEAK = 0.98
TOGETHER = 0.95


def check_learnable(problem: Problem, sample: Sample, source_rows: pd.Index[Any]) -> None:
    if len(sample) < MIN_ROWS:
        raise DataError(
            f"There are only {len(sample)} usable rows; at least {MIN_ROWS} are needed.", code="too_few_rows"
        )
    names = (*problem.decision_names, *problem.outcomes, *problem.cost_covariates)
    for name, column in zip(names, (*sample.z.T, *sample.y.T, *sample.numbers.T), strict=True):
        if np.abs(column).max() > MAX_MAGNITUDE:
            row = source_rows[int(np.abs(column).argmax())]
            raise DataError(f"'{name}' is beyond {MAX_MAGNITUDE:g} in row {row}, too large to learn from.", field=name)
    cost = Cost.of(problem)
    undefined = ~(np.abs(cost.of_rows(sample.z, sample.y, sample.numbers)) <= MAX_MAGNITUDE**2)
    if cost.observable and undefined.any():
        raise DataError(
            f"The objective has no value in {undefined.sum():,} rows (first in row "
            f"{source_rows[int(undefined.argmax())]}): it divides by zero, overflows, or takes a log or root out of "
            "range. Change the formula, or remove those rows.",
            field=problem.sense,
        )


def determined(fitted: FittedSupport) -> Flags:
    return fitted.free_shares < DETERMINED


def diagnose(problem: Problem, sample: Sample, sources: Sequence[str], fitted: FittedSupport) -> list[Notice]:
    notices = [*_decision_notices(problem, sample, fitted), *_outcome_notices(problem, sample, sources)]
    wanted = max(100, 30 * len(problem.decisions), 2 * sample.x.shape[1])
    if len(sample) < wanted:
        message = f"This model rests on {len(sample)} rows; a problem of this size wants at least {wanted}."
        notices.append(Notice("few_rows", None, message))
    return notices


def no_benefit_notices(problem: Problem, unseen: Flags) -> list[Notice]:
    message = "The history shows no clear effect of '{}' on the objective, so it is kept near its usual value."
    return [
        Notice("no_benefit", name, message.format(name))
        for name, flag in zip(problem.decision_names, unseen, strict=True)
        if flag
    ]


def _decision_notices(problem: Problem, sample: Sample, fitted: FittedSupport) -> Iterator[Notice]:
    for j, (decision, column) in enumerate(zip(problem.decisions, sample.z.T, strict=True)):
        name = decision.name
        if np.ptp(column) == 0:
            yield Notice(
                "constant_decision", name, f"'{name}' never varied in the history, so its effect cannot be learned."
            )
        elif determined(fitted)[j]:
            message = f"The covariates all but fix '{name}' in the history, so its effect cannot be told from theirs."
            yield Notice("determined_decision", name, message)
        if (share := ((column < decision.min) | (column > decision.max)).mean()) > 0.5:
            message = f"{share:.0%} of the past values of '{name}' lie outside its bounds. Are both in the same unit?"
            yield Notice("history_outside_bounds", name, message)
        twins = [problem.decision_names[k] for k in range(j) if abs(fitted.correlations[j, k]) > TOGETHER]
        if twins:
            message = f"'{name}' and '{twins[0]}' always moved together, so only their joint effect can be learned."
            yield Notice("decisions_move_together", name, message)


def _outcome_notices(problem: Problem, sample: Sample, sources: Sequence[str]) -> Iterator[Notice]:
    rows = sample.at_most(5000, np.random.default_rng(0))
    targets = {f"the outcome '{name}'": column for name, column in zip(problem.outcomes, rows.y.T, strict=True)}
    for name, column in zip(problem.outcomes, sample.y.T, strict=True):
        if np.ptp(column) == 0:
            yield Notice("constant_outcome", name, f"'{name}' never varied in the history.")
    if Cost.of(problem).observable:
        targets["the objective"] = Cost.of(problem).of_rows(rows.z, rows.y, rows.numbers)
    # An outcome times a decision, such as revenue, gives the outcome away too.
    for k, outcome in enumerate(problem.outcomes):
        for j, decision in enumerate(problem.decision_names):
            if rows.y[:, k].std() > 0.25 * abs(rows.y[:, k].mean()):
                targets[f"'{outcome}' times '{decision}'"] = rows.y[:, k] * rows.z[:, j]
    values = np.column_stack(list(targets.values()))
    ties = np.maximum(_correlations(rows.x, values), _correlations(_ranks(rows.x), _ranks(values)))
    leaks = {sources[j]: list(targets)[int(ties[j].argmax())] for j in np.flatnonzero(ties.max(axis=1) > LEAK).tolist()}
    for name, target in leaks.items():
        message = (
            f"The covariate '{name}' all but gives away {target}. Remove it if it was recorded after the decision."
        )
        yield Notice("outcome_leak", name, message)


def _ranks(values: Floats) -> Floats:
    ranks = [np.searchsorted(np.sort(column), column) for column in values.T]
    return np.array(ranks, np.float64).reshape(values.shape[::-1]).T


def _correlations(first: Floats, second: Floats) -> Floats:
    a, b = ((values - values.mean(axis=0)) / spread_of(values) for values in (first, second))
    return np.asarray(np.abs(a.T @ b) / len(a))
