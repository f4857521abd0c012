"""Finding one point of a region, or showing that it has none."""

from __future__ import annotations

import time

import numpy as np

from prudent.errors import LimitError
from prudent.problem import FeasibleSet
from prudent.runtime import pool
from prudent.runtime.arrays import Floats
from prudent.solvers.branching import Frontier
from prudent.solvers.projection import TOLERANCE
from prudent.solvers.region import Region, cloud, first_disallowed, project, repair

MAX_SECONDS = 10.0
MAX_BRANCHES = 5000
MAX_NODES = 300
NO_GAPS = np.empty((0, 3))


def region_of(feasible: FeasibleSet, center: Floats, scale: Floats) -> Region:
    rows, lower, upper = feasible.rows, feasible.lower, feasible.upper
    if len(rows):
        largest = np.abs(rows).max(axis=1)  # divided out first, so that squares cannot overflow
        rows = rows / largest[:, None]
        shift, lengths = rows @ center, np.linalg.norm(rows * scale, axis=1)
        with np.errstate(over="ignore"):
            lower, upper = (lower / largest - shift) / lengths, (upper / largest - shift) / lengths
        rows = rows * scale / lengths[:, None]
    return Region(
        feasible.low, feasible.high, feasible.origin, feasible.step, center, scale, rows, lower, upper, NO_GAPS
    )


def find_point(region: Region, near: Floats, deadline: float | None) -> Floats | None:
    """A point of the region close to `near`. None is a proof that there is none, unless the region has gaps."""
    z = near.copy()
    if repair(region, z, -1):
        return z
    # Rows that are all but parallel magnify rounding, so they are eased by less than `contains` forgives.
    eased = region._replace(lower=region.lower - 5 * TOLERANCE, upper=region.upper + 5 * TOLERANCE)
    found = _by_branching(eased, near, deadline)
    if found is None:
        return None
    exact = found.copy()
    return exact if repair(region, exact, -1) else found


def _by_branching(region: Region, near: Floats, deadline: float | None) -> Floats | None:
    """Depth first, nearer side first. It judges by the solvers' own tolerance, but hands a long search over."""
    frontier = Frontier(region, [(0.0, region.low, region.high)])
    for priority, cell, low, high in frontier.explore(MAX_BRANCHES - 1, deadline):
        z = near.copy()
        if project(region, low, high, z):
            axis = first_disallowed(region, z)
            if axis < 0:
                return z
            frontier.split(cell, low, high, z, axis, priority - 2, priority - 1)
    if frontier.lowest == np.inf:
        return None
    on_grid = _nearest_on_grid(region, near, deadline)
    if on_grid is None or repair(region, on_grid, -1):
        return on_grid
    others = cloud(region, 64)
    return others[(((others - near) / region.scale) ** 2).sum(axis=1).argmin()] if len(others) else None


def _nearest_on_grid(region: Region, near: Floats, deadline: float | None) -> Floats | None:
    """A mixed-integer program in k, where z = low + k * unit, and in each decision's distance from `near`."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    p, stepped = len(near), region.step > 0
    unit = np.where(stepped, region.step, region.scale)
    most = (region.high - region.low) / unit
    slopes, offsets = np.diag(unit / region.scale), (region.low - region.center) / region.scale
    target = (near - region.low) / region.scale
    rows = region.rows @ slopes
    # Scaled up so that the solver's tolerance, which is looser than ours, cannot admit a point that misses a limit.
    limits = [
        LinearConstraint(
            1e3 * np.hstack([rows, 0 * rows]),
            1e3 * (region.lower - region.rows @ offsets),
            1e3 * (region.upper - region.rows @ offsets),
        ),
        LinearConstraint(np.block([[slopes, np.eye(p)], [-slopes, np.eye(p)]]), np.r_[target, -target], np.inf),
    ]
    stop = min(time.monotonic() + MAX_SECONDS, np.inf if deadline is None else deadline)
    # A near point if one comes quickly, or else the first that is found. Counting nodes keeps that repeatable.
    for effort in ({"mip_rel_gap": 0.1, "node_limit": MAX_NODES}, {"mip_rel_gap": 1.0}):
        found = milp(
            np.r_[np.zeros(p), np.ones(p)],
            constraints=limits,
            integrality=np.r_[stepped, np.zeros(p)],
            bounds=Bounds(0, np.r_[np.where(stepped, most.round(), most), np.full(p, np.inf)]),
            # HiGHS's presolve refuses some problems that have a point, and on others writes to standard output.
            options={"presolve": False, "time_limit": max(stop - time.monotonic(), 0.0) + 0.01, **effort},
        )
        pool.check_deadline(deadline)
        if found.status == 2:
            return None
        if found.x is not None:
            return np.asarray(region.low + unit * np.where(stepped, found.x[:p].round(), found.x[:p]))
    raise LimitError(
        f"No decision that satisfies the steps and constraints was found within {MAX_SECONDS:g} seconds.",
        field="constraints",
    )
