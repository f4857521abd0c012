"""Coordinate descent from one start: whole lines first, then ever smaller moves.

Every trial point is repaired into the region, so a move along one decision slides along constraints and equalities.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Floats
from prudent.runtime.compiled import inlined_kernel, inner_kernel, plain_int
from prudent.scoring.surface import Surface, scorer_of, sweeper_of
from prudent.solvers.region import Region, free_span, repair

# The search ends when its moves are this share of a decision's range, counted as at most WIDEST standard deviations.
PRECISION = 1e-4
WIDEST = 20.0
VALUE, ROUND_VALUE, MOVES, LAST_GAIN, FINISHED = range(5)


class Walker(NamedTuple):
    """A search that can be paused, so that its caller can watch a deadline."""

    z: Floats
    round_start: Floats
    windows: Floats  # the size of each decision's next small move
    # The penalised cost at z and at round_start; the moves made, in all and up to the last that gained; 1 once finished
    state: Floats


@inner_kernel
def penalized_at(scores: Floats, index: int, penalties: Floats) -> float:
    """Infinite where the cost has no value."""
    cost = scores[index, 0] + penalties[0] * math.sqrt(scores[index, 1]) + penalties[1] * scores[index, 2]
    return float(cost) if math.isfinite(cost) else np.inf


@inner_kernel
def _try(surface: Surface, region: Region, penalties: Floats, walker: Walker, axis: int, values: Floats) -> None:
    """Try each value of one decision, go to the best, and overwrite the values with their costs.

    With `axis` -1, the values are multiples of the last round's whole move.
    """
    z, count = walker.z, 0
    points, sources = np.empty((len(values), len(z))), np.empty(len(values), np.int64)
    for index in range(len(values)):
        for j in range(len(z)):
            points[count, j] = z[j] + values[index] * (z[j] - walker.round_start[j]) if axis < 0 else z[j]
        if axis >= 0:
            points[count, axis] = values[index]
        values[index], differs = np.inf, False
        if repair(region, points[count], axis):
            for j in range(len(z)):
                differs = differs or points[count, j] != z[j]
        sources[count] = index
        count += differs
    if count:
        scores = scorer_of(surface)(surface, points[:count], penalties[1] > 0)
        for index in range(count):
            cost = values[sources[index]] = penalized_at(scores, index, penalties)
            if cost + 1e-13 * abs(cost) < walker.state[VALUE]:
                walker.state[VALUE], walker.state[LAST_GAIN] = cost, walker.state[MOVES] + (0.5 if axis < 0 else 1)
                for j in range(len(z)):
                    z[j] = points[index, j]


@inner_kernel
def _line_values(region: Region, axis: int, grid: int, suggested: Floats) -> Floats:
    """An even grid along one decision, then each suggested value, or if it has steps the two beside it."""
    low, span, step = region.low[axis], region.high[axis] - region.low[axis], region.step[axis]
    if step and grid:
        grid = min(grid, int(span / step + 1.5))
    values = np.empty(grid + len(suggested) * (2 if step else 1))
    for index in range(grid):
        values[index] = low + span * index / max(grid - 1, 1)
    for index in range(len(suggested)):
        values[grid + index] = suggested[index] - step / 2
        if step:
            values[grid + len(suggested) + index] = suggested[index] + step / 2
    return values


@inlined_kernel
def walk(
    surface: Surface, region: Region, penalties: Floats, walker: Walker, grid: int, rounds: int, moves: int
) -> int:
    """Make up to `moves` moves, and return how many. Lines are tried at `grid` points, or if it is -1, only nearby."""
    z, state, windows, p = walker.z, walker.state, walker.windows, len(walker.z)
    for move in range(moves):
        axis = int(state[MOVES]) % p
        start, span, window = z[axis], region.high[axis] - region.low[axis], windows[axis]
        # Unless another decision has moved since, this line is the one that the last round tried.
        tried = state[MOVES] >= p and state[LAST_GAIN] <= state[MOVES] - p + (len(region.rows) == 0)
        if grid >= 0 and span > 0 and not tried:
            least, most = free_span(region, z, axis)
            suggested = sweeper_of(surface)(surface, penalties, z, axis, least, most)
            _try(surface, region, penalties, walker, axis, _line_values(region, axis, grid, suggested))
        elif grid < 0 and window > 0:
            reach, middle, values = max(window, region.step[axis]), state[VALUE], np.empty(2)
            values[0], values[1] = start - reach, start + reach
            _try(surface, region, penalties, walker, axis, values)
            bend = values[0] + values[1] - 2 * middle
            if 0 < bend < np.inf:  # the lowest point of the parabola through the three
                values[0] = start + reach * min(max((values[0] - values[1]) / (2 * bend), -4.0), 4.0)
                _try(surface, region, penalties, walker, axis, values[:1])
            windows[axis] = max(window / 3, min(abs(z[axis] - start), 2 * reach))
        state[MOVES] += 1
        if axis < p - 1:
            continue
        improved, settled = state[VALUE] < state[ROUND_VALUE], True
        if improved and p > 1:  # a valley that lies across the axes is followed by repeating the round's move
            values = np.empty(3)
            values[0], values[1], values[2] = 0.5, 1.5, 4.0
            _try(surface, region, penalties, walker, plain_int(-1), values)
        for j in range(p):
            finest = max(
                PRECISION * min(region.high[j] - region.low[j], WIDEST * region.scale[j]), region.step[j] / 3.5
            )
            settled = settled and windows[j] <= finest
            windows[j] = max(windows[j], min(abs(z[j] - walker.round_start[j]), 4 * windows[j]) / 2)
            walker.round_start[j] = z[j]
        state[ROUND_VALUE] = state[VALUE]
        if state[MOVES] >= rounds * p or (settled if grid < 0 else not improved):
            state[FINISHED] = 1.0
            return move + 1
    return moves
