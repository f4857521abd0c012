"""Honest boosting: a committee of one."""

from __future__ import annotations

from typing import Any

from prudent.encoding.sample import Sample
from prudent.learners.committee.fitting import find_recipe, fit_committee
from prudent.learners.committee.members.boosting import DEPTH
from prudent.learners.job import Fitted, Job, Settings
from prudent.runtime.workers import Workers


def fit(job: Job, sample: Sample, settings: Settings, workers: Workers) -> Fitted:
    recipe = find_recipe(job.problem, sample, ["boosted"], job.seed, workers, settings["depth"])
    return Fitted(fit_committee(sample, recipe, job.seed, workers), recipe)


def choices(job: Job, rows: int) -> dict[str, list[Any]]:
    return {"depth": [DEPTH, 2]}
