"""Whether a treatment's recorded outcomes keep to the problem's constraints on them."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from prudent.problem import Call
from prudent.problem.formula import CHANCES
from prudent.problem.outcome_limit import OutcomeLimit, evaluate
from prudent.results import Notice
from prudent.runtime.arrays import Floats, Ints
from prudent.trials.sequence import MIN_UNITS, reach


def is_checkable(limit: OutcomeLimit) -> bool:
    """A lone mean or chance is the average of something that each case records."""
    return limit.value in limit.terms


def excesses(limit: OutcomeLimit, columns: Mapping[str, Floats]) -> Floats:
    """How far each case is past the bound. Their mean is at most 0 if the limit holds for every case."""
    assert isinstance(limit.value, Call)
    with np.errstate(all="ignore"):
        inner, op = evaluate(limit.value.args[0], columns), limit.value.op
        seen = inner > 0 if op == CHANCES[0] else inner >= 0 if op == CHANCES[1] else inner
        return np.asarray(limit.sign * (1.0 * seen - evaluate(limit.bound, columns)))


def check_limit(limit: OutcomeLimit, units: Ints, excess: Floats) -> list[Notice]:
    known = np.isfinite(excess)
    places = np.unique(units[known], return_inverse=True)[1]
    means = np.bincount(places, excess[known]) / np.bincount(places)
    if len(means) < MIN_UNITS:
        return []
    if means.mean() <= reach(len(places), len(means) - 1) * means.std(ddof=1) / math.sqrt(len(means)):
        return []
    message = f"The treatment's recorded outcomes break {limit.text[:80]!r}, by {means.mean():.3g} on average."
    return [Notice("broken_in_trial", "constraints", message)]
