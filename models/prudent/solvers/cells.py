"""Recognising when a tree or a linear model gives convex problems, and writing them down."""

from __future__ import annotations

import math

import numpy as np

from prudent.problem.cost.program import quadratic_form
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Floats
from prudent.runtime.compiled import brief_kernel
from prudent.scoring.forest_surface import ForestSurface, reachable_cells, score_forest
from prudent.scoring.linear_surface import LinearSurface, cholesky, variance_root
from prudent.solvers.newton import Cells
from prudent.solvers.region import Region

_SPAN = np.arange(2)
_NO_ROWS = np.zeros((1, 2), np.int64), np.empty(0, np.int32), np.empty((0, 0)), np.empty(0)


def tree_cells(surface: ForestSurface, cost: Cost, region: Region, penalties: Floats) -> Cells | None:
    """One cell for each leaf within reach, if the cost is a convex quadratic there or does not vary at all."""
    leaves, p = surface.leaves, len(region.low)
    if cost.names_decisions and not cost.quadratic:
        return None
    found, lows, highs = reachable_cells(surface, region.low, region.high, region.step)
    spans, deviations = leaves.starts[found[:, None] + _SPAN], surface.deviations[found]
    if cost.quadratic:
        means = leaves.means[found]
        base, slopes = quadratic_form(cost.program, surface.numbers, surface.center, surface.scale, _sizes(means))
        linear, root, weights = means @ slopes, leaves.noise_root.T @ slopes, penalties[0] * deviations
    else:
        scores = score_forest(surface, highs, False)
        base, linear, root, weights = np.zeros((p + 1, p + 1)), np.zeros((len(found), p + 1)), lows[:0], 0 * deviations
        linear[:, p] = scores[:, 0] + penalties[0] * np.sqrt(scores[:, 1])
    if not _is_convex(base, linear):
        return None
    return Cells(
        lows, highs, base, linear, root, weights, penalties[1], spans, leaves.members, leaves.inputs, surface.x
    )


def linear_cells(surface: LinearSurface, cost: Cost, region: Region, penalties: Floats) -> Cells | None:
    """The paper's cone program as a single cell. Where a decision multiplies an outcome, the root of the variance is
    not convex; and an outcome that is linear in a price makes a revenue that need not be concave.
    """
    if not cost.quadratic or penalties[1] or (penalties[0] and not cost.fixed_slopes):
        return None
    sizes = _sizes(surface.coefficients.T.copy())
    base, slopes = quadratic_form(cost.program, surface.numbers, surface.center, surface.scale, sizes)
    product = surface.coefficients.T @ slopes
    base += (product + product.T) / 2
    linear = np.zeros((1, len(base)))
    if not _is_convex(base, linear):
        return None
    root = variance_root(surface, slopes[:, -1].copy())
    return Cells(region.low[None], region.high[None], base, linear, root, penalties[:1], 0.0, *_NO_ROWS)


@brief_kernel
def _sizes(outcomes: Floats) -> Floats:
    """A move of each outcome that is large enough to read its slope from."""
    sizes = np.zeros(outcomes.shape[1])
    for k in range(len(sizes)):
        for row in range(len(outcomes)):
            sizes[k] = max(sizes[k], abs(outcomes[row, k]))
        sizes[k] = sizes[k] if sizes[k] else 1.0
    return sizes


@brief_kernel
def _is_convex(base: Floats, linear: Floats) -> bool:
    """Whether all is finite and the quadratic part curves upward, up to the rounding in reading it off."""
    p, size, total = len(base) - 1, 1e-300, 0.0
    factor = np.empty((p, p))
    for i in range(p + 1):
        for cell in range(len(linear)):
            total += linear[cell, i]
        for j in range(p + 1):
            size, total = max(size, abs(base[i, j])), total + base[i, j]
    for i in range(p):
        for j in range(p):
            factor[i, j] = base[i, j] + (1e-12 * size if i == j else 0.0)
    cholesky(factor, p)
    convex = math.isfinite(total)
    for j in range(p):
        convex = convex and factor[j, j] > 0
    return convex
