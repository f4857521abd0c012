"""Example 1: one action with a known cost against m noisy ones, each tried m times."""

from __future__ import annotations

import numpy as np
from scipy.stats import norm

WEIGHT = np.sqrt(2)


def expected_regret(m: int, weight: float) -> float:
    """Exact. The two states are equally likely, and a wrong choice costs 1 in either."""
    penalty = weight * np.sqrt(np.log(m))  # in standard errors
    some_noisy_one_looks_better = -np.expm1(m * norm.logcdf(np.sqrt(m) + penalty))
    every_noisy_one_looks_worse = norm.sf(np.sqrt(m) - penalty) ** m
    return float(some_noisy_one_looks_better + every_noisy_one_looks_worse) / 2
