"""`--digits`: a prescription with its decisions rounded, and scored where they then stand."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from prudent import Policy, Prescription, PrudentError
from prudent.problem import feasible_set
from prudent.problem.choice import indicators
from prudent.problem.rounding import round_within
from prudent.runtime.arrays import Floats


def rounded(policy: Policy, case: Mapping[str, Any], answer: Prescription, digits: int) -> Prescription | PrudentError:
    """`case` is as a table's reader gives it, so its numbers are floats, and a flag that is left out is no."""
    problem = policy.problem
    z, usual = (np.array(list(each.decision.values())) for each in (answer, answer.usual))
    if not len(z):
        return answer
    numbers = {name: case.get(name, 0.0) for name in problem.formula_covariates}

    def scored_near(wanted: Floats) -> Prescription:
        point = round_within(allowed, wanted, digits).tolist()
        return policy.predict(case, dict(zip(problem.decision_names, point, strict=True)), choices=answer.choices)

    try:
        allowed = feasible_set(problem, numbers | indicators(problem.choices, answer.choices))
        # At the edge of what the history bears out, the nearest point may be just beyond it. Then round inward.
        # At the edge of a constraint on outcomes, the safe side may be either.
        nudge, tried = 0.499 * 10.0**-digits * (allowed.step == 0), []
        sides = [sign * each for each in np.eye(len(z)) for sign in (-1, 1)] if answer.outcome_constraints else []
        for direction in (0 * z, np.sign(usual - z), *sides):
            tried.append(scored_near(z + nudge * direction))
            if _soundness(tried[-1]) >= _soundness(answer):
                break
        scored = max(reversed(tried), key=_soundness)
    except PrudentError as error:
        return error
    return replace(scored, warnings=list(dict.fromkeys([*answer.warnings, *scored.warnings])))


def _soundness(answer: Prescription) -> tuple[int, bool]:
    return sum(each.met for each in answer.outcome_constraints), answer.supported
