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
# As a share of the gain. No trial is sure to show a gain that may be nil, so plan for about half of it at the least.
MOST_DOUBT = 0.4


@dataclass(frozen=True)
class TrialPlan:
    """`cases` show the `gain` with the chance `power`, if each is a unit of its own and has its outcome recorded."""

    cases: int
    gain: float
    noise: float  # the standard deviation of one case's cost around its prediction
    power: float
    share: float
    explore: float


def plan_trial(policy: Policy, design: Design, gain: float | None = None, noise: float | None = None) -> TrialPlan:
    gain, doubt = _gain_of(policy) if gain is None else (gain, 0.0)
    noise = _noise_of(policy) if noise is None else noise
    return TrialPlan(cases_needed(gain, noise, design, doubt), gain, noise, POWER, *design)


def cases_needed(gain: float, noise: float, design: Design, doubt: float = 0.0) -> int:
    """`doubt` is the standard error of the gain, over which the power is averaged."""
    if design.explore == 1:
        raise InputError("If every unit explores, there are no arms to compare.", field="explore")
    share = design.share

    def enough(compared: int) -> bool:
        smaller, error = compared * min(share, 1 - share), noise / math.sqrt(compared * share * (1 - share))
        margin = float(ndtri(POWER)) * math.hypot(error, doubt)
        return smaller >= 2 * MIN_UNITS and gain >= reach(compared, smaller) * error + margin

    if not enough(MOST_CASES):
        raise InputError("No trial could show so small a gain in so much noise.", field="gain")
    return math.ceil((1 + bisect.bisect_left(range(1, MOST_CASES), True, key=enough)) / (1 - design.explore))


def _gain_of(policy: Policy) -> tuple[float, float]:
    """With its standard error. The control lacks the past decisions' scatter, so removing that will show no gain."""
    found = policy.evaluation
    gains = (found.improvement.estimate, found.gain_over_usual) if found else (0.0,)
    if (gain := min(each for each in gains if each is not None)) <= 0 or not found:
        message = "This model has no estimated gain over the usual decision. Give the least that matters, as --gain."
        raise InputError(message, field="gain")
    return gain, min((found.improvement.high - found.improvement.estimate) / float(ndtri(0.95)), MOST_DOUBT * gain)


def _noise_of(policy: Policy) -> float:
    if policy.evaluation and policy.evaluation.cost_noise is not None:
        return policy.evaluation.cost_noise
    message = "This model does not know how much one case's objective varies. Give its standard deviation, as --noise."
    raise InputError(message, field="noise")
