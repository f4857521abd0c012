"""An interval for the difference between two arms that holds however often one looks.

It is an asymptotic confidence sequence with Robbins's normal-mixture boundary.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr, stdtrit

from prudent.results import Interval, Verdict
from prudent.runtime.arrays import Flags, Floats

ALPHA = 0.1
MIN_UNITS = 10  # in each arm
# The mixture's prior weight, in cases. The boundary is then tightest near 500, and widens only slowly after.
PRIOR_CASES = 80


def boundary(cases: int, alpha: float = ALPHA) -> float:
    """In standard errors. A normal mean ever strays this far with a chance of at most `alpha`."""
    return math.sqrt((1 + PRIOR_CASES / cases) * math.log((1 + cases / PRIOR_CASES) / alpha**2))


def reach(cases: int, freedom: float, alpha: float = ALPHA) -> float:
    """The boundary, widened for a variance that is itself estimated."""
    return -float(stdtrit(freedom, ndtr(-boundary(cases, alpha))))


def fall(values: Floats, baselines: Floats | None, treated: Flags, cases: int, alpha: float = ALPHA) -> Interval | None:
    """How much lower the treated units' values are than the others'. None while an arm has too few units.

    `baselines` are predictions that the arm cannot affect. Their slope is fitted, so a poor model does no harm.
    The clock is `cases`, not units: a fixed set of stores that goes on reporting is looked at again and again too.
    """
    arms = (treated, ~treated)
    sizes = np.array([arm.sum() for arm in arms])
    if sizes.min() < MIN_UNITS:
        return None
    left, gap = _within(values, arms)
    inflation = 1.0
    if baselines is not None:
        predicted, imbalance = _within(baselines, arms)
        if (squares := float(predicted @ predicted)) > 1e-18 * float(baselines @ baselines):
            slope = float(predicted @ left) / squares
            left, gap = left - slope * predicted, gap - slope * imbalance
            inflation += imbalance**2 / squares / float((1 / sizes).sum())
    sums = np.array([left[arm] @ left[arm] for arm in arms])
    # Welch's variance is too small if a small arm has yet to meet a rare outcome; the pooled one, if it varies more.
    variance = max((sums / (sizes - 1.5) / sizes).sum(), sums.sum() / (sizes.sum() - 3) * (1 / sizes).sum())
    if not math.isfinite(variance):
        return None
    freedom = (1 / sizes).sum() ** 2 / (1 / sizes**2 / (sizes - 1.5)).sum()
    rounding = 1e-9 * float(np.abs(values).mean())
    width = reach(cases, freedom, alpha) * math.sqrt(variance * inflation) + rounding
    return Interval(gap, gap - width, gap + width)


def verdict_of(improvement: Interval | None) -> Verdict:
    if improvement is None or improvement.low <= 0 <= improvement.high:
        return "unproven"
    return "better" if improvement.low > 0 else "worse"


def _within(values: Floats, arms: tuple[Flags, Flags]) -> tuple[Floats, float]:
    """Each value less its arm's mean, and the second arm's mean less the first's."""
    first, second = (float(values[arm].mean()) for arm in arms)
    return values - np.where(arms[0], first, second), second - first
