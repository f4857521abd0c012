"""The proven optimum of a forest or of boosted trees over one decision.

Between two neighbouring thresholds every tree stays in one leaf. There the cost, the root of the variance and the bias
are each convex or concave, so their values at three points bound the whole cell from below. Cells whose bound is under
the best value so far are halved until none is left.
"""

from __future__ import annotations

import numpy as np

from prudent.problem.cost.shape import Cost
from prudent.runtime import pool
from prudent.runtime.arrays import Floats
from prudent.scoring.committee_surface import FARTHEST, CommitteeSurface
from prudent.scoring.ensemble import TERMS
from prudent.scoring.forest_surface import MARGIN, ForestSurface
from prudent.scoring.neighbours import NEAREST
from prudent.scoring.surface import VARIANCE, Surface, score
from prudent.solvers.region import Region, free_span, keep_allowed
from prudent.solvers.search import Solution

# A bound this near to the best value, as a share of the range of values, closes its cell.
PRECISION = 1e-9
MAX_HALVINGS = 60
MAX_OPEN_CELLS = 20_000


def is_stepwise(surface: Surface) -> bool:
    """Whether there is one decision, and the predicted outcomes are a step function of it."""
    if isinstance(surface, CommitteeSurface) and len(surface.center) == 1:
        ensemble, fixed = surface.ensemble, surface.fixed
        smooth = len(fixed.offsets) or len(fixed.unit_sums) or fixed.starts[-1, TERMS] or fixed.linear[:, 0].any()
        return not (smooth or surface.restraint or ensemble.relative.any())
    return isinstance(surface, ForestSurface) and len(surface.center) == 1 and len(surface.trees.roots) > 1


def walk_breakpoints(
    surface: ForestSurface | CommitteeSurface,
    cost: Cost,
    region: Region,
    penalties: Floats,
    start: Floats,
    deadline: float | None,
) -> Solution | None:
    """None if the cost's formula may bend both ways within a cell. `start` lies in the region."""
    pooled_variance = isinstance(surface, ForestSurface) and cost.program.needs_spread
    if not cost.bends_one_way or (penalties[0] and not (cost.quadratic or cost.separable or pooled_variance)):
        return None
    weights = np.r_[1.0, penalties]

    def parts(values: Floats) -> Floats:
        """(values, 3): the terms of the penalised cost. It is infinite where the formula has no value."""
        scores = score(surface, values.reshape(-1, 1), penalties[1] > 0)[:, :3]
        scores[:, VARIANCE] = np.sqrt(scores[:, VARIANCE])
        return np.where(np.isfinite(scores).all(axis=1, keepdims=True), scores * weights, np.inf)

    with np.errstate(invalid="ignore", over="ignore"):
        lows, highs, corners = _cells(surface, region, start, penalties[1] > 0)
        middles = (lows + highs) / 2
        inside = parts(middles)
        # Middles come first, and so win a tie: they are furthest from the next cell.
        places = np.r_[_snapped(region, middles), corners]
        totals = (parts(places) if region.step[0] else np.vstack([inside, parts(corners)])).sum(axis=1)
        finite = totals[np.isfinite(totals)]
        if not len(finite):
            return None
        tolerance = PRECISION * (np.median(finite) - finite.min()) + 1e-14 * abs(finite.min())
        first = int((totals <= finite.min() + tolerance).argmax())
        z, best = places[first], totals[first]
        keep = np.isfinite(inside[:, 0])
        if not cost.names_decisions:  # Only the bias moves within a cell, and no faster than the decision does.
            keep = inside.sum(axis=1) - penalties[1] * _half_widths(surface, lows, highs) < best - tolerance
        lows, highs = lows[keep], highs[keep]
        for _ in range(MAX_HALVINGS):
            if not 0 < len(lows) <= MAX_OPEN_CELLS:
                break
            pool.check_deadline(deadline)
            middles = (lows + highs) / 2
            places = np.r_[lows, highs, middles]
            found = parts(places)
            totals = found.sum(axis=1)[: (2 if region.step[0] else 3) * len(lows)]
            if totals.min() < best - tolerance:
                z, best = places[totals.argmin()], totals.min()
            keep = (_bounds(*np.split(found, 3)) < best - tolerance) & (highs - lows > 1.5 * region.step[0])
            keep &= (lows < middles) & (middles < highs)
            cuts = _snapped(region, middles[keep])
            lows, highs = np.r_[lows[keep], cuts], np.r_[cuts, highs[keep]]
    return Solution(np.array([z]), not len(lows))


def _bounds(left: Floats, right: Floats, middle: Floats) -> Floats:
    """With each concave term lowered to its chord the sum is convex, and so lies above its secants' extensions."""
    centre = np.minimum(middle, (left + right) / 2).sum(axis=1)
    return np.asarray(2 * centre - np.maximum(left.sum(axis=1), right.sum(axis=1)))


def _cells(
    surface: ForestSurface | CommitteeSurface, region: Region, start: Floats, with_bias: bool
) -> tuple[Floats, Floats, Floats]:
    """Each cell's first and last allowed value, and the allowed values that may lie in no cell."""
    low, high = free_span(region, start, 0)
    limits, step = np.r_[low, high, region.gaps[:, 1:].ravel()], region.step[0]
    edges = np.unique(np.r_[limits, _breakpoints(surface, with_bias)].clip(low, high))
    margins = np.minimum(MARGIN * region.scale[0], np.diff(edges) / 2)
    lows, highs = edges[:-1] + margins, edges[1:] - margins
    if step:
        limits, origin = _snapped(region, edges), region.origin[0]
        lows, highs = (
            origin + step * np.ceil((lows - origin) / step),
            origin + step * np.floor((highs - origin) / step),
        )
    middles = (lows + highs)[:, None] / 2
    usable = ~((region.gaps[:, 1] < middles) & (middles < region.gaps[:, 2])).any(axis=1) & (lows <= highs)
    corners = keep_allowed(region, limits.clip(low, high).reshape(-1, 1), False)[:, 0]
    return lows[usable], highs[usable], np.r_[corners, start]


def _breakpoints(surface: ForestSurface | CommitteeSurface, with_bias: bool) -> Floats:
    if isinstance(surface, ForestSurface):
        return np.asarray(surface.trees.threshold[surface.trees.feature >= 0])
    trees, (ratios, usual, scale) = surface.fixed.trees, surface.residuals
    thresholds = surface.center[0] + surface.scale[0] * trees.threshold[trees.feature >= 0]
    if not with_bias:
        return np.asarray(thresholds)
    # This bias is linear in the residual, but for where it passes a past one or the nearest ones change.
    past = np.sort(surface.near.residuals.decisions[0])
    kinks = usual[0] + scale[0] * np.r_[past, (past[NEAREST:] + past[:-NEAREST]) / 2, -FARTHEST, FARTHEST]
    return np.concatenate([thresholds, np.exp(kinks) if ratios[0] else kinks])


def _half_widths(surface: ForestSurface | CommitteeSurface, lows: Floats, highs: Floats) -> Floats:
    """How far a cell reaches from its middle, in the units of the bias."""
    if isinstance(surface, ForestSurface):
        return np.asarray((highs - lows) / 2 / surface.scale[0])
    middles = (lows + highs) / 2
    if surface.residuals.ratios[0]:
        lows, middles = np.log(np.maximum([lows, middles], 1e-300))
    return np.asarray((middles - lows) / surface.residuals.scale[0])


def _snapped(region: Region, values: Floats) -> Floats:
    origin, step = region.origin[0], region.step[0]
    return np.asarray(origin + step * np.round((values - origin) / step)) if step else values
