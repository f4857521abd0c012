"""How many cases a trial needs."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass

from scipy.special import ndtri

from prudent.errors import InputError
from prudent.policy import Policy
from prudent.trials.assignment import Design
from prudent.trials.sequence import MIN_UNITS, reach

# Above the customary 0.8, because the noise is an estimate too.
POWER = 0.9
MOST_CASES = 10**12


@dataclass(frozen=True)
class TrialPlan:
    """`cases` show a true `gain` with the chance `power`, if each is a unit of its own and has its outcome recorded."""

    cases: int
    gain: float
    noise: float  # the standard deviation of one case's cost around its prediction
    power: float
    share: float
    explore: float


def plan_trial(policy: Policy, design: Design, gain: float | None = None, noise: float | None = None) -> TrialPlan:
    gain = _gain_of(policy) if gain is None else gain
    noise = _noise_of(policy) if noise is None else noise
    return TrialPlan(cases_needed(gain, noise, design), gain, noise, POWER, *design)


def cases_needed(gain: float, noise: float, design: Design) -> int:
    if design.explore == 1:
        raise InputError("If every unit explores, there are no arms to compare.", field="explore")
    share = design.share

    def enough(compared: int) -> bool:
        smaller, error = compared * min(share, 1 - share), noise / math.sqrt(compared * share * (1 - share))
        return smaller >= 2 * MIN_UNITS and gain >= (reach(compared, smaller) + float(ndtri(POWER))) * error

    if not enough(MOST_CASES):
        raise InputError("No trial could show so small a gain in so much noise.", field="gain")
    return math.ceil((1 + bisect.bisect_left(range(1, MOST_CASES), True, key=enough)) / (1 - design.explore))


def _gain_of(policy: Policy) -> float:
    """The control has none of the past decisions' scatter, so what is gained by removing that will not show."""
    found = policy.evaluation
    gains = (found.improvement.estimate, found.gain_over_usual) if found else (0.0,)
    if (gain := min(each for each in gains if each is not None)) <= 0:
        message = "This model has no estimated gain over the usual decision. Give the least that matters, as --gain."
        raise InputError(message, field="gain")
    return gain


def _noise_of(policy: Policy) -> float:
    if policy.evaluation and policy.evaluation.cost_noise is not None:
        return policy.evaluation.cost_noise
    message = "This model does not know how much one case's objective varies. Give its standard deviation, as --noise."
    raise InputError(message, field="noise")
