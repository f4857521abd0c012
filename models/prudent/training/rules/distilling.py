"""From a trained model to a rule with a summary and a verdict of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np
import pandas as pd

from prudent.encoding.layout import Layout
from prudent.encoding.sample import Sample
from prudent.errors import InputError
from prudent.learners.committee.fitting import find_recipe
from prudent.learners.committee.members.table import KINDS
from prudent.learners.job import Job
from prudent.learners.table import LEARNERS
from prudent.prescribing.answers import Answers
from prudent.prescribing.deciding import Decider
from prudent.prescribing.rule import Group, RuleSummary
from prudent.prescribing.trained import KeptRows, Trained
from prudent.problem.constraint import Constraint
from prudent.problem.definition import Problem
from prudent.results import Evaluation, Notice
from prudent.runtime.placement import open_workers
from prudent.runtime.workers import Progress, Workers
from prudent.support.extrapolation import widen
from prudent.support.fitting import default_min_support, fit_support
from prudent.tables.history import read_history
from prudent.training.checks import MIN_ROWS
from prudent.training.evaluation.crossfitting import Plan
from prudent.training.evaluation.judging import JUDGE_KINDS, Setting, judge
from prudent.training.evaluation.weights import Strata
from prudent.training.reevaluating import evaluate_on
from prudent.training.replaying import prescribe_rows
from prudent.training.rules.costs import kept_share, misfit_share
from prudent.training.rules.finding import some_cases, with_rule
from prudent.training.rules.questions import conditions
from prudent.training.splitting import Dependence, with_folds
from prudent.training.survey import survey

MAX_DEPTH = 5
FOLD_SHARE = 0.25
LEAST_SUPPORTED = 0.5
# Warnings about one policy's decisions. The rule does not inherit the model's, and gets its own.
OWN_WARNINGS = ("worse_than_logged", "mostly_at_limit")


def distil(
    trained: Trained, depth: int, name: str | None, table: pd.DataFrame | None, seed: int, progress: Progress | None
) -> Trained:
    encoder, decider, provenance = trained
    kept = _checked_rows(trained, depth, seed)
    problem = decider.problem if name is None else Problem.from_dict(decider.problem.to_dict() | {"name": name})
    if (
        table is not None
        and read_history(problem, table, encoder.schema()).fingerprint() == provenance.data_fingerprint
    ):
        table = None  # the model's own rows can only judge it by cross-fitting
    sample = Sample.of(kept.x.astype(np.float64), kept.plain, kept.z, kept.y, kept.numbers, kept.named)
    find = partial(with_rule, encoder.covariates, int(depth), seed)
    with open_workers(None, None, progress) as workers:
        if progress:
            progress("Finding the rule", 0, 0)
        ruled = find(decider, sample)
        summary = _summary(trained, ruled, some_cases(decider, sample, np.random.default_rng(seed)), workers)
        provenance = replace(provenance, warnings=provenance.warnings + _support_notices(summary))
        trained = Trained(encoder, decider, provenance)
        evaluation = _cross_fit(trained, kept, sample, find, seed, workers) if table is None else None
    inherited = ("holdout_time", "holdout_group", "assume_unadjusted", "keep_extremes")
    settings = {key: value for key, value in provenance.settings.items() if key in inherited}
    provenance = replace(
        provenance,
        learner="rule",
        settings=settings | {"depth": int(depth), "seed": int(seed), "model_learner": provenance.learner},
        min_support=0,
        warnings=[each for each in provenance.warnings if each.code not in OWN_WARNINGS],
        kept_rows=None,
        rule=summary,
    )
    ruled = replace(ruled, problem=problem)
    if table is not None:
        evaluation = evaluate_on(Trained(encoder, ruled, provenance), table, seed, progress)
    own = [each for each in evaluation.warnings if each.code in OWN_WARNINGS] if evaluation else []
    return Trained(encoder, ruled, replace(provenance, evaluation=evaluation, warnings=provenance.warnings + own))


def _checked_rows(trained: Trained, depth: int, seed: int) -> KeptRows:
    for field, value, allowed in (("depth", depth, range(1, MAX_DEPTH + 1)), ("seed", seed, range(2**32))):
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) not in allowed:
            wanted = f"a whole number from {allowed[0]} to {allowed[-1]:,}"
            raise InputError(f"'{field}' must be {wanted}, not {value!r:.80}.", field=field)
    _, decider, provenance = trained
    if decider.rule:
        raise InputError("This model is a rule already. Start from the model that it came from.", field="model")
    if not _is_plain(decider.problem):
        message = "A rule can neither make choices nor hold a constraint on outcomes. Serve the full model instead."
        raise InputError(message, field="model")
    if provenance.kept_rows is None or provenance.learner not in LEARNERS:
        raise InputError("This model does not hold what a rule is made from. Train it again.", field="model")
    if decider.held.all():
        causes = " ".join(each.message for each in provenance.warnings if each.field in decider.problem.decision_names)
        raise InputError(f"This model changes no decision, so it has no rule. {causes}".strip(), field="model")
    return provenance.kept_rows


def _is_plain(problem: Problem) -> bool:
    """Whether every decision is an amount, and every constraint is on the decisions alone."""
    amounts = all("choices" not in each for each in problem.to_dict()["decisions"].values())
    return amounts and all(isinstance(each, Constraint) for each in problem._parsed_constraints)


def _summary(trained: Trained, ruled: Decider, sample: Sample, workers: Workers) -> RuleSummary:
    decider, rule = trained.decider, ruled.rule
    assert rule
    full, served = (prescribe_rows(each, sample, workers, "Comparing it with the model") for each in (decider, ruled))
    leaves, groups = np.array([rule.leaf(plain) for plain in sample.plain]), []
    for leaf, words in conditions(rule, trained.encoder.covariates, sample.plain).items():
        here = leaves == leaf
        decision = [None if held else z for z, held in zip(rule.decisions[leaf].tolist(), decider.held, strict=True)]
        low, high = np.quantile(full.z[here], [0.1, 0.9], axis=0).tolist()
        groups.append(Group(words, decision, float(here.mean()), float(served.supported[here].mean()), low, high))
    adjusted = np.mean([ruled.departs(*each) for each in zip(served.z, rule.decisions[leaves], strict=True)])
    misfits = misfit_share(Answers(ruled, trained.provenance.misfit), sample)
    return RuleSummary(groups, kept_share(decider, sample, full.z, served.z), float(adjusted), misfits)


def _support_notices(summary: RuleSummary) -> list[Notice]:
    share = sum(group.share * group.supported_share for group in summary.groups)
    message = f"Do not act on this rule without a trial: the history bears it out for only {share:.0%} of the cases."
    return [Notice("rule_unsupported", None, message)] if share < LEAST_SUPPORTED else []


def _cross_fit(
    trained: Trained,
    kept: KeptRows,
    sample: Sample,
    find: Callable[[Decider, Sample], Decider],
    seed: int,
    workers: Workers,
) -> Evaluation | None:
    """Each fold is judged by a rule from a model that was fitted without it."""
    if len(sample) < 4 * MIN_ROWS:
        return None
    encoder, decider, provenance = trained
    job, layout, notices = Job(decider.problem, provenance.learner, seed), Layout.of(encoder), provenance.warnings
    names = [covariate.name for covariate in encoder.covariates]
    dependence = Dependence(kept.blocks, kept.groups, provenance.settings.get("holdout_group") in names)
    sample = survey(with_folds(sample, dependence, FOLD_SHARE, seed), layout, seed, workers).sample
    usual_support = default_min_support(provenance.rows)
    fitted = fit_support(sample, layout, (provenance.min_support or usual_support) / provenance.rows, seed, workers)
    own = job.learner.own_error
    recipe = find_recipe(job.problem, fitted.sample, list(KINDS) if own else JUDGE_KINDS, seed, workers)
    support = widen(fitted, recipe) if own and provenance.min_support == usual_support else fitted.support
    plan = Plan(
        job, fitted, Strata(fitted), recipe, replace(decider, support=support), provenance.settings, derive=find
    )
    for each in provenance.warnings:
        if each.code == "clustered_rows" and each.field not in names:
            message = f"Rows share their luck by '{each.field}', which the model does not hold. Name it in the problem."
            notices = [*notices, Notice("rows_taken_singly", each.field, message)]
    columns = pd.DataFrame(kept.plain, columns=names)
    setting = Setting(dependence, columns, encoder.sources, notices, np.zeros(len(sample), bool))
    return judge(plan, setting, workers).evaluation
