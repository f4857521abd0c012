"""Training from end to end: tune on part of the rows, judge on the rest, then fit to them all."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from prudent.arrays import Flags
from prudent.cost.shape import Cost
from prudent.data import Encoder, read_history
from prudent.deciding import Decider
from prudent.errors import DataError, InputError
from prudent.learners.committee.model import Committee
from prudent.policy import Policy, Provenance
from prudent.problem import Problem
from prudent.results import Evaluation, Notice
from prudent.sample import Sample
from prudent.support.easing import ease
from prudent.support.fitting import FittedSupport, default_min_support, fit_support
from prudent.training import evaluation as judging
from prudent.training.by_theory import estimate_assumptions
from prudent.training.committee_tuning import tune_committee
from prudent.training.diagnostics import MIN_ROWS, check_learnable, determined, diagnose, no_benefit_notices
from prudent.training.effects import measure_effects
from prudent.training.learners import Learner
from prudent.training.options import LINEAR_LEARNERS, Options
from prudent.training.samples import encode_history, hold_out, read_clusters
from prudent.training.tuning import Validation, tune
from prudent.workers import Progress, Workers, open_workers


def fit(
    problem: Problem,
    table: pd.DataFrame,
    *,
    learner: str = "auto",
    variance_weight: float | None = None,
    bias_weight: float | None = None,
    tuning: str = "validation",
    min_support: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    holdout_time: str | None = None,
    holdout_group: str | None = None,
    holdout_share: float = 0.25,
    settings: Mapping[str, Any] | None = None,
    evaluate: bool = True,
    progress: Progress | None = None,
) -> Policy:
    """Learn a policy from a table of past cases. The options are those of `prudent train`; see docs/python.md.

    The result depends on the data, the options and `seed`, but not on `jobs` or `scheduler`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"'problem' must be a Problem, not a {type(problem).__name__}.", field="problem")
    options = Options(
        learner, variance_weight, bias_weight, tuning, min_support, seed, jobs,
        holdout_time, holdout_group, holdout_share, dict(settings or {}),
    )  # fmt: skip
    history = read_history(problem, table)
    encoder = Encoder.fit(problem, history.covariates)
    with np.errstate(over="ignore", invalid="ignore"):
        sample = encode_history(problem, encoder, history, read_clusters(table, history, holdout_time, holdout_group))
    check_learnable(problem, sample, table.index[history.source_rows])
    notices, fingerprint = history.notices + encoder.notices, history.fingerprint()
    del history

    beyond = int(min_support or default_min_support(len(sample)))
    if 2 * beyond > len(sample):
        raise InputError(f"'min_support' may be at most half the {len(sample):,} rows.", field="min_support")
    with open_workers(jobs, scheduler, progress) as workers:
        trainer = _Trainer(Learner(problem, learner, seed), options, beyond / len(sample), workers)
        rehearsal, evaluation, misfit = None, None, 0.0
        if evaluate:
            kept, held = hold_out(sample, holdout_share, holdout_time is not None, np.random.default_rng([seed, 10]))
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
    if min_support != 0:
        notices += no_benefit_notices(problem, final.unseen & ~determined(final.support))
    given = {"tuning": tuning, "seed": int(seed), "holdout_time": holdout_time, "holdout_group": holdout_group}
    provenance = Provenance(
        learner,
        final.settings | {name: value for name, value in given.items() if value is not None} | final.members,
        0 if min_support == 0 else beyond,
        len(sample),
        fingerprint,
        # A committee's disagreement already stands for the error of its form.
        0.0 if learner == "auto" else misfit,
        evaluation,
        notices,
    )
    return Policy(encoder, final.decider, provenance)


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
class _Trained:
    decider: Decider
    support: FittedSupport
    settings: dict[str, Any]
    members: dict[str, Any]
    unseen: Flags


@dataclass(frozen=True)
class _Trainer:
    learner: Learner
    options: Options
    support_share: float
    workers: Workers

    def train(self, sample: Sample, earlier: _Trained | None) -> _Trained:
        """Settings and tuned weights are taken from `earlier`, if there is one."""
        options, problem, workers = self.options, self.learner.problem, self.workers
        support = fit_support(sample, self.support_share, options.seed, workers)
        weights: tuple[float, ...] = ()
        if earlier is not None:
            settings, weights = earlier.settings, tuple(earlier.decider.penalties)
        else:
            validation = Validation.of(self.learner, options, support.support, sample)
            settings, weights = ({}, ()) if options.learner == "auto" else tune(validation, workers)
        fitted = self.learner.fit(sample, settings, workers)
        model, limits, unseen, members = fitted.model, support.support, np.zeros(len(problem.decisions), bool), {}
        if isinstance(model, Committee) and fitted.recipe:
            size, unseen = measure_effects(model, support, Cost.of(problem), sample, options.seed)
            if options.learner == "auto":
                members = {"members": fitted.recipe.members(problem.outcomes)}
                if options.min_support is None:
                    limits = ease(support, sample, fitted.recipe)
            if not weights and options.tuning == "validation":
                weights = tune_committee(validation, fitted.recipe, size, workers)
        if options.tuning == "theory":
            cost = Cost.of(problem, model.target)
            first, second = estimate_assumptions(model, cost, sample, options.seed).penalty_weights()
            second = 0.0 if options.learner in LINEAR_LEARNERS else second
            given = (options.variance_weight, options.bias_weight)
            weights = tuple(
                found if fixed is None else fixed for found, fixed in zip((first, second), given, strict=True)
            )
        penalties, held = np.array(weights, np.float64), unseen | determined(support)
        decider = Decider(problem, model, limits, penalties, options.min_support != 0, held)
        return _Trained(decider, support, settings, members, unseen)
