"""Branch and bound over convex cells, for decisions with steps or gaps."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from prudent import pool
from prudent.arrays import Floats
from prudent.solvers.region import Region, first_disallowed, narrow_to_grid, neighbours, repair
from prudent.solvers.search import Solution


class Relaxed(NamedTuple):
    """A cell's optimum over a box, with steps and gaps ignored. The bound equals the value if that is proven."""

    z: Floats
    value: float
    bound: float


Relax = Callable[[int, Floats, Floats], Relaxed]


def branch_and_bound(
    boxes: Iterable[tuple[float, Floats, Floats]], relax: Relax, region: Region, nodes: int, deadline: float | None
) -> Solution | None:
    """`boxes` holds each cell's lower bound and sides. Gives up its claim to the optimum after `nodes` relaxations."""
    order = itertools.count()
    queue = [(bound, next(order), cell, low, high) for cell, (bound, low, high) in enumerate(boxes) if bound < np.inf]
    heapq.heapify(queue)
    best, best_value, unproven = None, np.inf, np.inf
    for node in range(nodes + len(queue)):
        if not queue or queue[0][0] >= best_value:
            break
        pool.check_deadline(deadline)
        _, _, cell, low, high = heapq.heappop(queue)
        box = region._replace(low=low.copy(), high=high.copy())
        narrow_to_grid(box)
        relaxed = relax(cell, box.low, box.high)
        if relaxed.bound >= best_value:
            continue
        axis = first_disallowed(region, relaxed.z) if relaxed.value < np.inf else -1
        if axis < 0:
            unproven = min(unproven, relaxed.bound if relaxed.bound < relaxed.value else np.inf)
        else:
            below, above = neighbours(region, axis, relaxed.z[axis])
            lower_half, upper_half = box.high.copy(), box.low.copy()
            lower_half[axis], upper_half[axis] = below, above
            heapq.heappush(queue, (relaxed.bound, next(order), cell, box.low, lower_half))
            heapq.heappush(queue, (relaxed.bound, next(order), cell, upper_half, box.high))
            rounded = relaxed.z.copy()  # now and then, so that a search that is cut short has an answer
            if node % 8 or not repair(box, rounded, -1):
                continue
            relaxed = relax(cell, rounded, rounded)
        if relaxed.value < best_value:
            best, best_value = relaxed.z, relaxed.value
    if best is None:
        return None
    return Solution(best, bool(min(unproven, queue[0][0] if queue else np.inf) >= best_value))
