"""Training from end to end: prepare the rows, fit and tune to them all, then judge by cross-fitting."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from prudent.encoding.encoder import Encoder
from prudent.encoding.layout import Layout
from prudent.learners.committee.fitting import find_recipe
from prudent.learners.job import Fitted, Job, Settings
from prudent.prescribing.calibration import Calibration
from prudent.prescribing.deciding import Decider
from prudent.prescribing.trained import Provenance, Trained
from prudent.problem.choice import NO_AMOUNT
from prudent.problem.cost.shape import Cost
from prudent.problem.definition import Problem, with_an_amount
from prudent.results import Notice
from prudent.runtime.arrays import Flags, Floats
from prudent.runtime.placement import open_workers
from prudent.runtime.workers import Progress, Workers
from prudent.support.extrapolation import widen
from prudent.support.fitting import FittedSupport, default_min_support
from prudent.tables.history import read_history
from prudent.training.abilities import check_abilities
from prudent.training.checks import MIN_ROWS, determined, diagnose, no_benefit_notices
from prudent.training.effects import choose_restraint, unseen_effects
from prudent.training.evaluation.crossfitting import Plan
from prudent.training.evaluation.judging import JUDGE_KINDS, Setting, judge
from prudent.training.evaluation.weights import Strata
from prudent.training.knowledge import contradictions, unseen_in_limits, with_arms
from prudent.training.options import Options
from prudent.training.preparing import other_columns, prepare
from prudent.training.randomised import read_trials, trusted_rows
from prudent.training.rules.keeping import keep_rows
from prudent.training.titration import adjusted_decisions, adjusted_notice
from prudent.training.tuning.by_theory import estimate_assumptions
from prudent.training.tuning.validation import Validation, tune

# The default learner's weights on variance and bias. Restraint does their work, on each case's own scale.
OWN_WEIGHTS = (0.0, 0.0)


def train(
    problem: Problem,
    table: pd.DataFrame,
    options: Options,
    scheduler: str | None,
    evaluate: bool,
    progress: Progress | None,
) -> Trained:
    problem = with_an_amount(problem)
    check_abilities(job := Job(problem, options.learner, options.seed))
    history, randomised = trusted_rows(problem, table, read_history(problem, table), options.seed)
    encoder, limited = Encoder.fit(problem, history.covariates), options.min_support != 0
    with open_workers(options.jobs, scheduler, progress) as workers:
        support, dependence, rows, remarks = prepare(problem, encoder, table, history, options, workers)
        notices, fingerprint, sample = (
            history.notices + encoder.notices + remarks,
            history.fingerprint(),
            support.sample,
        )
        del history
        notices = [each for each in notices if not (job.learner.own_error and each.code == "many_categories")]
        settings, fitted, penalties = _fit(job, options, support, workers)
        unadjusted = replace(options, assume_unadjusted=True) if randomised else options
        held, remarks = _holds(job, unadjusted, encoder, support, fitted)
        notices += remarks
        own = fitted.recipe if job.learner.own_error else None
        limits = widen(support, own) if own and options.min_support is None else support.support
        decider = Decider(problem, fitted.model, limits, penalties, limited, held)
        if own and limited:
            decider = replace(decider, restraint=choose_restraint(decider, sample, job.seed, workers))
        decider, shares, remarks = with_arms(decider, encoder, sample, job.seed, workers)
        notices += remarks
        evaluation, misfit, calibration = None, 0.0, list[Calibration]()
        if evaluate and len(sample) >= 4 * MIN_ROWS:
            recipe = own or find_recipe(problem, sample, JUDGE_KINDS, job.seed, workers)
            setting = Setting(
                dependence, other_columns(problem, table, rows), encoder.sources, notices, np.zeros(len(rows), bool)
            )
            setting = setting._replace(trials=trials.take(rows)) if (trials := read_trials(problem, table)) else setting
            evaluation, misfit, calibration = judge(
                Plan(job, support, Strata(support), recipe, decider, settings, shares=shares), setting, workers
            )
            notices += [
                each
                for each in evaluation.warnings
                if each.code in ("worse_than_logged", "mostly_at_limit", "clustered_rows")
                or each.field == "constraints"
            ]
        elif evaluate:
            notices.append(
                Notice("not_evaluated", None, "There are too few rows to hold any out, so the gain is unknown.")
            )
    named = ("tuning", "holdout_time", "holdout_group", "assume_unadjusted", "keep_extremes")
    given = {name: getattr(options, name) for name in named if getattr(options, name)} | {"seed": int(job.seed)}
    members = {"members": own.members(problem.outcomes)} if own else {}
    beyond = int(options.min_support or default_min_support(len(sample))) * limited
    # A committee's disagreement already stands for the error of its form.
    provenance = Provenance(
        job.name,
        settings | given | members,
        beyond,
        len(sample),
        fingerprint,
        0.0 if own else misfit,
        evaluation,
        notices,
        calibration,
        keep_rows(sample, dependence, job.seed),
    )
    return Trained(encoder, decider, provenance)


def _fit(job: Job, options: Options, support: FittedSupport, workers: Workers) -> tuple[Settings, Fitted, Floats]:
    """The settings, the model, and the penalty weights."""
    sample, settings, weights = support.sample, Settings(), OWN_WEIGHTS
    if not job.learner.own_error:
        settings, weights = tune(Validation.of(job, options, support.support, sample), workers)
    fitted = job.fit(sample, settings, workers)
    if options.tuning == "theory":
        cost = Cost.of(job.problem, fitted.model.target)
        first, second = estimate_assumptions(fitted.model, cost, sample, job.seed).penalty_weights()
        weights = first, second * job.learner.bias_penalty
    given = (options.variance_weight, options.bias_weight)
    return (
        settings,
        fitted,
        np.array([found if fixed is None else fixed for found, fixed in zip(weights, given, strict=True)], float),
    )


def _holds(
    job: Job, options: Options, encoder: Encoder, support: FittedSupport, fitted: Fitted
) -> tuple[Flags, list[Notice]]:
    """The decisions that stay at their usual values, and all that the history cannot teach."""
    problem, sample, limited = job.problem, support.sample, options.min_support != 0
    fixed = determined(support, Layout.of(encoder))
    held, notices = fixed & limited, diagnose(problem, encoder, support, fixed)
    for j, outcome in {}.items() if options.assume_unadjusted else adjusted_decisions(problem, sample).items():
        if not fixed[j]:
            held[j] = True
            notices.append(adjusted_notice(problem.decision_names[j], outcome))
    if problem.effects:
        against, remarks = contradictions(problem, fitted.model, sample, job.seed)
        held, notices = held | against, notices + remarks
    if fitted.recipe and limited:
        unseen = unseen_effects(fitted.model, support, Cost.of(problem), sample, job.seed) & ~held
        unseen &= unseen_in_limits(problem, fitted.model, support, job.seed)
        held, notices = held | unseen, notices + no_benefit_notices(problem, unseen)
    return held, [each for each in notices if each.field != NO_AMOUNT.name]
