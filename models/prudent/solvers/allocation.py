"""One item from each case's menu, at the least total cost within shared limits: a multiple-choice knapsack.

Prices come from its Lagrangian dual, by cutting planes. At those prices few cases are in doubt, and a small
mixed-integer program over the cheapest changes settles them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from prudent.runtime import pool
from prudent.runtime.arrays import Floats, Ints

MAX_CUTS = 300
HIGHEST_PRICE = 1e6  # in the menus' whole range of cost, for their whole range of use
CORES = (400, 2000, 10_000)  # changes that the repair may pick among, until it finds a plan
MAX_NODES = 200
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


def settle(sack: Knapsack, dual: Dual, deadline: float | None) -> Ints | None:
    """A plan within the limits, or None if none is found."""
    (picks, split), cases = _round_mixture(sack, dual), np.arange(len(sack.costs))
    regrets = sack.costs + sack.uses @ dual.prices
    regrets -= regrets.min(axis=1, keepdims=True)
    regrets[split, dual.plans[:, split]] = -1.0  # these can always mend the rounding of one limit
    regrets[cases, picks] = np.inf
    order = np.argsort(regrets, axis=None, kind="stable")[: np.isfinite(regrets).sum()]
    kept = [picks] if sack.slack(picks).min() >= 0 else []
    for size in CORES if len(order) else ():
        for margin in (0.0, 1e-5):  # the second, if the solver's tolerance let a plan slip over
            pool.check_deadline(deadline)
            changed, items = np.divmod(order[:size], regrets.shape[1])
            found = _best_changes(sack, picks, changed, items, margin)
            if found is None:
                break
            if sack.slack(found).min() >= 0:
                return min([found, *kept], key=sack.cost)
        if kept or size >= len(order):
            break
    return kept[0] if kept else None


def _round_mixture(sack: Knapsack, dual: Dual) -> tuple[Ints, Ints]:
    """A vertex of the mixtures splits no more cases than there are limits. Gives the picks, and those cases."""
    picks, doubtful = dual.plans[0].copy(), np.flatnonzero((dual.plans != dual.plans[0]).any(axis=0))
    if not len(doubtful):
        return picks, doubtful
    cases, items = np.tile(doubtful, len(dual.plans) - 1), dual.plans[1:, doubtful].ravel()
    costs, rows, most = _changes(sack, picks, cases, items)
    found = linprog(costs, A_ub=rows, b_ub=most, bounds=(0, 1), method="highs-ds")
    if found.x is None:
        return picks, doubtful[: CORES[0]]
    picks[cases[found.x > 0.5]] = items[found.x > 0.5]
    return picks, np.unique(cases[np.abs(found.x - 0.5) < 0.5 - 1e-9])


def _changes(sack: Knapsack, picks: Ints, cases: Ints, items: Ints) -> tuple[Floats, sparse.csr_array, Floats]:
    """The cost of each change from `picks`, and rows that keep the limits and allow a case one change."""
    (cost_unit, use_units), (distinct, places) = sack.units(), np.unique(cases, return_inverse=True)
    use_units = use_units / 1e3  # so that the solver's tolerance is far below any real use
    uses = (sack.uses[cases, items] - sack.uses[cases, picks[cases]]) / use_units
    once = sparse.csr_array((np.ones(len(cases)), (places, np.arange(len(cases)))))
    costs = (sack.costs[cases, items] - sack.costs[cases, picks[cases]]) / cost_unit
    rows = sparse.csr_array(sparse.vstack([sparse.csr_array(uses.T), once]))
    return costs, rows, np.r_[sack.slack(picks) / use_units, np.ones(len(distinct))]


def _best_changes(sack: Knapsack, picks: Ints, cases: Ints, items: Ints, margin: float) -> Ints | None:
    costs, rows, most = _changes(sack, picks, cases, items)
    most[: len(sack.limits)] -= margin
    # One more variable, fixed at 1, carries what the limits already cost, so that the solver's gap is relative to that.
    given_up = (sack.cost(picks) - sack.costs.min(axis=1).sum()) / sack.units()[0]
    found = milp(
        np.r_[costs, given_up],
        constraints=LinearConstraint(sparse.hstack([rows, sparse.csr_array((len(most), 1))]), -np.inf, most),
        integrality=1,
        bounds=Bounds(np.r_[0 * costs, 1], 1),
        # Counting nodes, not seconds, keeps a plan repeatable. For presolve, see `prudent.solvers.feasibility`.
        options={"presolve": False, "node_limit": MAX_NODES, "mip_rel_gap": 1e-3},
    )
    if found.x is None:
        return None
    picks, taken = picks.copy(), found.x[:-1] > 0.5
    picks[cases[taken]] = items[taken]
    return picks
