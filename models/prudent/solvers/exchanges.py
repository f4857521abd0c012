"""Whole numbers under a budget, where one decision can rise only if others fall, so no move along one axis helps."""

from __future__ import annotations

import numpy as np

from prudent.runtime import pool
from prudent.runtime.arrays import Floats, Ints
from prudent.scoring.surface import Surface
from prudent.solvers.region import Region, keep_allowed, repair
from prudent.solvers.search import Solution, penalized, search

REACH = 8  # steps that one decision may move in one round
MOVES = np.arange(-REACH, REACH + 1)
ROUNDS = 40
TRIED = 24  # of each kind of exchange, the most promising are scored in full
MAX_STATES = 1500
BUCKETS = 64  # to the least step's use of the budget


def tight_budget(region: Region, z: Floats) -> int | None:
    """The row nearest its limit, if within a step, among those that add up several stepped decisions."""
    if not len(region.rows) or np.count_nonzero(region.step) < 2:
        return None
    uses, values = _uses(region), region.rows @ ((z - region.center) / region.scale)
    adds_up = (np.count_nonzero(uses, axis=1) > 1) & ((uses >= 0).all(axis=1) | (uses <= 0).all(axis=1))
    room = np.minimum(region.upper - values, values - region.lower) / (np.abs(uses).max(axis=1) + 1e-300)
    room[~adds_up] = np.inf
    return int(room.argmin()) if room.min() < 1 else None


def exchange(surface: Surface, region: Region, penalties: Floats, z: Floats, deadline: float | None) -> Solution:
    """The better of `z` and the rounded continuous optimum, each improved until no exchange helps."""
    rounded = search(surface, region._replace(step=0 * region.step), penalties, z[None].copy(), deadline).z.copy()
    starts = [z, rounded] if repair(region, rounded, -1) else [z]
    ends = np.array([_descend(surface, region, penalties, start, deadline) for start in starts])
    best = ends[penalized(surface, penalties, ends).argmin()]
    if region.step.all() or np.array_equal(best, z):
        return Solution(best, False)
    return search(surface, region, penalties, best[None].copy(), deadline)


def _uses(region: Region) -> Floats:
    """(rows, decisions): what one step adds to each row."""
    return np.asarray(region.rows * region.step / region.scale * (region.low < region.high))


def _descend(surface: Surface, region: Region, penalties: Floats, z: Floats, deadline: float | None) -> Floats:
    """Exchanges are ranked as if the decisions' effects added up, and the best are then scored as they are."""
    value, uses = penalized(surface, penalties, z[None].copy())[0], _uses(region)
    for _ in range(ROUNDS if np.isfinite(value) else 0):
        pool.check_deadline(deadline)
        changes = _lone_changes(surface, region, penalties, z) - value
        changes[:, REACH] = 0.0
        values = region.rows @ ((z - region.center) / region.scale)
        least, most = region.lower - values - 1e-9, region.upper - values + 1e-9
        moves = _pairs(changes, uses, least, most)
        if (row := tight_budget(region, z)) is not None:
            moves = np.vstack([moves, _knapsack(changes, uses[row], least[row], most[row])])
        points = keep_allowed(region, z + moves * region.step, False)
        found = penalized(surface, penalties, points)
        if not found.min(initial=np.inf) < value - 1e-12 * abs(value):
            break
        z, value = points[found.argmin()].copy(), found.min()
    return z


def _lone_changes(surface: Surface, region: Region, penalties: Floats, z: Floats) -> Floats:
    """(decisions, MOVES): the cost with that decision alone moved, whatever the rows say; infinite if it cannot be."""
    wanted, step = z[:, None] + region.step[:, None] * MOVES, region.step[:, None]
    inside = (step > 0) & (wanted > region.low[:, None] - step / 4) & (wanted < region.high[:, None] + step / 4)
    for axis, start, stop in region.gaps.tolist():
        inside[int(axis)] &= (wanted[int(axis)] <= start) | (wanted[int(axis)] >= stop)
    points, costs = np.tile(z, (int(inside.sum()), 1)), np.full(wanted.shape, np.inf)
    points[np.arange(len(points)), np.nonzero(inside)[0]] = wanted[inside]
    costs[inside] = penalized(surface, penalties, points)
    return costs


def _pairs(changes: Floats, uses: Floats, least: Floats, most: Floats) -> Ints:
    """Moves of up to two steps in one or two decisions that keep every row."""
    axes, places = np.nonzero(np.isfinite(changes) & (np.abs(MOVES) <= 2))
    first, second = np.nonzero(axes[:, None] < axes)
    for row, (low, high) in enumerate(zip(least, most, strict=True)):
        used = uses[row, axes] * MOVES[places]
        kept = (low <= used[first] + used[second]) & (used[first] + used[second] <= high)
        first, second = first[kept], second[kept]
    best = np.argsort(changes[axes, places][first] + changes[axes, places][second], kind="stable")[:TRIED]
    moves = np.zeros((len(best), len(changes)), np.int64)
    for side in (first[best], second[best]):
        moves[np.arange(len(best)), axes[side]] = MOVES[places[side]]
    return moves


def _knapsack(changes: Floats, uses: Floats, least: float, most: float) -> Ints:
    """Moves of any number of decisions that keep one row, by dynamic programming over how much of it they use."""
    unit, trail = np.abs(uses[uses != 0]).min() / BUCKETS, []
    used, costs = np.zeros(1), np.zeros(1)
    for use, change in zip(uses, changes, strict=True):
        places = np.flatnonzero(np.isfinite(change))
        used, costs = (used[:, None] + use * MOVES[places]).ravel(), (costs[:, None] + change[places]).ravel()
        order = np.argsort(costs, kind="stable")
        buckets, firsts = np.unique(np.round(used[order] / unit), return_index=True)
        kept = order[firsts[np.argsort(np.abs(buckets), kind="stable")[:MAX_STATES]]]
        used, costs = used[kept], costs[kept]
        trail.append((kept // len(places), MOVES[places[kept % len(places)]]))
    states = np.flatnonzero((least <= used) & (used <= most))
    states = states[np.argsort(costs[states], kind="stable")[:TRIED]]
    moves = np.empty((len(states), len(uses)), np.int64)
    for j in reversed(range(len(uses))):
        states, moves[:, j] = trail[j][0][states], trail[j][1][states]
    return moves
