"""Minimising under limits that are not linear, with a solver that knows only linear ones.

Points are gathered from an even cloud, from solving under the limits' tangents, and from closing in on the boundary.
The answer is always a point at which the limits themselves were checked.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from prudent.runtime import pool
from prudent.runtime.arrays import Floats
from prudent.solvers.feasibility import find_point
from prudent.solvers.region import Region, keep_allowed
from prudent.solvers.sampling import sample_of

CLOUD = 12  # for each decision that can move, up to four
TANGENTS = 5
CLOSINGS, CLOSING_SHARES = 3, np.arange(1, 5)[:, None] / 5
DESCENTS = 8


def shortfall(excesses: Floats) -> Floats:
    """From (limits, points): zero where all are met. Else it ranks by the first that is broken, then by how far."""
    first, broken = (excesses > 0).argmax(axis=0), (excesses > 0).any(axis=0)
    size = np.maximum(excesses[first, np.arange(len(first))], 0)
    return np.where(broken, len(excesses) - first + 1 - 1 / (1 + size), 0.0)


class _Found:
    def __init__(self, region: Region, value: Callable[[Floats], Floats], excess: Callable[[Floats], Floats]) -> None:
        self._region, self._value, self._excess = region, value, excess
        self.points, self.values, self.excesses = np.empty((0, len(region.low))), np.empty(0), np.empty(0)

    def add(self, points: Floats) -> None:
        points = np.unique(keep_allowed(self._region, np.array(points), True), axis=0)
        points = points[~(points[:, None] == self.points).all(axis=2).any(axis=1)]
        if len(points):
            values = self._value(points)
            excesses = np.where(np.isfinite(values), shortfall(self._excess(points)), np.inf)
            self.points = np.vstack([self.points, points])
            self.values, self.excesses = np.r_[self.values, values], np.r_[self.excesses, excesses]

    @property
    def best(self) -> int:
        return int(np.lexsort((self.values, self.excesses))[0])


def solve_curved(
    region: Region,
    starts: Floats,
    value: Callable[[Floats], Floats],
    excess: Callable[[Floats], Floats],
    solve: Callable[[Region, Floats], Floats],
    deadline: float | None,
) -> Floats:
    """The least `value` where no row of `excess` is positive; if there is no such point, the least `shortfall`."""
    found, spans = _Found(region, value, excess), region.high - region.low
    free = np.flatnonzero(spans > 0)
    if not len(free):
        return np.array(starts[0])
    found.add(np.vstack([starts, sample_of(region, CLOUD * min(len(free), 4))]))
    for turn in range(DESCENTS):
        if found.excesses[found.best] <= 0:
            break
        pool.check_deadline(deadline)
        z, reach = found.points[found.best], spans / (CLOUD if len(free) == 1 else 2) / 2**turn
        moves = np.diag(np.maximum(reach, region.step))[free]
        found.add(z + np.vstack([moves, -moves]))
        if len(free) > 1:
            at, slopes = _slopes(region, z, excess)
            found.add((z - np.sign(slopes[(at > 0).argmax()]) * spans / 2**turn)[None])
    z = found.points[found.best]
    for _ in range(TANGENTS if len(free) > 1 and found.excesses[found.best] <= 0 else 0):
        tangent = _under_tangents(region, z, excess)
        if (start := find_point(tangent, z, deadline)) is None:
            break
        previous, z = z, solve(tangent, start)
        found.add(np.array([z, (z + previous) / 2]))
        if np.abs((z - previous) / region.scale).max() < 1e-2:
            break
        z = (z + previous) / 2  # damped, or a flat objective would jump from corner to corner
    for _ in range(CLOSINGS if found.excesses[found.best] <= 0 else 0):
        better, z = found.points[found.values < found.values[found.best]], found.points[found.best]
        if len(better):
            found.add(z + CLOSING_SHARES * (better[(((better - z) / region.scale) ** 2).sum(axis=1).argmin()] - z))
    return np.array(found.points[found.best])


def _slopes(region: Region, z: Floats, excess: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Each limit's excess at z, and its slopes in the standardised decisions. Wide differences step over trees."""
    widths = np.maximum((region.high - region.low) / 16, 1e-9 * region.scale)
    at = np.nan_to_num(excess(np.vstack([z, z + np.diag(widths), z - np.diag(widths)])), posinf=1e6)
    slopes = (at[:, 1 : 1 + len(z)] - at[:, 1 + len(z) :]) / (2 * widths) * region.scale
    return at[:, 0], slopes * (region.high > region.low)


def _under_tangents(region: Region, z: Floats, excess: Callable[[Floats], Floats]) -> Region:
    at, slopes = _slopes(region, z, excess)
    lengths = np.linalg.norm(slopes, axis=1)
    sloped = lengths > 1e-12
    rows = slopes[sloped] / lengths[sloped, None]
    # A little inside, so that the last solution is likely to meet the limits themselves.
    upper = rows @ ((z - region.center) / region.scale) - at[sloped] / lengths[sloped] - 2e-3
    return region._replace(
        rows=np.vstack([region.rows, rows]),
        lower=np.r_[region.lower, np.full(len(rows), -np.inf)],
        upper=np.r_[region.upper, upper],
    )
