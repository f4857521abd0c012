"""Branch and bound over convex cells, for decisions with steps or gaps."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from prudent.runtime import pool
from prudent.runtime.arrays import Floats
from prudent.solvers.region import Region, first_disallowed, narrow_to_grid, neighbours, repair
from prudent.solvers.search import Solution


class Relaxed(NamedTuple):
    """A cell's optimum over a box, with steps and gaps ignored. The bound equals the value if that is proven."""

    z: Floats
    value: float
    bound: float


Relax = Callable[[int, Floats, Floats], Relaxed]


class Frontier:
    """Boxes that wait to be explored, lowest priority first."""

    def __init__(self, region: Region, boxes: Iterable[tuple[float, Floats, Floats]]) -> None:
        self._region, self._order = region, itertools.count()
        self._queue = [
            (key, next(self._order), cell, low, high) for cell, (key, low, high) in enumerate(boxes) if key < np.inf
        ]
        heapq.heapify(self._queue)

    @property
    def lowest(self) -> float:
        return self._queue[0][0] if self._queue else np.inf

    def explore(self, nodes: int, deadline: float | None) -> Iterator[tuple[float, int, Floats, Floats]]:
        """Each box's priority, cell and sides, for at most `nodes` more than there were at first."""
        for _ in range(nodes + len(self._queue)):
            if not self._queue:
                return
            pool.check_deadline(deadline)
            priority, _, cell, low, high = heapq.heappop(self._queue)
            yield priority, cell, low, high

    def split(self, cell: int, low: Floats, high: Floats, z: Floats, axis: int, near: float, far: float) -> None:
        """Queue the two sides of the step or gap that holds z, with a priority for the nearer and the farther."""
        (below, above), up_to, down_to = neighbours(self._region, axis, z[axis]), high.copy(), low.copy()
        # Clipped where rounding has put a step just outside the box.
        reach = self._region.step[axis] / 2
        up_to[axis] = max(below, low[axis]) if below > low[axis] - reach else below
        down_to[axis] = min(above, high[axis]) if above < high[axis] + reach else above
        first, second = (far, near) if above - z[axis] < z[axis] - below else (near, far)
        heapq.heappush(self._queue, (first, next(self._order), cell, low, up_to))
        heapq.heappush(self._queue, (second, next(self._order), cell, down_to, high))


def branch_and_bound(
    boxes: Iterable[tuple[float, Floats, Floats]], relax: Relax, region: Region, nodes: int, deadline: float | None
) -> Solution | None:
    """`boxes` holds each cell's lower bound and sides. Gives up its claim to the optimum after `nodes` relaxations."""
    frontier, best, best_value, unproven = Frontier(region, boxes), None, np.inf, np.inf
    for node, (bound, cell, low, high) in enumerate(frontier.explore(nodes, deadline)):
        if bound >= best_value:
            break
        box = region._replace(low=low.copy(), high=high.copy())
        narrow_to_grid(box)
        relaxed = relax(cell, box.low, box.high)
        if relaxed.bound >= best_value:
            continue
        axis = first_disallowed(region, relaxed.z) if relaxed.value < np.inf else -1
        if axis < 0:
            unproven = min(unproven, relaxed.bound if relaxed.bound < relaxed.value else np.inf)
        else:
            frontier.split(cell, box.low, box.high, relaxed.z, axis, relaxed.bound, relaxed.bound)
            rounded = relaxed.z.copy()  # now and then, so that a search that is cut short has an answer
            if node % 8 or not repair(box, rounded, -1):
                continue
            relaxed = relax(cell, rounded, rounded)
        if relaxed.value < best_value:
            best, best_value = relaxed.z, relaxed.value
    if best is None:
        return None
    return Solution(best, bool(min(unproven, frontier.lowest) >= best_value))
