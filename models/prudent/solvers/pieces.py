"""A tree with linear leaves, solved leaf by leaf."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from prudent.runtime.arrays import Floats
from prudent.scoring.forest_surface import MARGIN
from prudent.scoring.linear_surface import LinearSurface
from prudent.scoring.linear_tree import LinearTreeSurface
from prudent.solvers.feasibility import find_point
from prudent.solvers.region import Region, narrow_to_grid
from prudent.solvers.search import Solution, penalized


def solve_pieces(
    surface: LinearTreeSurface,
    region: Region,
    penalties: Floats,
    start: Floats,
    deadline: float | None,
    solve_linear: Callable[[LinearSurface, Region, Floats], Solution],
) -> Solution:
    """The best of the leaves' answers. It is proven if each of theirs is."""
    found, margin = [], MARGIN * region.scale
    for piece in surface.pieces:
        if (piece.low >= region.high).any() or (piece.high < region.low).any():
            continue
        low, high = (side.clip(region.low, region.high) for side in (piece.low + margin, piece.high - margin))
        part = region._replace(low=low, high=high)
        narrow_to_grid(part)
        if (part.low <= part.high).all() and (point := find_point(part, start, deadline)) is not None:
            found.append(solve_linear(piece.surface, part, point))
    points = np.array([*(each.z for each in found), start])
    return Solution(points[penalized(surface, penalties, points).argmin()], all(each.optimal for each in found))
