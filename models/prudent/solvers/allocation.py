"""One item from each case's menu, at the least total cost within shared limits: a multiple-choice knapsack.

Prices come from its Lagrangian dual, by cutting planes. At those prices few cases are in doubt, and dynamic
programming over the cheapest changes settles them. SciPy's mixed-integer solver would write to standard output.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from prudent.runtime import pool
from prudent.runtime.arrays import Flags, Floats, Ints

MAX_CUTS = 300
HIGHEST_PRICE = 1e6  # in the menus' whole range of cost, for their whole range of use
CORES = (400, 2000)  # changes that the repair may pick among, until it finds a plan
BEAM = 600  # plans that the repair keeps at each step
# Of the sum of the uses' sizes. Only for the error of binary arithmetic: 300 times 0.1 is a hair over 30.
ROUNDING = 1e-13


class Knapsack(NamedTuple):
    """uses <= limits. Short menus are padded with an infinite cost and the first item's uses."""

    costs: Floats  # (cases, items)
    uses: Floats  # (cases, items, limits)
    limits: Floats

    def cost(self, picks: Ints) -> float:
        return math.fsum(self.costs[np.arange(len(picks)), picks])

    def slack(self, picks: Ints) -> Floats:
        """Negative only where a limit is really broken."""
        uses = self.uses[np.arange(len(picks)), picks]
        slack = self.limits - [math.fsum(column) for column in uses.T]
        return np.where(np.abs(slack) <= ROUNDING * np.abs(uses).sum(axis=0), 0.0, slack)

    def best_at(self, prices: Floats) -> Ints:
        return np.asarray((self.costs + self.uses @ prices).argmin(axis=1))

    def bound(self, prices: Floats) -> float:
        """No plan within the limits costs less."""
        picks = self.best_at(prices)
        return self.cost(picks) - float(prices @ self.slack(picks))

    def units(self) -> tuple[float, Floats]:
        """How far a case's cost, and its uses, typically range."""
        costs = np.where(np.isfinite(self.costs), self.costs, self.costs[:, :1])
        uses = np.ptp(self.uses, axis=1).mean(axis=0)
        return float(np.ptp(costs, axis=1).mean()) or 1.0, np.where(uses > 0, uses, 1.0)


class Dual(NamedTuple):
    prices: Floats
    cost: float  # of the best mixture of plans
    plans: Ints  # (plans, cases): those in that mixture
    feasible: bool


def find_prices(sack: Knapsack, deadline: float | None) -> Dual:
    count, (cost_unit, use_units), m = len(sack.costs), sack.units(), len(sack.limits)
    plans, cost_unit, use_units = [sack.best_at(np.zeros(m))], count * cost_unit, count * use_units
    free, costs, overs = sack.cost(plans[0]), [0.0], [-sack.slack(plans[0]) / use_units]
    while True:
        pool.check_deadline(deadline)
        mixed = linprog(
            np.r_[costs, np.full(m, HIGHEST_PRICE)],
            A_ub=np.hstack([np.transpose(overs), -np.eye(m)]),
            b_ub=np.zeros(m),
            A_eq=np.r_[np.ones(len(costs)), np.zeros(m)][None],
            b_eq=[1.0],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        prices = np.maximum(-mixed.ineqlin.marginals, 0) * cost_unit / use_units
        picks = sack.best_at(prices)
        if len(plans) == MAX_CUTS or any(np.array_equal(picks, plan) for plan in plans):
            break
        plans.append(picks)
        costs.append((sack.cost(picks) - free) / cost_unit)
        overs.append(-sack.slack(picks) / use_units)
    weights, short = mixed.x[:-m], mixed.x[-m:].max()
    return Dual(prices, free + cost_unit * float(weights @ costs), np.array(plans)[weights > 0], bool(short <= 1e-12))


def settle(sack: Knapsack, dual: Dual, core: int, deadline: float | None) -> list[Ints]:
    """From the `core` cheapest changes: the best plan within the limits, if one is found, and the best near them."""
    picks, split = _round_mixture(sack, dual)
    regrets = _regrets(sack, dual.prices, picks)
    regrets[split, dual.plans[:, split]] = -1.0  # these can always mend the rounding of one limit
    cases, items = _least(regrets, core)
    (cost_unit, use_units), doubtful = sack.units(), list(dict.fromkeys(cases.tolist()))
    buckets = use_units / (core if len(use_units) <= 2 else core / 10)
    tolerance = ROUNDING * np.abs(sack.uses[np.arange(len(picks)), picks]).sum(axis=0)
    # Each state is a whole plan, in which the cases yet to come stay as they are.
    slacks, costs, trail = sack.slack(picks)[None], np.zeros(1), list[tuple[Ints, Ints]]()
    least, best = (0.0, [picks]) if slacks.min() >= 0 else (np.inf, [])

    def plan_of(state: int) -> Ints:
        plan = picks.copy()
        for case, (parents, taken) in reversed(list(zip(doubtful, trail, strict=False))):
            plan[case], state = taken[state], parents[state]
        return plan

    for case in doubtful:
        pool.check_deadline(deadline)
        menu = np.r_[picks[case], items[cases == case]]
        slacks = (slacks[:, None] - (sack.uses[case, menu] - sack.uses[case, menu[0]])).reshape(-1, len(use_units))
        costs = (costs[:, None] + (sack.costs[case, menu] - sack.costs[case, menu[0]])).ravel()
        within = np.where((slacks >= -tolerance).all(axis=1), costs, np.inf)
        order = np.argsort(costs + np.maximum(-slacks, 0) @ (2 * dual.prices + 0.1 * cost_unit / use_units))
        firsts = np.unique(np.round(slacks[order[: 8 * BEAM]] / buckets), axis=0, return_index=True)[1]
        kept = np.r_[order[np.sort(firsts)[:BEAM]], within.argmin()]
        slacks, costs = slacks[kept], costs[kept]
        trail.append((kept // len(menu), menu[kept % len(menu)]))
        if within.min() < least:
            least, best = within.min(), [plan_of(-1)]
    return [*best, plan_of(0)]


def best_shares(sack: Knapsack, prices: Floats, picks: Ints, open_to: Flags) -> Floats | None:
    """(cases, items): how far to move towards each item that is `open_to` it, if costs and uses were linear between."""
    cases, items = _least(np.where(open_to, _regrets(sack, prices, picks), np.inf), CORES[1])
    moved, shares = _solve_changes(sack, picks, cases, items), np.zeros(sack.costs.shape)
    if moved is None:
        return None
    shares[cases, items] = moved
    return shares


def _regrets(sack: Knapsack, prices: Floats, picks: Ints) -> Floats:
    regrets = sack.costs + sack.uses @ prices
    regrets -= regrets.min(axis=1, keepdims=True)
    regrets[np.arange(len(picks)), picks] = np.inf
    return np.asarray(regrets)


def _least(regrets: Floats, count: int) -> tuple[Ints, Ints]:
    order = np.argsort(regrets, axis=None, kind="stable")[: min(count, int(np.isfinite(regrets).sum()))]
    return order // regrets.shape[1], order % regrets.shape[1]


def _round_mixture(sack: Knapsack, dual: Dual) -> tuple[Ints, Ints]:
    """A vertex of the mixtures splits no more cases than there are limits. Gives the picks, and those cases."""
    picks, doubtful = dual.plans[0].copy(), np.flatnonzero((dual.plans != dual.plans[0]).any(axis=0))
    if not len(doubtful):
        return picks, doubtful
    cases, items = np.tile(doubtful, len(dual.plans) - 1), dual.plans[1:, doubtful].ravel()
    shares = _solve_changes(sack, picks, cases, items)
    if shares is None:
        return picks, doubtful[: CORES[0]]
    picks[cases[shares > 0.5]] = items[shares > 0.5]
    return picks, np.unique(cases[np.abs(shares - 0.5) < 0.5 - 1e-9])


def _solve_changes(sack: Knapsack, picks: Ints, cases: Ints, items: Ints) -> Floats | None:
    """The best share of each change from `picks` that keeps the limits, with one change in all for each case."""
    if not len(cases):
        return None
    (cost_unit, use_units), (distinct, places) = sack.units(), np.unique(cases, return_inverse=True)
    use_units = use_units / 1e5  # so that the solver's tolerance is far below any real use
    uses = (sack.uses[cases, items] - sack.uses[cases, picks[cases]]) / use_units
    once = sparse.csr_array((np.ones(len(cases)), (places, np.arange(len(cases)))))
    found = linprog(
        (sack.costs[cases, items] - sack.costs[cases, picks[cases]]) / cost_unit,
        A_ub=sparse.vstack([sparse.csr_array(uses.T), once]),
        b_ub=np.r_[sack.slack(picks) / use_units, np.ones(len(distinct))],
        bounds=(0, 1),
        method="highs-ds",
    )
    return None if found.x is None else np.asarray(found.x.clip(0, 1))
