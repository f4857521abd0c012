"""The usual decision for a case, and the supported region around it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Flags, Floats, Ints, require, require_shape
from prudent.runtime.compiled import brief_kernel, inner_kernel
from prudent.runtime.records import record
from prudent.scoring.additive import level_of
from prudent.scoring.ensemble import Ensemble, check_ensemble, fix_ensemble, predict_points
from prudent.solvers.projection import TOLERANCE
from prudent.solvers.region import Region, meets_rows
from prudent.support.groups import GAP_END, GAP_START, LEAST, LEAST_USUAL, MOST, MOST_USUAL

# Once a trend carries the usual decision past every earlier one, the range of past values says less and less. Its end
# recedes this many times as fast, until the residuals' limit stands alone.
RECEDING = 6.0


@record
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
    ratios: Flags  # the decisions whose own scale, on which residuals are taken, is their logarithm
    center: Floats  # of the decisions on their own scales
    scale: Floats
    usual_range: Floats  # (2, decisions), on their own scales. Past it, the limit of `seen` recedes
    groups: Ints  # see `prudent.support.groups`
    group_limits: Floats


class Propensity(NamedTuple):
    """What the history says about one case, in the user's units."""

    usual: Floats
    spread: Floats
    region: Region
    expected: Floats  # the usual decision on its own scale, before any limit
    seen: Floats


def check_support(support: Support, covariates: int, wide: int, decisions: int) -> None:
    check_ensemble(support.ensemble, covariates, 2 * decisions, wide, 0)
    for array in (support.ratios, support.center, support.scale):
        require_shape(array, decisions)
    require_shape(support.usual_range, 2, decisions)
    require_shape(support.groups, len(support.groups), 3)
    require_shape(support.group_limits, int(support.groups[:, 2].max(initial=0)), decisions, 6)
    sources, starts, stops = support.groups.T
    require(
        (sources >= 0) & (sources < wide) & (starts >= 0) & (starts < stops),
        "groups",
    )
    require_shape(support.least_spreads, decisions)
    require(support.least_spreads > 0, "spreads")
    require_shape(support.seen, 2, decisions)
    require_shape(support.residual_limits, 2, decisions)
    require_shape(support.directions, len(support.directions), decisions)
    require_shape(support.direction_limits, 2, len(support.directions))
    for gaps in (support.gaps, support.residual_gaps):
        require_shape(gaps, len(gaps), 3)
        require(np.isin(gaps[:, 0], np.arange(decisions)), "gaps")


@inner_kernel
def _own(value: float, ratio: bool) -> float:
    return math.log(value) if ratio else value


@inner_kernel
def _plain(value: float, ratio: bool) -> float:
    return math.exp(value) if ratio else value


@brief_kernel
def propensity_at(support: Support, x: Floats, wide: Floats, box: Region) -> Propensity:
    """`box` lends its grid and units."""
    center, scale, p, none = box.center, box.scale, len(box.center), np.empty((1, 0))
    predicted = predict_points(support.ensemble, fix_ensemble(support.ensemble, x, wide), none, none, 2 * p)
    expected, usual, spread, low, high = np.empty(p), np.empty(p), np.empty(p), np.empty(p), np.empty(p)
    gaps, count = (
        np.empty((len(support.gaps) + len(support.residual_gaps) + p * len(support.groups), 3)),
        len(support.gaps),
    )
    for i in range(count):
        gaps[i, 0], gaps[i, 1], gaps[i, 2] = support.gaps[i, 0], support.gaps[i, 1], support.gaps[i, 2]
    for j in range(p):
        ratio, expected[j] = support.ratios[j], support.center[j] + support.scale[j] * predicted[0, j, 0]
        least = _own(support.seen[0, j], ratio) + RECEDING * min(expected[j] - support.usual_range[0, j], 0.0)
        most = _own(support.seen[1, j], ratio) + RECEDING * max(expected[j] - support.usual_range[1, j], 0.0)
        middle = min(max(expected[j], least), most)
        for k in range(len(support.groups)):
            first = support.groups[k, 1]
            group = support.group_limits[first + level_of(wide[support.groups[k, 0]], support.groups[k, 2] - first), j]
            below, above = min(middle - group[LEAST_USUAL], 0.0), max(middle - group[MOST_USUAL], 0.0)
            least, most = max(least, group[LEAST] + below), min(most, group[MOST] + above)
            if group[GAP_START] < group[GAP_END]:
                gaps[count, 0], gaps[count, 1], gaps[count, 2] = (
                    j,
                    _plain(group[GAP_START], ratio),
                    _plain(group[GAP_END], ratio),
                )
                count += 1
        middle, size = (
            min(max(middle, least), most),
            support.scale[j] * max(predicted[0, p + j, 0], support.least_spreads[j]),
        )
        usual[j] = _plain(middle, ratio)
        spread[j] = size * usual[j] if ratio else size
        low[j] = min(_plain(max(middle + size * support.residual_limits[0, j], least), ratio), usual[j])
        high[j] = _plain(min(middle + size * support.residual_limits[1, j], most), ratio)
        for gap in support.residual_gaps:
            if gap[0] == j:
                gaps[count, 0] = j
                gaps[count, 1], gaps[count, 2] = (
                    _plain(middle + size * gap[1], ratio),
                    _plain(middle + size * gap[2], ratio),
                )
                count += 1
    count_of_rows = len(support.directions)
    rows, lower, upper = np.empty((count_of_rows, p)), np.empty(count_of_rows), np.empty(count_of_rows)
    for i in range(count_of_rows):
        shift = length = 0.0
        for j in range(p):
            rows[i, j] = support.directions[i, j] * scale[j] / spread[j]
            shift, length = shift + rows[i, j] * (usual[j] - center[j]) / scale[j], length + rows[i, j] ** 2
        length = math.sqrt(length)
        for j in range(p):
            rows[i, j] /= length
        lower[i] = (support.direction_limits[0, i] + shift) / length
        upper[i] = (support.direction_limits[1, i] + shift) / length
    region = Region(low, high, box.origin, box.step, center, scale, rows, lower, upper, gaps[:count])
    return Propensity(usual, spread, region, expected, support.seen)


@brief_kernel
def is_supported(region: Region, seen: Floats, z: Floats) -> bool:
    """A trend can carry a case's limits past all that was ever tried, which is then no longer support."""
    for j in range(len(z)):
        slack = TOLERANCE * region.scale[j]
        if not max(region.low[j], seen[0, j]) - slack <= z[j] <= min(region.high[j], seen[1, j]) + slack:
            return False
    for gap in region.gaps:
        j = int(gap[0])
        if gap[1] + TOLERANCE * region.scale[j] < z[j] < gap[2] - TOLERANCE * region.scale[j]:
            return False
    return meets_rows(region, z)
