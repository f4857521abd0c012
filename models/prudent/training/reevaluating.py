"""Judging a trained policy on another history."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from prudent.encoding.encoder import Encoder
from prudent.errors import DataError
from prudent.learners.committee.fitting import find_recipe
from prudent.learners.committee.members.table import KINDS
from prudent.learners.job import Job
from prudent.learners.table import LEARNERS
from prudent.prescribing.trained import Trained
from prudent.results import Evaluation, Notice
from prudent.runtime.arrays import Flags
from prudent.runtime.placement import open_workers
from prudent.runtime.workers import Progress
from prudent.support.arm_fitting import fit_arms
from prudent.tables.history import read_history
from prudent.training.evaluation.crossfitting import Plan
from prudent.training.evaluation.judging import Setting, judge
from prudent.training.evaluation.weights import Strata
from prudent.training.options import Options
from prudent.training.preparing import other_columns, prepare
from prudent.training.randomised import read_trials, trusted_rows
from prudent.training.splitting import read_dependence
from prudent.training.titration import adjusted_decisions, adjusted_notice

# What marks a case as unlike the history, and the share of such rows from which a table counts as shifted.
UNFAMILIAR = ("outside_history", "unseen_category", "missing_value")
MAX_UNFAMILIAR = 0.2


def evaluate_on(trained: Trained, table: pd.DataFrame, seed: int, progress: Progress | None) -> Evaluation:
    (encoder, decider, provenance), problem, settings = trained, trained.decider.problem, trained.provenance.settings
    history = read_history(problem, table, encoder.schema())
    notices, time, group = list(history.notices), settings.get("holdout_time"), settings.get("holdout_group")
    try:  # rows that shared their luck in training do so here too
        read_dependence(problem, table, history, time, group)
    except DataError as error:
        time = group = None
        notices.append(Notice("rows_taken_singly", error.field, f"{error} The interval may be too narrow."))
    if history.fingerprint() == provenance.data_fingerprint:
        message = "These are the rows that the model was trained on, so the gain is overstated."
        notices.append(Notice("trained_on", None, message))
    trials, read = read_trials(problem, table), len(history.notices)
    history, randomised = trusted_rows(problem, table, history, seed)
    notices += history.notices[read:]
    options = Options(
        "auto",
        None,
        None,
        "validation",
        None,
        seed,
        None,
        time,
        group,
        0.25,
        {},
        keep_extremes="keep_extremes" in settings,
    )
    with open_workers(None, None, progress) as workers:
        fitted, dependence, rows, remarks = prepare(problem, encoder, table, history, options, workers)
        unfamiliar, shift = _unfamiliar(encoder, history.covariates.iloc[np.searchsorted(history.source_rows, rows)])
        notices += remarks + shift
        adjusted = {} if randomised or "assume_unadjusted" in settings else adjusted_decisions(problem, fitted.sample)
        notices += [adjusted_notice(problem.decision_names[j], outcome) for j, outcome in adjusted.items()]
        recipe = find_recipe(problem, fitted.sample, list(KINDS), seed, workers)
        name = provenance.learner if provenance.learner in LEARNERS else "auto"
        shares = fit_arms(problem, encoder, fitted.sample, seed, workers)[1] if problem.choices else None
        plan = Plan(Job(problem, name, seed), fitted, Strata(fitted), recipe, decider, None, shares=shares)
        lasting = ("outcome_leak", "effect_contradicted", "rule_unsupported")
        known = notices + [each for each in provenance.warnings if each.code in lasting]
        setting = Setting(dependence, other_columns(problem, table, rows), encoder.sources, known, unfamiliar)
        setting = setting._replace(trials=trials.take(rows)) if trials else setting
        evaluation = judge(plan, setting, workers).evaluation
    return replace(evaluation, warnings=notices + evaluation.warnings)


def _unfamiliar(encoder: Encoder, covariates: pd.DataFrame) -> tuple[Flags, list[Notice]]:
    """The rows for which a prescription would carry a warning about its covariates."""
    marks = {}
    for covariate in encoder.covariates:
        codes, cells = covariates[covariate.name].factorize()
        strange = []
        for cell in cells.tolist():
            found: list[Notice] = []
            covariate.read(cell, found)
            strange.append(any(notice.code in UNFAMILIAR for notice in found))
        marks[covariate.name] = np.array([*strange, not covariate.has_gaps])[codes]
    rows = np.any([np.zeros(len(covariates), bool), *marks.values()], axis=0)
    if rows.mean() <= MAX_UNFAMILIAR:
        return rows, []
    name = max(marks, key=lambda each: marks[each].sum())
    message = f"{rows.mean():.0%} of these rows are unlike those that the model was trained on, most often in '{name}'."
    return rows, [Notice("shifted_cases", name, message)]
