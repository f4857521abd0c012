"""The usual decision for a case, and the supported region around it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Floats, require, require_shape
from prudent.runtime.compiled import brief_kernel
from prudent.scoring.ensemble import Ensemble, check_ensemble, fix_ensemble, predict_points
from prudent.solvers.region import Region


class Support(NamedTuple):
    """A decision's residual is its distance from the usual one, in units of the spread that similar cases had."""

    ensemble: Ensemble  # outputs: each standardised decision's usual value, then each one's spread
    least_spreads: Floats
    seen: Floats  # (2, decisions): the range in the whole history
    residual_limits: Floats  # (2, decisions): the range of residuals with enough past cases beyond
    directions: Floats  # (directions, decisions): combinations of residuals that hardly varied
    direction_limits: Floats  # (2, directions)
    gaps: Floats  # (gaps, 3): a decision, and an interval of values that it hardly ever took
    residual_gaps: Floats  # the same for residuals


class Propensity(NamedTuple):
    """What the history says about one case, in the user's units."""

    usual: Floats
    spread: Floats
    region: Region


def check_support(support: Support, covariates: int, decisions: int) -> None:
    check_ensemble(support.ensemble, covariates, 2 * decisions)
    require_shape(support.least_spreads, decisions)
    require(support.least_spreads > 0, "spreads")
    require_shape(support.seen, 2, decisions)
    require_shape(support.residual_limits, 2, decisions)
    require_shape(support.directions, len(support.directions), decisions)
    require_shape(support.direction_limits, 2, len(support.directions))
    for gaps in (support.gaps, support.residual_gaps):
        require_shape(gaps, len(gaps), 3)
        require(np.isin(gaps[:, 0], np.arange(decisions)), "gaps")


@brief_kernel
def propensity_at(
    support: Support, x: Floats, origin: Floats, step: Floats, center: Floats, scale: Floats
) -> Propensity:
    p, count = len(center), len(support.directions)
    predicted = predict_points(support.ensemble, fix_ensemble(support.ensemble, x), np.empty((1, 0)), 2 * p)
    usual, spread, low, high = np.empty(p), np.empty(p), np.empty(p), np.empty(p)
    for j in range(p):
        least, most = support.seen[0, j], support.seen[1, j]
        usual[j] = min(max(center[j] + scale[j] * predicted[0, j, 0], least), most)
        spread[j] = scale[j] * max(predicted[0, p + j, 0], support.least_spreads[j])
        low[j] = max(usual[j] + spread[j] * support.residual_limits[0, j], least)
        high[j] = min(usual[j] + spread[j] * support.residual_limits[1, j], most)
    rows, lower, upper = np.empty((count, p)), np.empty(count), np.empty(count)
    for i in range(count):
        shift = length = 0.0
        for j in range(p):
            rows[i, j] = support.directions[i, j] * scale[j] / spread[j]
            shift, length = shift + rows[i, j] * (usual[j] - center[j]) / scale[j], length + rows[i, j] ** 2
        length = math.sqrt(length)
        for j in range(p):
            rows[i, j] /= length
        lower[i] = (support.direction_limits[0, i] + shift) / length
        upper[i] = (support.direction_limits[1, i] + shift) / length
    gaps = np.empty((len(support.gaps) + len(support.residual_gaps), 3))
    for i in range(len(gaps)):
        gap = support.gaps[i] if i < len(support.gaps) else support.residual_gaps[i - len(support.gaps)]
        j, gaps[i, 0] = int(gap[0]), gap[0]
        for end in range(1, 3):
            gaps[i, end] = gap[end] if i < len(support.gaps) else usual[j] + spread[j] * gap[end]
    return Propensity(usual, spread, Region(low, high, origin, step, center, scale, rows, lower, upper, gaps))


def propensities_of(support: Support, x: Floats, center: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """The usual decisions and their spreads, each (rows, decisions)."""
    no_grid = np.zeros(len(center))
    propensities = [propensity_at(support, row, no_grid, no_grid, center, scale)[:2] for row in x]
    return np.array([usual for usual, _ in propensities]), np.array([spread for _, spread in propensities])
