"""Recognising decisions that were adjusted until an outcome met its target.

They vary widely and explain almost nothing of that outcome. Then either they hardly matter, and moving them gains
little, or they were titrated, and moving them is dangerous. Both say: stay.
"""

from __future__ import annotations

import math

import numpy as np

from prudent.encoding.sample import Sample
from prudent.learners.additive.model import AdditiveModel, covariate_rows, main_directions
from prudent.learners.committee.regression import Family
from prudent.problem.cost.shape import Cost
from prudent.problem.definition import Problem
from prudent.problem.formula import names_in
from prudent.results import Notice
from prudent.runtime.arrays import Floats
from prudent.scoring.member import IDENTITY

# Shares of the outcome's variance, beyond the covariates', that the decisions explain.
FAINT, WEAK = 0.04, 0.08
# Percent of the outcome for each percent of the decision. A level that follows its dose has about 1.
FAINT_ELASTICITY, WEAK_ELASTICITY = 0.5, 0.25
WIDE = 0.1  # the decision's residual spread, relative to its size


def adjusted_decisions(problem: Problem, sample: Sample) -> dict[int, str]:
    """Each decision that shows the pattern for every outcome with a target, and one such outcome."""
    cost, limited = Cost.of(problem), {name for each in problem._limits for name in names_in(each.value)}
    if targets := [k for k in range(sample.y.shape[1]) if _has_target(cost, sample, k)]:
        return _faint_decisions(problem, sample, targets)
    # A limited level that follows no decision would pass any as safe. A rare event is faint by nature, so is not tried.
    for k, name in enumerate(problem.outcomes):
        is_level = name in limited and np.quantile(sample.y[:, k], 0.01) > 0
        if is_level and len(found := _faint_decisions(problem, sample, [k])) == sample.z.shape[1]:
            return found
    return {}


def _faint_decisions(problem: Problem, sample: Sample, targets: list[int]) -> dict[int, str]:
    p = sample.z.shape[1]
    suspects = set(np.flatnonzero(sample.r.std(axis=0) > 0.05).tolist())
    for k in targets:
        y, rows = sample.y[:, k], covariate_rows(sample, sample.y[:, k] - sample.y[:, k].mean())
        fit = AdditiveModel(rows.basis, 0).fit(
            rows, Family(IDENTITY, np.ones(len(y))), np.random.default_rng(0), rows.y
        )
        suspects = {j for j in suspects if _is_faint(sample, j, y, rows.y - fit.sums, p)}
    return dict.fromkeys(sorted(suspects), problem.outcomes[targets[0]]) if suspects else {}


def adjusted_notice(decision: str, outcome: str) -> Notice:
    message = (
        f"'{decision}' varied widely between similar cases, yet '{outcome}' hardly followed it. Records look like that "
        f"when '{decision}' was adjusted until '{outcome}' was on target, and they cannot show what a change would do. "
        f"So the usual '{decision}' is given. A first '{decision}' with its first reading, or a trial, could show more."
    )
    return Notice("adjusted_to_outcome", decision, message)


def _has_target(cost: Cost, sample: Sample, k: int) -> bool:
    """Whether the cost stops falling at some value of the outcome within reach, whatever the decisions."""
    low, high = np.quantile(sample.y[:, k], [0.005, 0.995])
    y, best = np.tile(np.median(sample.y, axis=0), (41, 1)), []
    y[:, k] = np.linspace(low - (high - low) / 2, high + (high - low) / 2, 41)
    for z in np.quantile(sample.z, [0.1, 0.9], axis=0):
        costs = cost.of_rows(np.tile(z, (41, 1)), y, np.tile(np.median(sample.numbers, axis=0), (41, 1)))
        costs = np.where(np.isfinite(costs), costs, np.inf)
        best.append(np.flatnonzero(costs == costs.min()))
    inside = (
        (best[0] > 0) & (best[0] < 40) & np.isfinite(costs[(best[0] - 1).clip(0)] + costs[(best[0] + 1).clip(0, 40)])
    )
    return bool(np.array_equal(best[0], best[1]) and inside.any() and len(best[0]) < 41)


def _is_faint(sample: Sample, j: int, y: Floats, left: Floats, p: int) -> bool:
    r, frame, chance = sample.r[:, j].clip(-4, 4), sample.frame, 1 / math.sqrt(len(y))
    left = (left - left.mean()).clip(-4 * left.std(), 4 * left.std())
    tie = float(
        np.linalg.norm(main_directions(np.column_stack([r, r**2]), 2).T @ left) / (np.linalg.norm(left) + 1e-300)
    )
    if np.quantile(y, 0.01) <= 0 or sample.z[:, j].min() < 0:  # no natural zero, so no ratios
        return (tie + chance / 2) ** 2 < FAINT / p
    size = r.std() * frame.residual_scale[j] / (1.0 if frame.ratios[j] else sample.z[:, j].mean())
    elasticity = left.std() / y.mean() / size
    faint = tie**2 < FAINT / p and tie * elasticity < FAINT_ELASTICITY
    return size > WIDE and (faint or (tie**2 < WEAK / p and (tie + chance) * elasticity < WEAK_ELASTICITY))
