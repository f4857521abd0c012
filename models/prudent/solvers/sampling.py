"""Points that stand for a whole region."""

from __future__ import annotations

import math

import numpy as np

from prudent.runtime.arrays import Floats
from prudent.solvers.region import Region, cloud, keep_allowed


def is_listed(region: Region, count: int) -> bool:
    """Whether `sample_of` gives every point of the region. Listing may take twice as many."""
    return math.prod(_counts(region)) <= 2 * count


def sample_of(region: Region, count: int) -> Floats:
    """All its points if they are few; otherwise about `count`, among them its lowest and highest corners."""
    if is_listed(region, count):
        counts = [int(each) for each in _counts(region)]
        places = np.arange(math.prod(counts))[:, None] // np.cumprod([1, *counts[:-1]]) % counts
        return keep_allowed(region, region.low + places * region.step, False)
    if np.count_nonzero(region.high > region.low) == 1:
        return keep_allowed(region, np.ascontiguousarray(np.linspace(region.low, region.high, count + 1)), True)
    return np.vstack([keep_allowed(region, np.array([region.low, region.high]), True), cloud(region, count)])


def _counts(region: Region) -> list[float]:
    spans = zip((region.high - region.low).tolist(), region.step.tolist(), strict=True)
    return [round(span / step) + 1.0 if step else math.inf if span > 0 else 1.0 for span, step in spans]
