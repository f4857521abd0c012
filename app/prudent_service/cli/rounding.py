"""`--digits`: a prescription with its decisions rounded, and scored where they then stand."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from prudent import Policy, Prescription, PrudentError
from prudent.problem import feasible_set
from prudent.problem.rounding import round_within


def rounded(policy: Policy, case: Mapping[str, Any], answer: Prescription, digits: int) -> Prescription | PrudentError:
    """`case` is as a table's reader gives it, so its numbers are floats, and a flag that is left out is no."""
    problem = policy.problem
    z, usual = (np.array(list(each.decision.values())) for each in (answer, answer.usual))
    try:
        allowed = feasible_set(problem, {name: case.get(name, 0.0) for name in problem.formula_covariates})
        # At the edge of what the history bears out, the nearest point may be just beyond it. Then round inward.
        for inward in (0, 0.499 * 10.0**-digits):
            point = round_within(allowed, z + inward * np.sign(usual - z) * (allowed.step == 0), digits)
            scored = policy.predict(case, dict(zip(problem.decision_names, point.tolist(), strict=True)))
            if scored.supported or not answer.supported:
                break
    except PrudentError as error:
        return error
    return replace(scored, warnings=list(dict.fromkeys([*answer.warnings, *scored.warnings])))
