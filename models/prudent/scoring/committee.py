"""The fitted committee. Honest boosting alone is a committee of one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from prudent.encoding.sample import Point
from prudent.problem.cost.program import Scenarios
from prudent.problem.cost.scenarios import check_scenarios
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Flags, Floats, require, require_shape
from prudent.scoring.committee_surface import (
    CommitteeSurface,
    Residuals,
    column_variance,
    committee_changes,
    committee_costs,
    committee_outputs,
)
from prudent.scoring.directed import UNDIRECTED, Directions, tabulate
from prudent.scoring.ensemble import Ensemble, check_ensemble, favour_relative, fix_ensemble, history_within
from prudent.scoring.form import Form
from prudent.scoring.past_cases import PastCases, check_past_cases, past_cases_near

_NO_ANCHOR = np.empty(0)
# Past decisions reach about this many spreads beyond the highest usual one.
FADING_SPREADS = 2.0


class Origin(NamedTuple):
    """How members take the usual decisions: standardised as further covariates, and as the origin of residuals."""

    ratios: Flags
    center: Floats
    scale: Floats
    residual_scale: Floats


class Tails(NamedTuple):
    """What a chance needs besides the spreads and scenarios."""

    whole: Flags  # the outcomes that are counts
    rows: int  # behind the scenarios


@dataclass(frozen=True)
class Committee(Form):
    # Standard deviations from the predicted cost down and up to the ends of its 90% interval. It reaches further up,
    # since a search for the lowest cost favours lucky errors; docs/benchmarks.md has the measured coverage.
    reach: ClassVar[tuple[float, float]] = (1.4, 1.7)

    target: str
    ensemble: Ensemble
    least_spreads: Floats
    scenarios: Scenarios
    past_cases: PastCases
    center: Floats
    scale: Floats
    origin: Origin | None  # None for a model that knows nothing of the usual decision
    directions: Directions | None = None
    tails: Tails | None = None  # None if no member models the spread

    def at(self, point: Point, numbers: Floats, cost: Cost) -> CommitteeSurface:
        origin, x, past = self.origin, point.x, self.past_cases
        if origin is None:
            # Not a matrix product, whose last bit can depend on where in memory x lies.
            trend = self.center + self.scale * (x[:, None] * past.trend).sum(axis=0)
            residuals = Residuals(np.zeros(len(trend), bool), trend, self.scale * past.spreads)
        else:
            x = np.concatenate([x, (point.usual - origin.center) / origin.scale])
            residuals = Residuals(origin.ratios, point.usual, origin.residual_scale)
        fixed, near = fix_ensemble(self.ensemble, x, point.wide), past_cases_near(past, point.x)
        surface = CommitteeSurface(
            self._ensemble_for(point), fixed, self.least_spreads, self.scenarios, near, residuals,
            cost.program, numbers, self.center, self.scale, _NO_ANCHOR, 0.0, UNDIRECTED,
        )  # fmt: skip
        if self.directions is None:
            return surface
        q, draws = len(self.least_spreads), self.ensemble.term_values.shape[1] - 1
        directed = tabulate(self.directions, residuals, lambda z: committee_outputs(surface, z, q)[0], draws)
        return surface._replace(directed=directed)

    def _ensemble_for(self, point: Point) -> Ensemble:
        """Where a trend carries the usual decision past every earlier one, members that read the decision's own level
        know nothing. They fade out in favour of those that read its distance from the usual one.
        """
        beyond = 0.0
        for usual, (least, most, spread) in zip(point.usual.tolist(), self._usual_ranges, strict=False):
            beyond = max(beyond, (usual - most) / spread, (least - usual) / spread)
        return favour_relative(self.ensemble, 1 - beyond / FADING_SPREADS) if beyond else self.ensemble

    @cached_property
    def _usual_ranges(self) -> list[list[float]]:
        if self.origin is None:
            return []
        p, origin = len(self.center), self.origin
        ends = origin.center + origin.scale * history_within(self.ensemble.input_range[:, -2 * p : -p])
        found: list[list[float]] = np.vstack([ends, origin.residual_scale]).T.tolist()
        return found

    def changes(self, surface: Any, points: Floats, other: Any = None) -> tuple[Floats, Floats]:
        if other is None or other is surface:
            return committee_changes(surface, points)
        with np.errstate(invalid="ignore"):
            changes = committee_costs(other, points[1:])[0] - committee_costs(surface, points[:1])[0]
        draws = self.ensemble.term_values.shape[1] - 1
        return changes[:, 0], np.array([column_variance(change, draws) for change in changes])

    def restrained(self, surface: Any, anchor: Floats, restraint: float, other: Any = None) -> Any:
        costs = committee_costs(other or surface, anchor[None])[0][0]
        return surface._replace(anchor=costs, restraint=restraint) if math.isfinite(costs[0]) else surface

    def check(self, covariates: int, wide: int, cost: Cost) -> None:
        p, q = len(cost.decisions), len(cost.outcomes)
        for array in self.origin or ():
            require_shape(array, p)
        inputs = covariates + (2 * p if self.origin else p)
        check_ensemble(self.ensemble, inputs, 2 * q if cost.program.needs_spread or self.tails else q, wide, p)
        if self.directions:
            require_shape(self.directions.signs, q, p)
            require_shape(self.directions.bounds, 2, p)
            require(np.abs(self.directions.signs).max() == 1 and np.isfinite(self.directions.bounds).all(), "effects")
        if self.tails:
            require_shape(self.tails.whole, q)
            require(self.tails.rows > 0, "tails")
        require(self.ensemble.term_values.shape[1] > 1, "committee draws")
        require_shape(self.least_spreads, q)
        check_scenarios(self.scenarios, q)
        check_past_cases(self.past_cases, covariates, len(cost.decisions))
