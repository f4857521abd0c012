"""From an encoded case to a decision: the user's limits first, then the history's, then the lowest penalised cost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from prudent.encoding.sample import Point
from prudent.errors import InfeasibleError
from prudent.prescribing.outcome_limits import Limits
from prudent.prescribing.rule import Rule
from prudent.problem import Problem, feasible_set
from prudent.problem.cost.shape import Cost
from prudent.problem.feasible import box_of, outcome_limits
from prudent.runtime.arrays import Flags, Floats
from prudent.scoring.surface import Model, Surface
from prudent.solvers.curved import solve_curved
from prudent.solvers.feasibility import find_point, region_of
from prudent.solvers.region import Region, contains, intersect, narrow_to_grid, project, row_value
from prudent.solvers.search import Solution, penalized
from prudent.solvers.solve import Goal, solve
from prudent.support.arms import Arms
from prudent.support.limits import Propensity, Support, is_supported, propensity_at

Bounds = Mapping[str, Mapping[str, float | None]]
# However clear other cases' gains are, a move must promise this many standard deviations of its own gain.
LEAST_EVIDENCE = 0.7


class Situation(NamedTuple):
    """All that is known of one case before a decision is sought."""

    surface: Surface
    propensity: Propensity
    allowed: Region  # by the problem and the request
    point: Point
    numbers: Mapping[str, float]
    limits: Limits | None  # the constraints on outcomes
    choices: Mapping[str, str] = {}  # the labels of its arm
    tried: bool = True  # whether similar cases got that arm
    ruled: Floats | None = None  # what a rule's table gives this case

    def supports(self, z: Floats) -> bool:
        return self.tried and is_supported(self.propensity.region, self.propensity.seen, z)


class Decided(NamedTuple):
    z: Floats
    optimal: bool
    supported: bool
    kept: tuple[int, ...] = ()  # the decisions that restraint left as usual


@dataclass(frozen=True)
class Decider:
    problem: Problem
    model: Model
    support: Support
    penalties: Floats  # the weights of the variance's root and of the bias
    limited: bool  # whether the support limit is on
    held: Flags  # the decisions that the history gives no ground to change
    held_band: float = 0.0  # how many spreads they may leave the usual ones
    restraint: float = 0.0  # standard deviations by which a change from the usual decision must pay
    arms: Arms | None = None  # None for a problem without choices
    walks: bool = True  # false for a model stored in format 1, which keeps the answers that its search gave
    rule: Rule | None = None  # it decides, and the model only scores

    @cached_property
    def cost(self) -> Cost:
        return Cost.of(self.problem, self.model.target)

    @cached_property
    def own_box(self) -> Region:
        """The problem's bounds and steps, without its constraints."""
        return region_of(box_of(self.problem.decisions), self.model.center, self.model.scale)

    @cached_property
    def _holds_any(self) -> bool:
        return bool(self.held.any()) and (self.limited or not self.held_band)

    def situation(
        self,
        x: Floats,
        plain: Floats,
        numbers: Mapping[str, float],
        bounds: Bounds | None = None,
        constraints: Sequence[str] | None = None,
        deadline: float | None = None,
    ) -> Situation:
        model = self.model
        if bounds is None and constraints is None and not self.problem.constraints:
            allowed = self.own_box
        else:
            feasible = feasible_set(self.problem, numbers, bounds, constraints, deadline)
            allowed = region_of(feasible, model.center, model.scale)
        return self.situation_within(allowed, x, plain, numbers, constraints)

    def situation_within(
        self, allowed: Region, x: Floats, plain: Floats, numbers: Mapping[str, float], constraints: Sequence[str] | None
    ) -> Situation:
        model, wide = self.model, np.concatenate([x, plain])
        propensity = propensity_at(self.support, x, wide, allowed)
        in_cost = np.array([numbers[name] for name in self.cost.covariates], np.float64)
        point = Point(x, wide, propensity.expected)
        surface, stated = model.at(point, in_cost, self.cost), outcome_limits(self.problem, constraints)
        limits = Limits.of(stated, self.problem, model, surface, numbers) if stated else None
        ruled = self.rule.decisions[self.rule.leaf(plain)] if self.rule else None
        return Situation(surface, propensity, allowed, point, numbers, limits, ruled=ruled)

    def departs(self, z: Floats, ruled: Floats) -> bool:
        """Whether a limit has moved the decision from the rule's."""
        return bool((np.abs(z - ruled) > 1e-9 * self.model.scale)[~self.held].any())

    def decide(self, situation: Situation, deadline: float | None = None, *, use_cvxpy: bool = True) -> Decided:
        if situation.ruled is not None:
            z = tidy(self.problem, nearest_to_rule(situation, situation.ruled, self.held, deadline), situation.allowed)
            return Decided(z, False, situation.supports(z))
        return self.best_in(situation, self.cost, *self.room(situation, deadline), deadline, use_cvxpy=use_cvxpy)

    def room(self, situation: Situation, deadline: float | None) -> tuple[Region, Floats]:
        """Where a decision may be sought, and the point there that is nearest to the usual one."""
        propensity, allowed = situation.propensity, situation.allowed
        region = intersect(allowed, propensity.region) if self.limited else allowed
        start = find_point(region, propensity.usual, deadline)
        if start is None:
            start = _nearest_unsupported(allowed, propensity, deadline)
            region = intersect(allowed, _stretched(propensity.region, start))
        if self._holds_any:
            band = np.where(self.held, self.held_band * propensity.spread, np.inf)
            region = region._replace(
                low=np.maximum(region.low, start - band), high=np.minimum(region.high, start + band)
            )
            narrow_to_grid(region)
        return region, start

    def best_in(
        self,
        situation: Situation,
        cost: Cost,
        region: Region,
        start: Floats,
        deadline: float | None,
        *,
        use_cvxpy: bool,
    ) -> Decided:
        goal, kept = Goal(situation.surface, cost, self.penalties, deadline, use_cvxpy, self.walks), tuple[int, ...]()
        z, optimal = self._restrained(goal, region, start) if self.restraint else solve(goal, region, start)
        if situation.limits and situation.limits.excess(z[None].copy())[0] > 0:
            return self._within_limits(situation, situation.limits, goal, region, np.array([start, z]))
        if self.restraint:
            kept = tuple(
                np.flatnonzero(
                    (np.abs(z - start) <= 1e-9 * region.scale) & ~self.held & (region.low < region.high)
                ).tolist()
            )
        z = tidy(self.problem, z, situation.allowed)
        # Within a narrow band, the best is not proven best of all that the limits allow.
        return Decided(z, optimal and not self._holds_any, situation.supports(z), kept)

    def _within_limits(
        self, situation: Situation, limits: Limits, goal: Goal, region: Region, starts: Floats
    ) -> Decided:
        """The search stays within the support, since beyond it nothing vouches that a limit is met."""
        if self.restraint:
            goal = replace(goal, surface=self.model.restrained(goal.surface, starts[0], self.restraint))
        z = solve_curved(
            region,
            starts,
            lambda points: penalized(goal.surface, self.penalties, points),
            lambda points: limits.at(points).excess,
            lambda part, start: solve(goal, part, start).z,
            goal.deadline,
        )
        z = tidy(self.problem, z, situation.allowed)
        return Decided(z, False, situation.supports(z))

    def _restrained(self, goal: Goal, region: Region, start: Floats) -> Solution:
        """The whole move from `start`, and then each decision's part in it, must pay by more than its own doubt."""
        surface = self.model.restrained(goal.surface, start, self.restraint)
        z, listed = solve(replace(goal, surface=surface), region, start)
        found = self.model.changes(goal.surface, np.array([z, start])) if self.restraint < LEAST_EVIDENCE else None
        if found and found[0][0] < LEAST_EVIDENCE * np.sqrt(found[1][0]):
            surface = self.model.restrained(goal.surface, start, LEAST_EVIDENCE)
            z, listed = solve(replace(goal, surface=surface), region, start)
        undone = np.where(np.eye(len(z), dtype=bool), start, z)
        if len(z) > 1 and (found := self.model.changes(goal.surface, np.vstack([z, undone]))):
            doubtful = (found[0] < self.restraint * np.sqrt(found[1])) & (z != start)
            for j in np.flatnonzero(doubtful):
                trial = np.where(np.arange(len(z)) == j, start, z)
                if contains(region, trial) and np.less_equal(
                    *penalized(surface, self.penalties, np.array([trial, start]))
                ):
                    z = trial
        return Solution(z, listed and np.array_equal(z, solve(goal, region, start).z))


def tidy(problem: Problem, z: Floats, allowed: Region) -> Floats:
    """Stepped decisions exactly on their grid, where the solvers leave them within rounding of it."""
    for j, decision in enumerate(problem.decisions):
        if decision.step:
            value = decision.grid_value(round((z[j] - decision.min) / decision.step))
            z[j] = min(max(value, allowed.low[j]), allowed.high[j])
    return z


def nearest_to_rule(situation: Situation, ruled: Floats, held: Flags, deadline: float | None) -> Floats:
    """The allowed decision nearest to a rule's. The support does not move it, or the printed table would be untrue."""
    allowed, usual = situation.allowed, situation.propensity.usual
    wanted = np.where(held, usual, ruled)
    if held.any():
        start = _nearest_allowed(allowed, usual, deadline)
        allowed = allowed._replace(low=np.where(held, start, allowed.low), high=np.where(held, start, allowed.high))
    return wanted if contains(allowed, wanted) else _nearest_allowed(allowed, wanted, deadline)


def _nearest_unsupported(allowed: Region, propensity: Propensity, deadline: float | None) -> Floats:
    """The allowed decision nearest to the supported ones, by projecting onto each set in turn."""
    supported, z = propensity.region, propensity.usual.copy()
    for _ in range(30):
        project(supported, supported.low, supported.high, z)
        if not project(allowed, allowed.low, allowed.high, z):
            break
    return _nearest_allowed(allowed, z, deadline)


def _nearest_allowed(allowed: Region, z: Floats, deadline: float | None) -> Floats:
    found = find_point(allowed, z, deadline)
    if found is None:
        raise InfeasibleError(
            "No decision satisfies all the bounds, steps and constraints together.", field="constraints"
        )
    return found


def _stretched(region: Region, z: Floats) -> Region:
    """The region with only those limits eased that z breaks, and only as far as z."""
    values = np.array([row_value(region, row, z) for row in range(len(region.rows))])
    gaps, at = region.gaps.copy(), z[region.gaps[:, 0].astype(int)]
    inside, nearer_start = (gaps[:, 1] < at) & (at < gaps[:, 2]), at - gaps[:, 1] < gaps[:, 2] - at
    gaps[inside & nearer_start, 1], gaps[inside & ~nearer_start, 2] = (
        at[inside & nearer_start],
        at[inside & ~nearer_start],
    )
    low, high = np.minimum(region.low, z), np.maximum(region.high, z)
    lower, upper = np.minimum(region.lower, values), np.maximum(region.upper, values)
    return region._replace(low=low, high=high, lower=lower, upper=upper, gaps=gaps)
