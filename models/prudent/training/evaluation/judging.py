"""From cross-fitted prescriptions to an Evaluation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from prudent.encoding.sample import some_rows, spread_of
from prudent.prescribing.calibration import Calibration, calibrations
from prudent.prescribing.outcome_limits import DISCREDITING
from prudent.problem.cost.shape import Cost
from prudent.results import Evaluation, Interval, Notice
from prudent.runtime.arrays import Flags, Ints
from prudent.runtime.streams import Stream, stream
from prudent.runtime.workers import Workers
from prudent.tables.headers import locate
from prudent.training.checks import MIN_ROWS
from prudent.training.evaluation.arms import as_decisions
from prudent.training.evaluation.clustering import find_clustering
from prudent.training.evaluation.crossfitting import Plan, Replay, replay, replay_folds
from prudent.training.evaluation.estimate import against_control, cost_noise, gain_over_usual, interval, score_rows
from prudent.training.evaluation.limit_checks import check_limits
from prudent.training.evaluation.robustness import robustness, strongest_covariate
from prudent.training.evaluation.verdict import Evidence, give_verdict
from prudent.training.randomised import Trials
from prudent.training.splitting import Dependence

# Divided by the square of the number of decisions, since searching dominates the time.
CASE_BUDGET, SEARCHED_CASE_BUDGET = 200_000, 8_000
MIN_CASES = 400
# Enough to judge another learner by, at a fraction of the whole committee's cost.
JUDGE_KINDS = ("quadratic", "linked_quadratic", "boosted", "orthogonal", "linked_orthogonal")


class Setting(NamedTuple):
    """What is known of the rows besides their numbers."""

    dependence: Dependence
    other_columns: pd.DataFrame  # those that are no decision or outcome, in the sample's order
    sources: Sequence[str]  # each feature's covariate
    warnings: list[Notice]
    unfamiliar: Flags  # rows unlike those that the policy was trained on
    trials: Trials | None = None


class Judgement(NamedTuple):
    evaluation: Evaluation
    misfit: float  # the typical error of the policy's predicted costs beyond what its variance admits
    calibration: list[Calibration]


def judge(plan: Plan, setting: Setting, workers: Workers) -> Judgement:
    job, sample, dependence = plan.job, plan.fitted.sample, setting.dependence
    rng, cost, p = stream(job.seed, Stream.EVALUATION), Cost.of(job.problem), sample.z.shape[1]
    budget = SEARCHED_CASE_BUDGET if job.learner.searched and p > 1 else CASE_BUDGET
    cases = some_rows(len(sample), max(budget // p**2, MIN_CASES), rng)
    found = replay_folds(plan, cases, workers)
    rows, scores, notices = found.rows, score_rows(cost, sample, found, plan.strata), _notices(found)
    clusterings, known = dependence.take(rows).clusterings, list(setting.warnings)
    if setting.trials:
        scores = against_control(cost, sample, found, scores, setting.trials.control_weights()[rows])
        clusterings += [units] if len(np.unique(units := setting.trials.units[rows])) < len(rows) else []
    errors = (sample.y[rows] - found.means[:, 0]) / spread_of(sample.y)
    if unnamed := find_clustering(setting.other_columns.iloc[rows], plan.fitted.standardised[rows], errors):
        widened, named = (interval(scores, each, False) for each in ([unnamed[0]], clusterings))
        if not clusterings or widened.estimate - widened.low > 1.4 * (named.estimate - named.low):
            clusterings.append(unnamed[0])
            notices.append(unnamed[1])
            # Unless it is a covariate, the judge took each cluster's luck for an effect, and no interval undoes that.
            if locate(job.problem.covariates, str(unnamed[1].field)) is None:
                known.append(unnamed[1])
    improvement = interval(scores, clusterings, plan.settings is not None)
    latest = _on_latest_rows(plan, dependence, cases, workers) if plan.settings is not None else None
    unknown = float(min((found.answered * scores.weights.unknown).mean(), 1.0))
    sound = not any(notice.code in DISCREDITING for notice in setting.warnings)
    checks, doubts = check_limits(job.problem, found.limits * sound, 1 + scores.weights.values)
    notices += doubts
    verdict, reasons = give_verdict(Evidence(improvement, latest, unknown, scores.corrects, known + doubts))
    logged = cost.of_rows(sample.z, sample.y, sample.numbers) if cost.observable else found.costs[:, 0]
    evaluation = Evaluation(
        improvement,
        float(np.nan_to_num(logged, posinf=0, neginf=0).mean()),
        "doubly_robust" if scores.corrects else "direct",
        len(rows),
        float((found.supported & ~setting.unfamiliar[rows]).mean()),
        (reasons if verdict == "worse" else []) + notices,
        verdict,
        reasons,
        robustness(cost, sample, found, improvement.estimate),
        strongest_covariate(*as_decisions(plan.decider, sample, setting.sources), rng),
        float(found.at_limit.mean()),
        checks,
        gain_over_usual=gain_over_usual(found),
        cost_noise=cost_noise(cost, sample, found),
    )
    calibration = calibrations(job.problem, found.own[:, 2:], sample.z[rows], sample.y[rows], sample.numbers[rows])
    return Judgement(evaluation, _misfit(found), calibration)


def _on_latest_rows(plan: Plan, dependence: Dependence, cases: Ints, workers: Workers) -> Interval | None:
    """Cross-fitting lets the future teach the past, so one more policy is fitted to the earlier rows alone."""
    blocks, sample = dependence.blocks, plan.fitted.sample
    if blocks is None:
        return None
    late = blocks >= min(round((blocks.max() + 1) * (1 - 1 / (sample.folds.max() + 1))), blocks.max())
    if min(late[cases].sum(), (~late).sum()) < MIN_ROWS:
        return None
    found = replay(plan, (np.flatnonzero(~late), cases[late[cases]], None), workers)
    scores = score_rows(Cost.of(plan.job.problem), sample, found, plan.strata)
    return interval(scores, dependence.take(found.rows).clusterings, False)


def _misfit(found: Replay) -> float:
    excess = (found.own[:, 0] - found.costs[:, 1]) ** 2 - found.own[:, 1] - found.variances[:, 0]
    excess = excess[found.answered & np.isfinite(excess)]
    return math.sqrt(max(excess.mean(), 0.0)) if len(excess) else 0.0


def _notices(found: Replay) -> list[Notice]:
    notices = []
    if not found.answered.all():
        message = f"No decision was possible for {1 - found.answered.mean():.1%} of the rows; they count as unchanged."
        notices.append(Notice("rows_unanswered", None, message))
    if (share := (found.answered & ~found.supported).mean()) > 0.1:
        message = (
            f"{share:.0%} of the prescriptions lie outside the history's support, so the gain is an extrapolation."
        )
        notices.append(Notice("outside_support", None, message))
    if found.at_limit.mean() > 0.5:
        message = (
            f"In {found.at_limit.mean():.0%} of the prescriptions a decision stops at the edge of the history. "
            "There the model finds a direction, not a best value: check that the objective counts all its costs."
        )
        notices.append(Notice("mostly_at_limit", None, message))
    return notices
