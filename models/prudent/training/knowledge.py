"""Checking what the user declared against the history: directions, limits on outcomes, and choices."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from prudent.encoding.encoder import Encoder
from prudent.encoding.sample import Sample, from_own_scale
from prudent.errors import InputError
from prudent.learners.committee.fitting import DRAWS
from prudent.prescribing.choosing import choose
from prudent.prescribing.deciding import Decider
from prudent.problem.choice import SIGNS, arms_of
from prudent.problem.cost.shape import Cost
from prudent.problem.definition import Problem
from prudent.problem.formula import Name, names_in
from prudent.results import Notice
from prudent.runtime.arrays import Flags, Floats
from prudent.runtime.streams import Stream, stream
from prudent.runtime.workers import Workers
from prudent.scoring.committee_surface import INFLATION, committee_outputs
from prudent.support.arm_fitting import fit_arms
from prudent.support.arms import LEAST_ROWS, Arms
from prudent.support.fitting import FittedSupport
from prudent.training.effects import CASES, RESTRAINT_CASES, restraint_for, unseen_effects
from prudent.training.replaying import options_at

PLAINLY = 2.5  # standard errors on the wrong side of zero


def contradictions(problem: Problem, model: Any, sample: Sample, seed: int) -> tuple[Flags, list[Notice]]:
    """The decisions whose mean effect, with no direction imposed, plainly runs against the declared one."""
    p, cost, notices = len(problem.decisions), Cost.of(problem), []
    cases, free, changes = sample.at_most(CASES, stream(seed, Stream.EFFECT_CASES)), replace(model, directions=None), []
    moves = np.vstack([np.eye(p), -np.eye(p)]) * cases.frame.residual_scale
    for row in range(len(cases)):
        points = from_own_scale(cases.usual[row] + moves, cases.frame.ratios)
        at = committee_outputs(free.at(cases.point(row), cases.numbers[row], cost), points, len(problem.outcomes))[0]
        changes.append(at[:p] - at[p:])
    mean, against = np.mean(changes, axis=0), np.zeros(p, bool)
    for outcome, words in problem.effects.items():
        for name, word in words.items():
            change = mean[problem.decision_names.index(name), problem.outcomes.index(outcome)]
            if SIGNS[word] * change[0] < -PLAINLY * math.sqrt(INFLATION * np.mean(change[1 : 1 + DRAWS] ** 2)):
                against[problem.decision_names.index(name)] = True
                message = (
                    f"The problem says that '{outcome}' {word} with '{name}', but the history plainly shows the "
                    f"opposite. Probably something unrecorded drove both, so the usual '{name}' is given. Add what "
                    "past decision makers went by to the covariates."
                )
                notices.append(Notice("effect_contradicted", name, message))
    return against, notices


def unseen_in_limits(problem: Problem, model: Any, support: FittedSupport, seed: int) -> Flags:
    """The decisions that show no effect on any limited outcome. The others must stay free to meet the limit."""
    unseen, limited = (
        np.ones(len(problem.decisions), bool),
        {n for each in problem._limits for n in names_in(each.value)},
    )
    for name in sorted(limited.intersection(problem.outcomes)):
        cost = Cost.of_formula(Name(name), problem.decision_names, problem.outcomes, problem.cost_covariates)
        unseen &= unseen_effects(model, support, cost, support.sample, seed)
    return unseen


def with_arms(
    decider: Decider, encoder: Encoder, sample: Sample, seed: int, workers: Workers
) -> tuple[Decider, Floats | None, list[Notice]]:
    """The decider with the propensity model of its choices, and each row's shares of the arms, out of fold."""
    if not decider.problem.choices:
        return decider, None, []
    arms, shares = fit_arms(decider.problem, encoder, sample, seed, workers)
    if decider.limited:
        arms = arms._replace(restraint=_choice_restraint(replace(decider, arms=arms), sample, seed))
    return replace(decider, arms=arms), shares, _rare_choices(decider.problem, arms)


def _rare_choices(problem: Problem, arms: Arms) -> list[Notice]:
    return [
        Notice(
            "rare_choice",
            next(iter(labels)),
            f"Only {count} past cases got {' and '.join(f'{name} {label!r}' for name, label in labels.items())}, "
            "too few to learn from, so that is not prescribed unless a constraint leaves nothing else.",
        )
        for labels, count in zip(arms_of(problem.choices), arms.counts.tolist(), strict=True)
        if count < LEAST_ROWS
    ]


def _choice_restraint(decider: Decider, sample: Sample, seed: int) -> float:
    """As `choose_restraint`, for leaving the usual arm."""
    cases, signal, noise = sample.at_most(RESTRAINT_CASES, stream(seed, Stream.EFFECT_CASES)), 0.0, 0.0
    for row in range(len(cases)):
        try:
            options = options_at(decider, cases, row)
            arm, decided = choose(decider, options, use_cvxpy=False)
        except InputError:
            continue
        chosen, usual = options.situations[arm], options.usual
        points = np.array([decided.z, usual.propensity.usual])
        found = None if chosen is usual else decider.model.changes(chosen.surface, points, usual.surface)
        if found and np.isfinite(found).all():
            signal, noise = signal + abs(found[0][0]), noise + math.sqrt(found[1][0])
    return restraint_for(signal, noise)
