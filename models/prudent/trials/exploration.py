"""Drawing a decision near the prescription, evenly over all that is allowed there, with its density."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from prudent.runtime.arrays import Flags, Floats, Ints
from prudent.solvers.region import Region

CANDIDATES = 256
# With fewer allowed candidates than this, their share says too little of the density, so the box is halved.
ENOUGH, HALVINGS = 8, 5


class Draw(NamedTuple):
    z: Floats
    density: float  # a probability in the stepped decisions, and a density in the others
    varies: bool = True


def draw_near(
    center: Floats, widths: Floats, region: Region, permits: Callable[[Floats], Flags], rng: np.random.Generator
) -> Draw | None:
    """Within `widths` of `center`. If nothing else there is allowed, the center; and None if that is not.

    `region` lends its box, grid and equalities, and `permits` has the last word on each row of candidates. The density
    is exact where it refuses none; elsewhere it rests on the share that it permits.
    """
    for halving in range(HALVINGS + 1):
        half = widths / 2**halving
        low, high = np.maximum(region.low, center - half), np.minimum(region.high, center + half)
        stepped = region.step > 0
        step = np.where(stepped, region.step, 1.0)
        below, above = np.floor((center - low) / step + 1e-9), np.floor((high - center) / step + 1e-9)
        sizes = np.where(stepped, below + above + 1, high - low)
        moves = np.where(stepped, sizes > 1, sizes > 0)
        tied, slopes = _tied(region, moves)
        free = moves & ~np.isin(np.arange(len(center)), tied)
        if not free.any():
            break
        places = rng.random((CANDIDATES, len(center))) * sizes
        offsets = free * np.where(stepped, (np.floor(places) - below) * step, low + places - center)
        offsets[:, tied] = offsets @ slopes
        candidates = (center + offsets)[(np.abs(offsets) <= half * (1 + 1e-9)).all(axis=1)]
        allowed = candidates[permits(candidates)] if len(candidates) else candidates
        if len(allowed) >= ENOUGH:
            density = np.exp(np.clip(np.log(CANDIDATES / len(allowed)) - np.log(sizes[free]).sum(), -700, 700))
            return Draw(allowed[0], float(density), bool((allowed != center).any()))
    return Draw(center, 1.0, False) if permits(center[None].copy())[0] else None


def _tied(region: Region, moves: Flags) -> tuple[Ints, Floats]:
    """The decisions that equalities fix once the others are drawn, and how they follow those: (decisions, tied)."""
    rows = region.rows[region.upper - region.lower <= 1e-12] / region.scale * moves
    if not rows.any():
        return np.empty(0, np.int64), np.empty((len(moves), 0))
    # Continuous decisions first, since they can take up any remainder.
    order = qr(rows * region.scale * np.where(region.step > 0, 1e-3, 1.0), mode="r", pivoting=True)[1]
    tied = order[: np.linalg.matrix_rank(rows * region.scale)]
    return tied, -(np.linalg.pinv(rows[:, tied]) @ rows).T
