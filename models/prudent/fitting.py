"""`fit`: from a table of past cases to a policy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from prudent.errors import InputError
from prudent.policy import Policy
from prudent.problem.definition import Problem
from prudent.runtime.workers import Progress
from prudent.training.options import Options
from prudent.training.pipeline import train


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
    assume_unadjusted: bool = False,
    keep_extremes: bool = False,
) -> Policy:
    """Learn a policy from a table of past cases. The options are those of `prudent train`; see docs/python.md.

    The result depends on the data, the options and `seed`, but not on `jobs` or `scheduler`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"'problem' must be a Problem, not a {type(problem).__name__}.", field="problem")
    options = Options(
        learner, variance_weight, bias_weight, tuning, min_support, seed, jobs,
        holdout_time or problem.time, holdout_group or problem.group, holdout_share, dict(settings or {}),
        bool(assume_unadjusted), bool(keep_extremes),
    )  # fmt: skip
    return Policy(*train(problem, table, options, scheduler, evaluate, progress))
