"""Asking, for each row, a policy and a judge that were both fitted without it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from prudent.encoding.sample import Sample, from_own_scale, some_rows
from prudent.errors import InputError
from prudent.learners.committee.fitting import DRAWS, Recipe, fit_committee
from prudent.learners.job import Job, Settings
from prudent.prescribing.choosing import choose
from prudent.prescribing.deciding import Decider
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Flags, Floats, Ints
from prudent.runtime.streams import JUDGE_SEED, Stream, stream
from prudent.runtime.workers import Threads, Workers
from prudent.scoring.committee_surface import column_variance, committee_costs
from prudent.scoring.surface import COST, OUTCOMES, VARIANCE, score
from prudent.support.binding import binding_limits
from prudent.support.fitting import FittedSupport
from prudent.support.usual import usual_of
from prudent.training.evaluation.arms import ArmRows, Switch
from prudent.training.evaluation.limit_checks import COLUMNS, read_row
from prudent.training.evaluation.weights import Strata
from prudent.training.replaying import options_at

MAX_TRAINING_ROWS = 200_000
IN_TURN = Threads()


class Replay(NamedTuple):
    """For each row judged. Where nothing could be prescribed, `z` is the logged decision."""

    rows: Ints
    z: Floats
    answered: Flags
    supported: Flags
    at_limit: Flags
    own: Floats  # (rows, 3 + outcomes): the policy's cost and variance at z; its cost and outcomes at the logged one
    costs: Floats  # (rows, points): the judge's, at the logged decision, z, the usual one, then the reference
    means: Floats  # (rows, points, outcomes)
    variances: Floats  # (rows, 2): the judge's, of the cost at z and of the gain
    draws: Floats  # (rows, DRAWS): errors of the judge's gain
    limits: Floats  # (rows, constraints on outcomes, COLUMNS)
    numbers: Floats  # those that the cost names, under the prescribed choices
    arms: Floats  # (rows, 3, arms): flags for the logged arm, flags for the prescribed one, and similar cases' shares


@dataclass(frozen=True)
class Plan:
    job: Job
    fitted: FittedSupport
    strata: Strata
    recipe: Recipe  # the judge's
    decider: Decider
    # The learner's settings, to fit the policy again without each fold; None to take it as it is.
    settings: Settings | None
    shares: Floats | None = None  # (rows, arms), out of fold; None without choices
    # Makes the policy that is judged, such as a rule, from the fitted one and the rows that it was fitted to.
    derive: Callable[[Decider, Sample], Decider] | None = None


def replay_folds(plan: Plan, cases: Ints, workers: Workers) -> Replay:
    folds = plan.fitted.sample.folds
    tasks = [
        (np.flatnonzero(folds != fold), cases[folds[cases] == fold], fold) for fold in np.unique(folds[cases]).tolist()
    ]
    parts = workers.map(replay, plan, tasks, "Judging on held-out rows")
    return Replay(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def replay(plan: Plan, task: tuple[Ints, Ints, int | None], workers: Workers = IN_TURN) -> Replay:
    """Fit to the first rows, and judge the second. With a fold, the usual decision too has not seen them."""
    (kept, held, fold), job, fitted, decider = task, plan.job, plan.fitted, plan.decider
    kept = kept[some_rows(len(kept), MAX_TRAINING_ROWS, stream(job.seed, Stream.EVALUATION))]
    members = fitted.usual.whole if fold is None else fitted.usual.by_fold[fold]
    training, cases = (replace(part, usual=usual_of(members, part)) for part in map(fitted.sample.take, (kept, held)))
    # What a judge shares with its policy, the held-out outcomes correct: see `prudent.training.evaluation.weights`.
    judge = fit_committee(training, plan.recipe, job.seed + JUDGE_SEED, workers)
    if plan.settings is not None:
        model = judge if job.learner.own_error else job.fit(training, plan.settings, workers).model
        decider = replace(decider, model=model, support=fitted.with_usual(members, decider.support))
    if plan.derive:
        decider = plan.derive(decider, training)
    cost, usual = Cost.of(job.problem), from_own_scale(cases.usual, cases.frame.ratios)
    found, arms = [], ArmRows.of(decider, cases, members, None if plan.shares is None else plan.shares[held])
    for row, z in enumerate(cases.z):
        # The stored propensity model has seen the training rows' own arms, so it must not vouch for them.
        shares = None if plan.settings is None else arms.shares[row]
        chosen, *flags, own, limits, arm = _ask(decider, cases, row, int(arms.logged[row]), shares)
        points = np.vstack([z, chosen, usual[row], plan.strata.reference(held[row])])
        costs, means, _ = committee_costs(judge.at(cases.point(row), cases.numbers[row], cost), points)
        arms.switch(Switch(judge, cost, row, arm, chosen), costs, means)
        with np.errstate(invalid="ignore"):
            gain = costs[0] - costs[1]
            variances, draws = (
                (column_variance(costs[1], DRAWS), column_variance(gain, DRAWS)),
                gain[1 : 1 + DRAWS] - gain[0],
            )
        found.append(
            (
                chosen,
                *flags,
                own,
                costs[:, 0].copy(),
                means,
                variances,
                np.nan_to_num(draws, posinf=0, neginf=0),
                limits,
                *arms.record(row, arm),
            )
        )
    return Replay(held, *map(np.array, zip(*found, strict=True)))


def _ask(
    decider: Decider, cases: Sample, row: int, got: int, shares: Floats | None
) -> tuple[Floats, bool, bool, bool, Floats, Floats, int]:
    """The first fields of a Replay, where the constraints on outcomes stand, and the arm. `got` is the logged arm."""
    logged, q, checks = cases.z[row], cases.y.shape[1], np.zeros((len(decider.problem._limits), COLUMNS))
    try:
        options = options_at(decider, cases, row, shares)
        arm, (z, _, supported, kept) = choose(decider, options, use_cvxpy=False)
    except InputError:  # the constraints rule this row out
        return logged, False, False, False, np.full(3 + q, np.nan), checks, got
    situation = options.situations[arm]
    scores = score(situation.surface, np.array([z, logged]), False)
    if arm != got:
        scores[1] = score(options.situations[got].surface, logged[None].copy(), False)[0]
    own = np.concatenate([scores[0, [COST, VARIANCE]], scores[1, [COST]], scores[1, OUTCOMES : OUTCOMES + q]])
    if not np.isfinite(scores[0]).all():
        return logged, False, False, False, own, checks, got
    if situation.limits:
        checks = read_row(situation.limits, z, logged, cases.y[row])
    limits = binding_limits(situation.propensity.region, situation.allowed, z) if decider.limited else {}
    return z, True, supported, any(not decider.held[j] and j not in kept for j in limits), own, checks, arm
