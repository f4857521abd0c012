"""How often constraints on outcomes hold out of fold, once the logged outcomes have corrected the model."""

from __future__ import annotations

import math

import numpy as np

from prudent.prescribing.outcome_limits import REACH, Limits
from prudent.problem.definition import Problem
from prudent.problem.formula import CHANCES
from prudent.problem.outcome_limit import evaluate
from prudent.results import ConstraintCheck, Interval, Notice
from prudent.runtime.arrays import Floats

MET, VALUE, BOUND, ERROR, COLUMNS = range(5)
LEAST_ROWS = 20
# Cases are corrected in groups of at least this many, by how near they come to the bound.
GROUP_ROWS, MAX_GROUPS = 1000, 5
_NUDGE = 1e-4


def read_row(limits: Limits, z: Floats, logged: Floats, y: Floats) -> Floats:
    """(limits, COLUMNS): where each stands at z, and the error of its prediction for what was done."""
    standing, found = limits.at(z[None].copy()), np.empty((len(limits.limits), COLUMNS))
    found[:, MET], found[:, VALUE], found[:, BOUND] = standing.excess[:, 0] <= 0, standing.value.T, standing.bound.T
    with np.errstate(all="ignore"):
        known, terms = limits.terms(logged[None].copy())
        nudged, seen = {}, known | dict(zip(limits.problem.outcomes, y, strict=True))
        for term, predicted in terms.items():
            inner = evaluate(term.args[0], seen)
            observed = inner > 0 if term.op == CHANCES[0] else inner >= 0 if term.op == CHANCES[1] else inner
            nudged[term] = predicted + _NUDGE * (observed - predicted)
        for k, limit in enumerate(limits.limits):  # to first order, so that a ratio of means is corrected too
            change = evaluate(limit.value, known, nudged) - evaluate(limit.value, known, terms)
            found[k, ERROR] = change[0, 0, 0] / _NUDGE
    return np.nan_to_num(found, posinf=0, neginf=0)


def check_limits(problem: Problem, rows: Floats, weights: Floats) -> tuple[list[ConstraintCheck], list[Notice]]:
    """`rows` are from `read_row`. `weights` carry an error from the logged decision to the prescribed one."""
    checks, notices = [], []
    for limit, table in zip(problem._limits, rows.transpose(1, 0, 2), strict=True):
        met = table[:, MET] > 0
        if met.mean() < 0.9:
            message = f"For {1 - met.mean():.0%} of the past cases no decision is known to meet {limit.text[:80]!r}."
            notices.append(Notice("outcome_constraint_often_unmet", "constraints", message))
        if met.sum() < LEAST_ROWS:
            checks.append(ConstraintCheck(limit.text, float(met.mean()), None, None))
            continue
        value, errors = table[met, VALUE], (weights * table[:, ERROR])[met]
        over, held, broken = limit.sign * (value - table[met, BOUND]), 0, False
        for group in np.array_split(np.argsort(over), int(np.clip(met.sum() // GROUP_ROWS, 1, MAX_GROUPS))):
            corrected = over[group] + limit.sign * errors[group].mean()
            held += int((corrected <= 0).sum())
            broken |= np.mean(corrected > 2.5 * errors[group].std() / math.sqrt(len(group))) > 0.25
        mean, reach = float((value + errors).mean()), REACH * float((value + errors).std()) / math.sqrt(len(value))
        interval = Interval(mean, mean - reach, mean + reach)
        checks.append(ConstraintCheck(limit.text, float(met.mean()), held / len(value), interval))
        if broken:
            message = f"Held-out outcomes show that {limit.text[:80]!r} is often broken where the model says it is met."
            notices.append(Notice("outcome_constraint_broken", "constraints", message))
    return checks, notices
