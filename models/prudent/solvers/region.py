"""The decisions that a solver may return, and how any point is moved among them."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Floats
from prudent.runtime.compiled import brief_kernel, inner_kernel, kernel, tiny_kernel
from prudent.runtime.records import record
from prudent.solvers.projection import ROUNDING, TOLERANCE, nearest_point

# In steps: a value this close to the grid is on it.
GRID_TOLERANCE = 1e-10


@record
class Region(NamedTuple):
    """low <= z <= high, z on its grid and in no gap, and lower <= rows @ u <= upper, with u = (z - center) / scale."""

    low: Floats
    high: Floats
    origin: Floats
    step: Floats  # 0 where continuous
    center: Floats
    scale: Floats
    rows: Floats  # of unit length
    lower: Floats
    upper: Floats
    gaps: Floats  # (gaps, 3): a decision, and the two ends of an open interval


@inner_kernel
def _grid_slack(region: Region, axis: int, value: float) -> float:
    """How far from the grid a value may be. For millions in steps of a cent, it is rounding that counts."""
    step = region.step[axis]
    return float(min(GRID_TOLERANCE * step + ROUNDING * (abs(value) + abs(region.origin[axis])), step / 8))


@inner_kernel
def row_slack(region: Region, z: Floats) -> float:
    """How far a row may be missed at z. Where values dwarf their spread, it is rounding that counts."""
    size = 0.0
    for j in range(len(z)):
        size = max(size, (abs(z[j]) + abs(region.center[j])) / region.scale[j])
    return TOLERANCE + 2 * ROUNDING * size


@tiny_kernel
def neighbours(region: Region, axis: int, value: float) -> tuple[float, float]:
    """The nearest values below and above that are on the grid and in no gap; they are equal if `value` is one."""
    below = above = value
    origin, step, slack = region.origin[axis], region.step[axis], TOLERANCE * region.scale[axis]
    for _ in range(len(region.gaps) + 1):
        if step:
            below = origin + step * np.floor((below - origin + _grid_slack(region, axis, below)) / step)
            above = origin + step * np.ceil((above - origin - _grid_slack(region, axis, above)) / step)
        moved = False
        for gap in range(len(region.gaps)):
            if region.gaps[gap, 0] == axis:
                start, stop = region.gaps[gap, 1], region.gaps[gap, 2]
                if start + slack < below < stop - slack:
                    below, moved = start, True
                if start + slack < above < stop - slack:
                    above, moved = stop, True
        if not moved:
            break
    return below, above


@tiny_kernel
def row_value(region: Region, row: int, z: Floats) -> float:
    total = 0.0
    for j in range(len(z)):
        total += region.rows[row, j] * (z[j] - region.center[j]) / region.scale[j]
    return total


@inner_kernel
def stacked_limits(region: Region, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """A box and the region's rows as one system over the standardised decisions, the box first."""
    p, count = len(low), len(low) + len(region.rows)
    normals, lower, upper = np.zeros((count, p)), np.empty(count), np.empty(count)
    for j in range(p):
        normals[j, j] = 1.0
        lower[j], upper[j] = (
            (low[j] - region.center[j]) / region.scale[j],
            (high[j] - region.center[j]) / region.scale[j],
        )
    for i in range(p, count):
        lower[i], upper[i] = region.lower[i - p], region.upper[i - p]
        for j in range(p):
            normals[i, j] = region.rows[i - p, j]
    return normals, lower, upper


@kernel
def project(region: Region, low: Floats, high: Floats, z: Floats) -> bool:
    """Move z to the nearest point of the box that satisfies the rows. If there is none, z is left as it was."""
    p, u, inside = len(z), np.empty(len(z)), True
    for j in range(p):
        if low[j] > high[j]:
            return False
        u[j] = min(max(z[j], low[j]), high[j])
    slack = row_slack(region, region.center) if len(region.rows) else 0.0
    for row in range(len(region.rows)):
        inside = inside and region.lower[row] - slack <= row_value(region, row, u) <= region.upper[row] + slack
    if not inside:
        normals, lower, upper = stacked_limits(region, low, high)
        for j in range(p):
            u[j] = (z[j] - region.center[j]) / region.scale[j]
        if not nearest_point(normals, lower, upper, slack, u, np.empty(len(normals))):
            return False
        for j in range(p):
            u[j] = min(max(region.center[j] + region.scale[j] * u[j], low[j]), high[j])
    for j in range(p):
        z[j] = u[j]
    return True


@inner_kernel
def _pin(region: Region, low: Floats, high: Floats, z: Floats, axis: int) -> bool:
    """Fix one decision at the nearer allowed value, or failing that the farther, and let the others make room."""
    least, most = low[axis], high[axis]
    below, above = neighbours(region, axis, min(max(z[axis], least), most))
    slack = _grid_slack(region, axis, below)
    if above - z[axis] < z[axis] - below:
        below, above = above, below
    for side in range(1 + (below != above)):
        value = above if side else below
        if least - slack <= value <= most + slack:
            low[axis] = high[axis] = min(max(value, least), most)
            if project(region, low, high, z):
                return True
    low[axis], high[axis] = least, most
    return False


@brief_kernel
def first_disallowed(region: Region, z: Floats) -> int:
    """The first decision that is off its grid or in a gap, or -1."""
    for axis in range(len(z)):
        if region.step[axis] or len(region.gaps):
            below, above = neighbours(region, axis, z[axis])
            if below != above:
                return axis
    return -1


@kernel
def repair(region: Region, z: Floats, moved: int) -> bool:
    """Move z into the region, keeping decision `moved` (-1 for none) where it is if the others can make room.

    With steps or gaps this can fail although the region has points.
    """
    low, high = np.empty(len(z)), np.empty(len(z))
    for j in range(len(z)):
        low[j], high[j] = region.low[j], region.high[j]
    if not (moved >= 0 and _pin(region, low, high, z, moved)) and not project(region, low, high, z):
        return False
    for _ in range(len(z) + 1):
        axis = first_disallowed(region, z)
        if axis < 0:
            return True
        if not _pin(region, low, high, z, axis):
            return False
    return False


@kernel
def free_span(region: Region, z: Floats, axis: int) -> tuple[float, float]:
    """How far one decision can go with the others held."""
    low, high = region.low[axis], region.high[axis]
    for row in range(len(region.rows)):
        slope = region.rows[row, axis] / region.scale[axis]
        if slope:
            value = row_value(region, row, z)
            a, b = z[axis] + (region.lower[row] - value) / slope, z[axis] + (region.upper[row] - value) / slope
            low, high = max(low, min(a, b)), min(high, max(a, b))
    return min(low, z[axis]), max(high, z[axis])


@inner_kernel
def meets_rows(region: Region, z: Floats) -> bool:
    slack, good = 10 * row_slack(region, z), True
    for row in range(len(region.rows)):
        good = good and region.lower[row] - slack <= row_value(region, row, z) <= region.upper[row] + slack
    return good


@kernel
def keep_allowed(region: Region, points: Floats, mend: bool) -> Floats:
    """The points that lie in the region, or with `mend` that can be moved into it. Overwrites `points`."""
    count = 0
    for index in range(len(points)):
        z, good = points[index], True
        if mend:
            good = repair(region, z, -1)
        else:
            good = first_disallowed(region, z) < 0
            for j in range(len(z)):
                slack = TOLERANCE * region.scale[j] + _grid_slack(region, j, z[j])
                good = good and region.low[j] - slack <= z[j] <= region.high[j] + slack
            good = good and meets_rows(region, z)
        if good:
            for j in range(len(z)):
                points[count, j] = z[j]
            count += 1
    return points[:count]


@brief_kernel
def nearest_allowed(box: Region, region: Region, z: Floats) -> Floats:
    """Each decision at the nearest value that is in `box`, on the grid and, if that can be, in no gap of `region`."""
    nearest = np.empty(len(z))
    for j in range(len(z)):
        value = min(max(z[j], box.low[j]), box.high[j])
        below, above = neighbours(region, j, value)
        nearest[j] = min(max(below if value - below <= above - value else above, box.low[j]), box.high[j])
    return nearest


@brief_kernel
def contains(region: Region, z: Floats) -> bool:
    point = np.empty((1, len(z)))
    for j in range(len(z)):
        point[0, j] = z[j]
    return len(keep_allowed(region, point, False)) == 1


@brief_kernel
def narrow_to_grid(region: Region) -> None:
    """Move the box's sides in to the nearest allowed values."""
    for j in range(len(region.low)):
        if region.step[j] or len(region.gaps):
            low, high = neighbours(region, j, region.low[j])[1], neighbours(region, j, region.high[j])[0]
            # A side that is already on the grid stays as it was given, not as arithmetic rounds it.
            slack = 2 * _grid_slack(region, j, low)
            low = low if low > region.low[j] + slack else region.low[j]
            high = high if high < region.high[j] - 2 * _grid_slack(region, j, high) else region.high[j]
            region.low[j], region.high[j] = high if 0 < low - high <= slack else low, high


def intersect(first: Region, second: Region) -> Region:
    """Both have the same grid and units."""
    low, high = np.maximum(first.low, second.low), np.minimum(first.high, second.high)
    joined = (np.concatenate(pair) if len(pair[0]) else pair[1] for pair in zip(first[6:], second[6:], strict=True))
    both = Region(low, high, first.origin, first.step, first.center, first.scale, *joined)
    narrow_to_grid(both)
    return both


def cloud(region: Region, count: int) -> Floats:
    """At most `count` points, spread evenly over the region."""
    return spread_over(region, even_shares(len(region.low), count))


@kernel
def spread_over(region: Region, shares: Floats) -> Floats:
    """Points of the unit cube, stretched over the box and moved into the region. Those that cannot be are dropped."""
    points = np.empty((len(shares), len(region.low)))
    for index in range(len(points)):
        for j in range(len(region.low)):
            points[index, j] = region.low[j] + (region.high[j] - region.low[j]) * shares[index, j]
    return keep_allowed(region, points, True)


@lru_cache(maxsize=64)
def even_shares(p: int, count: int) -> Floats:
    """A Kronecker sequence in the unit cube, so that no answer depends on a random draw."""
    ratio = 2.0
    for _ in range(20):
        ratio = math.pow(1.0 + ratio, 1.0 / (p + 1))
    return np.asarray((0.5 + np.outer(np.arange(count), [math.pow(ratio, -1.0 - j) for j in range(p)])) % 1.0)
