"""What a history cannot teach, in words."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from prudent.encoding.encoder import Encoder
from prudent.encoding.layout import Layout
from prudent.encoding.sample import Sample, from_own_scale, spread_of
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
VARIED = 0.015  # a typical residual, relative to the decision, that is real variation whatever its share
LEAK, LEAK_WITHIN_CATEGORIES = 0.98, 0.8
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


def determined(fitted: FittedSupport, layout: Layout) -> Flags:
    """Levels that differ a hundredfold dwarf any experiment, so a small share alone does not make a fixed rule."""
    sample = fitted.sample
    own, z = sample.frame.own(sample.z), sample.z
    left = own.var(axis=0) * fitted.free_shares
    usual = from_own_scale(fitted.usual.out_of_fold, sample.frame.ratios)
    by_ratio = (z.min(axis=0) > 0) & (np.median(np.abs(z - usual) / np.maximum(z, 1e-300), axis=0) > VARIED)
    within = _within_categories(own, sample, layout).var(axis=0)
    within_groups = (left > 0.2 * within) & (within > 1e-9 * own.var(axis=0)) & (left < 3 * within)
    return np.asarray((fitted.free_shares < DETERMINED) & ~by_ratio & ~within_groups)


def _within_categories(values: Floats, sample: Sample, layout: Layout) -> Floats:
    values = values - values.mean(axis=0)
    for source, count in layout.categories:
        codes = np.nan_to_num(sample.wide[:, source] + 1).astype(np.int64)
        if 2 * len(np.unique(codes)) <= len(codes):
            sizes = np.bincount(codes, minlength=count).clip(1)
            values = values - np.column_stack([np.bincount(codes, each, count) / sizes for each in values.T])[codes]
    return np.asarray(values)


def diagnose(problem: Problem, encoder: Encoder, fitted: FittedSupport, fixed: Flags) -> list[Notice]:
    sample = fitted.sample
    notices = [*_decision_notices(problem, sample, fitted, fixed), *_outcome_notices(problem, sample, encoder)]
    wanted = max(100, 30 * len(problem.decisions), 2 * len(problem.covariates))
    if len(sample) < wanted:
        message = f"This model rests on {len(sample)} rows; a problem of this size wants at least {wanted}."
        notices.append(Notice("few_rows", None, message))
    return notices


def no_benefit_notices(problem: Problem, unseen: Flags) -> list[Notice]:
    message = "The history shows no clear effect of '{}' on the objective, so it is kept at its usual value."
    return [
        Notice("no_benefit", name, message.format(name))
        for name, flag in zip(problem.decision_names, unseen, strict=True)
        if flag
    ]


def _decision_notices(problem: Problem, sample: Sample, fitted: FittedSupport, fixed: Flags) -> Iterator[Notice]:
    for j, (decision, column) in enumerate(zip(problem.decisions, sample.z.T, strict=True)):
        name = decision.name
        if np.ptp(column) == 0:
            yield Notice(
                "constant_decision", name, f"'{name}' never varied in the history, so its effect cannot be learned."
            )
        elif fixed[j]:
            message = f"The covariates all but fix '{name}' in the history, so its effect cannot be told from theirs."
            yield Notice("determined_decision", name, message)
        if (share := ((column < decision.min) | (column > decision.max)).mean()) > 0.5:
            message = f"{share:.0%} of the past values of '{name}' lie outside its bounds. Are both in the same unit?"
            yield Notice("history_outside_bounds", name, message)
        twins = [problem.decision_names[k] for k in range(j) if abs(fitted.correlations[j, k]) > TOGETHER]
        if twins:
            message = f"'{name}' and '{twins[0]}' always moved together, so only their joint effect can be learned."
            yield Notice("decisions_move_together", name, message)


def _outcome_notices(problem: Problem, sample: Sample, encoder: Encoder) -> Iterator[Notice]:
    for name, column in zip(problem.outcomes, sample.y.T, strict=True):
        if np.ptp(column) == 0:
            yield Notice("constant_outcome", name, f"'{name}' never varied in the history.")
    rng, leaks = np.random.default_rng(0), dict[str, str]()
    rows = sample.at_most(5000, rng)
    names, values = _telling_values(problem, rows, rows.y)
    ties = _ties(rows.x, values)
    # A cost and a revenue rise together with the price level, whatever was sold. That is no leak.
    by_level = _ties(rows.x, _telling_values(problem, rows, rng.permutation(rows.y))[1])
    for j, k in zip(*np.nonzero((ties > LEAK) & (1 - ties < 0.1 * (1 - by_level))), strict=True):
        pair = np.column_stack([rows.x[:, j], values[:, k]])
        within = [_within_categories(each, rows, Layout.of(encoder)) for each in (pair, _ranks(pair))]
        if any(each[:, 0].std() > 1e-9 and _correlations(each, each)[0, 1] > LEAK_WITHIN_CATEGORIES for each in within):
            leaks.setdefault(encoder.sources[j], names[k])
    for name, target in leaks.items():
        message = (
            f"The covariate '{name}' all but gives away {target}. Remove it if it was recorded after the decision."
        )
        yield Notice("outcome_leak", name, message)


def _telling_values(problem: Problem, rows: Sample, y: Floats) -> tuple[list[str], Floats]:
    """The outcomes, the objective, and each outcome times a decision, as a revenue is."""
    targets = {f"the outcome '{name}'": column for name, column in zip(problem.outcomes, y.T, strict=True)}
    if Cost.of(problem).observable:
        targets["the objective"] = np.nan_to_num(Cost.of(problem).of_rows(rows.z, y, rows.numbers), posinf=0, neginf=0)
    for (k, outcome), (j, decision) in itertools.product(
        enumerate(problem.outcomes), enumerate(problem.decision_names)
    ):
        targets[f"'{outcome}' times '{decision}'"] = y[:, k] * rows.z[:, j]
    return list(targets), np.column_stack(list(targets.values()))


def _ties(x: Floats, values: Floats) -> Floats:
    return np.maximum(_correlations(x, values), _correlations(_ranks(x), _ranks(values)))


def _ranks(values: Floats) -> Floats:
    ranks = [np.searchsorted(np.sort(column), column) for column in values.T]
    return np.array(ranks, np.float64).reshape(values.shape[::-1]).T


def _correlations(first: Floats, second: Floats) -> Floats:
    a, b = ((values - values.mean(axis=0)) / spread_of(values) for values in (first, second))
    return np.asarray(np.abs(a.T @ b) / len(a))
