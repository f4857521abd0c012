"""Training from end to end: tune on part of the rows, judge on the rest, then fit to them all."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from prudent.encoding.encoder import Encoder
from prudent.encoding.sample import Sample
from prudent.errors import DataError, InputError
from prudent.learners.job import Job
from prudent.prescribing.deciding import Decider
from prudent.prescribing.trained import Provenance, Trained
from prudent.problem import Problem
from prudent.problem.cost.shape import Cost
from prudent.results import Evaluation, Notice
from prudent.runtime.arrays import Flags
from prudent.runtime.placement import open_workers
from prudent.runtime.streams import Stream, stream
from prudent.runtime.workers import Progress, Workers
from prudent.support.extrapolation import widen
from prudent.support.fitting import FittedSupport, default_min_support, fit_support
from prudent.tables import read_history
from prudent.training import evaluation as judging
from prudent.training.checks import MIN_ROWS, check_learnable, determined, diagnose, no_benefit_notices
from prudent.training.effects import measure_effects
from prudent.training.options import Options
from prudent.training.splitting import encode_history, hold_out, read_clusters
from prudent.training.tuning.by_committee import tune_committee
from prudent.training.tuning.by_theory import estimate_assumptions
from prudent.training.tuning.validation import Validation, tune


def train(
    problem: Problem,
    table: pd.DataFrame,
    options: Options,
    scheduler: str | None,
    evaluate: bool,
    progress: Progress | None,
) -> Trained:
    job, seed = Job(problem, options.learner, options.seed), options.seed
    history = read_history(problem, table)
    encoder = Encoder.fit(problem, history.covariates)
    with np.errstate(over="ignore", invalid="ignore"):
        sample = encode_history(
            problem, encoder, history, read_clusters(table, history, options.holdout_time, options.holdout_group)
        )
    check_learnable(problem, sample, table.index[history.source_rows])
    notices, fingerprint = history.notices + encoder.notices, history.fingerprint()
    del history

    beyond = int(options.min_support or default_min_support(len(sample)))
    if 2 * beyond > len(sample):
        raise InputError(f"'min_support' may be at most half the {len(sample):,} rows.", field="min_support")
    with open_workers(options.jobs, scheduler, progress) as workers:
        trainer = _Trainer(job, options, beyond / len(sample), workers)
        rehearsal, evaluation, misfit = None, None, 0.0
        if evaluate:
            kept, held = hold_out(
                sample, options.holdout_share, options.holdout_time is not None, stream(seed, Stream.HOLDOUT)
            )
            if min(len(kept), len(held)) >= MIN_ROWS:
                rehearsal = trainer.train(kept, None)
                evaluation, misfit = judging.evaluate(rehearsal.decider, held, seed, workers)
                notices += [notice for notice in evaluation.warnings if notice.code == "worse_than_logged"]
            else:
                notices.append(
                    Notice("not_evaluated", None, "There are too few rows to hold any out, so the gain is unknown.")
                )
            del kept, held
        final = trainer.train(sample, rehearsal)
    notices += diagnose(problem, sample, encoder.sources, final.support)
    if options.min_support != 0:
        notices += no_benefit_notices(problem, final.unseen & ~determined(final.support))
    given = {
        "tuning": options.tuning,
        "seed": int(seed),
        "holdout_time": options.holdout_time,
        "holdout_group": options.holdout_group,
    }
    provenance = Provenance(
        job.name,
        final.settings | {name: value for name, value in given.items() if value is not None} | final.members,
        0 if options.min_support == 0 else beyond,
        len(sample),
        fingerprint,
        # A committee's disagreement already stands for the error of its form.
        0.0 if job.learner.own_error else misfit,
        evaluation,
        notices,
    )
    return Trained(encoder, final.decider, provenance)


def evaluate_on(
    encoder: Encoder,
    decider: Decider,
    provenance: Provenance,
    table: pd.DataFrame,
    seed: int,
    progress: Progress | None,
) -> Evaluation:
    problem, model = decider.problem, decider.model
    history = read_history(problem, table, encoder.schema())
    notices, settings = list(history.notices), provenance.settings
    try:  # rows that shared their luck in training do so here too
        clusters = read_clusters(table, history, settings.get("holdout_time"), settings.get("holdout_group"))
    except DataError as error:
        clusters = np.arange(len(history))
        notices.append(Notice("rows_taken_singly", error.field, f"{error} The interval may be too narrow."))
    sample = encode_history(problem, encoder, history, clusters, (model.center, model.scale))
    check_learnable(problem, sample, table.index[history.source_rows])
    if history.fingerprint() == provenance.data_fingerprint:
        notices.append(
            Notice("trained_on", None, "These are the rows that the model was trained on, so the gain is overstated.")
        )
    with open_workers(None, None, progress) as workers:
        evaluation, _ = judging.evaluate(decider, sample, seed, workers)
    return replace(evaluation, warnings=notices + evaluation.warnings)


@dataclass(frozen=True)
class _Stage:
    decider: Decider
    support: FittedSupport
    settings: dict[str, Any]
    members: dict[str, Any]
    unseen: Flags


@dataclass(frozen=True)
class _Trainer:
    job: Job
    options: Options
    support_share: float
    workers: Workers

    def train(self, sample: Sample, earlier: _Stage | None) -> _Stage:
        """Settings and tuned weights are taken from `earlier`, if there is one."""
        options, problem, workers = self.options, self.job.problem, self.workers
        support = fit_support(sample, self.support_share, options.seed, workers)
        weights: tuple[float, ...] = ()
        if earlier is not None:
            settings, weights = earlier.settings, tuple(earlier.decider.penalties)
        else:
            validation = Validation.of(self.job, options, support.support, sample)
            settings, weights = ({}, ()) if self.job.learner.own_error else tune(validation, workers)
        fitted = self.job.fit(sample, settings, workers)
        model, limits, unseen, members = fitted.model, support.support, np.zeros(len(problem.decisions), bool), {}
        if fitted.recipe:
            size, unseen = measure_effects(model, support, Cost.of(problem), sample, options.seed)
            if self.job.learner.own_error:
                members = {"members": fitted.recipe.members(problem.outcomes)}
                if options.min_support is None:
                    limits = widen(support, sample, fitted.recipe)
            if not weights and options.tuning == "validation":
                weights = tune_committee(validation, fitted.recipe, size, workers)
        if options.tuning == "theory":
            cost = Cost.of(problem, model.target)
            first, second = estimate_assumptions(model, cost, sample, options.seed).penalty_weights()
            second = second if self.job.learner.bias_penalty else 0.0
            given = (options.variance_weight, options.bias_weight)
            weights = tuple(
                found if fixed is None else fixed for found, fixed in zip((first, second), given, strict=True)
            )
        penalties, held = np.array(weights, np.float64), unseen | determined(support)
        decider = Decider(problem, model, limits, penalties, options.min_support != 0, held)
        return _Stage(decider, support, settings, members, unseen)
