"""The default learner: a committee of every kind of member."""

from __future__ import annotations

from typing import Any

from prudent.encoding.sample import Sample
from prudent.learners.committee.fitting import find_recipe, fit_committee
from prudent.learners.committee.members.table import KINDS
from prudent.learners.job import Fitted, Job, Settings
from prudent.runtime.workers import Workers


def fit(job: Job, sample: Sample, settings: Settings, workers: Workers) -> Fitted:
    recipe = find_recipe(job.problem, sample, list(KINDS), job.seed, workers)
    return Fitted(fit_committee(sample, recipe, job.seed, workers), recipe)


def choices(job: Job, rows: int) -> dict[str, list[Any]]:
    return {}
