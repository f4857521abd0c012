"""A whole search as one kernel, since a return to Python between its stages costs as much as many moves.

Stage 0 chooses the starts. Each of the next follows lines from one start, and the last polishes the best result.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Floats
from prudent.runtime.compiled import inlined_kernel, inner_kernel, kernel, plain_int
from prudent.runtime.records import record
from prudent.scoring.surface import Surface, scorer_of
from prudent.solvers.descent import FINISHED, MOVES, ROUND_VALUE, VALUE, Walker, penalized_at, walk
from prudent.solvers.region import Region, spread_over

POLISH_ROUNDS = 40


@record
class Effort(NamedTuple):
    cloud: int  # points spread over the region, among which the starts are chosen
    starts: int
    grid: int
    rounds: int


@record
class Search(NamedTuple):
    effort: Effort
    starts: Floats  # points of the region, which come before the cloud
    shares: Floats  # the cloud, in the unit cube
    walkers: Floats  # a row for each stage

    @property
    def result(self) -> Floats:
        return self.walkers[-1, : self.starts.shape[1]]


def new_walkers(effort: Effort, decisions: int) -> Floats:
    return np.zeros((effort.starts + 2, 3 * decisions + FINISHED + 1))


@kernel
def advance(
    surface: Surface, region: Region, penalties: Floats, search: Search, first: int, last: int, moves: int
) -> bool:
    """Carry the stages from `first` up to `last` on by at most `moves` moves. True once they are finished."""
    effort = search.effort
    for stage in range(first, last):
        walker, polishing = _walker(search, stage), stage > effort.starts
        if walker.state[FINISHED]:
            continue
        if stage == 0:
            _choose_starts(surface, region, penalties, search)
            walker.state[FINISHED] = 1.0
            continue
        if polishing and not walker.state[MOVES]:
            best = _walker(search, plain_int(1))
            for other in range(2, stage):
                if _walker(search, other).state[VALUE] < best.state[VALUE]:
                    best = _walker(search, other)
            _place(walker, region, effort, best.z, best.state[VALUE])
        grid, rounds = (-1, POLISH_ROUNDS) if polishing else (effort.grid, effort.rounds)
        moves -= walk(surface, region, penalties, walker, grid, rounds, moves)
        if not walker.state[FINISHED]:
            return False
    return True


@inner_kernel
def _walker(search: Search, stage: int) -> Walker:
    row, p = search.walkers[stage], search.starts.shape[1]
    return Walker(row[:p], row[p : 2 * p], row[2 * p : 3 * p], row[3 * p :])


@inner_kernel
def _place(walker: Walker, region: Region, effort: Effort, z: Floats, value: float) -> None:
    for j in range(len(z)):
        walker.z[j] = walker.round_start[j] = z[j]
        walker.windows[j] = (region.high[j] - region.low[j]) / (2 * max(effort.grid, 12))
    walker.state[VALUE] = walker.state[ROUND_VALUE] = value


@inlined_kernel
def _choose_starts(surface: Surface, region: Region, penalties: Floats, search: Search) -> None:
    """The points with the least penalised cost; the earlier wins a tie."""
    given, cloud = search.starts, spread_over(region, search.shares)
    points = np.empty((len(given) + len(cloud), given.shape[1]))
    for index in range(len(points)):
        for j in range(points.shape[1]):
            points[index, j] = given[index, j] if index < len(given) else cloud[index - len(given), j]
    scores, taken = scorer_of(surface)(surface, points, penalties[1] > 0), np.zeros(len(points))
    for stage in range(1, search.effort.starts + 1):
        walker, best, least = _walker(search, stage), -1, np.inf
        for index in range(len(points)):
            value = penalized_at(scores, index, penalties)
            if not taken[index] and (best < 0 or value < least):
                best, least = index, value
        if best < 0:
            walker.state[VALUE], walker.state[FINISHED] = np.inf, 1.0
        else:
            taken[best] = 1.0
            _place(walker, region, search.effort, points[best], least)
