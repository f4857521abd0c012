"""Multi-start search, for any surface. It proves nothing, unless the region is small enough to list."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prudent.runtime import pool
from prudent.runtime.arrays import Floats
from prudent.scoring.forest_surface import ForestSurface
from prudent.scoring.surface import BIAS, COST, VARIANCE, Surface, score
from prudent.solvers.region import Region, even_shares, keep_allowed
from prudent.solvers.stages import Effort, Search, advance, new_walkers

MAX_LISTED = 1024
# From this many decisions on, a start is worth handing to another thread.
POOLED_DECISIONS = 8
POOLED_TREES = 300  # the same for a forest, in trees times decisions


class Solution(NamedTuple):
    z: Floats
    optimal: bool


def penalized(surface: Surface, penalties: Floats, points: Floats) -> Floats:
    """Infinite where the cost has no value."""
    scores = score(surface, points, penalties[1] > 0)
    with np.errstate(all="ignore"):
        values = scores[:, COST] + penalties[0] * np.sqrt(scores[:, VARIANCE]) + penalties[1] * scores[:, BIAS]
    return np.where(np.isfinite(values), values, np.inf)


def list_all(surface: Surface, region: Region, penalties: Floats) -> Solution | None:
    """The best of all the region's points, if every decision has steps and there are few combinations."""
    spans = (region.high - region.low).tolist()
    if any(span > 0 and not step for span, step in zip(spans, region.step.tolist(), strict=True)):
        return None
    counts = [round(span / step) + 1 if step else 1 for span, step in zip(spans, region.step.tolist(), strict=True)]
    if math.prod(counts) > MAX_LISTED:
        return None
    strides = np.cumprod([1, *counts[:-1]])
    places = np.arange(math.prod(counts))[:, None] // strides % counts
    points = keep_allowed(region, region.low + places * region.step, False)
    if not len(points):
        return None
    values = penalized(surface, penalties, points)
    ties = points[values == values.min()]
    steps_from_middle = (ties - ties.mean(axis=0)) / np.where(region.step > 0, region.step, 1.0)
    return Solution(ties[(steps_from_middle**2).sum(axis=1).round(6).argmin()], True)


def search(surface: Surface, region: Region, penalties: Floats, starts: Floats, deadline: float | None) -> Solution:
    """`starts` lie in the region; the first wins a tie."""
    effort, p = _effort(surface, region), len(region.low)
    under_way = Search(effort, starts, even_shares(p, effort.cloud), new_walkers(effort, p))
    moves, polish = max(20_000 // (p * p * (1 + len(region.rows) // 8)), 1), effort.starts + 1

    def finish(first: int, last: int) -> None:
        pool.check_deadline(deadline)
        while not advance(surface, region, penalties, under_way, first, last, moves):
            pool.check_deadline(deadline)

    if p >= POOLED_DECISIONS or (isinstance(surface, ForestSurface) and p * len(surface.trees.roots) >= POOLED_TREES):
        finish(0, 1)
        pool.map_ordered(lambda stage: finish(stage, stage + 1), range(1, polish))
    finish(0, polish + 1)
    return Solution(under_way.result, False)


def _effort(surface: Surface, region: Region) -> Effort:
    p = len(region.low)
    if p == 1:
        return Effort(0, 1, 64, 1)
    if isinstance(surface, ForestSurface):
        # The sweep sees every cell on a line, but neither slides along a constraint nor knows the outcomes' spread.
        needs_grid = len(region.rows) > 0 or surface.program.needs_spread
        return Effort(64, 4, 10 if needs_grid else 0, 4)
    return Effort(40, 3, 16 if p == 2 else 9, 2 if p <= 3 else 1)
