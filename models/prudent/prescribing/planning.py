"""One budget for many cases, by column generation: prices from the menus, then new items from the per-case solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from prudent.errors import DeadlineError, InfeasibleError, PrudentError, case_error
from prudent.prescribing.answers import Answers
from prudent.prescribing.choosing import Options
from prudent.prescribing.deciding import Decided
from prudent.prescribing.menus import Menu, Menus, Reach
from prudent.problem.total import Total
from prudent.results import Case, Notice, Plan, Prescription, TotalUse
from prudent.runtime import pool
from prudent.runtime.arrays import Flags, Floats, Ints
from prudent.solvers.allocation import CORES, Dual, Knapsack, best_shares, find_prices, settle

if TYPE_CHECKING:
    from prudent.runtime.workers import Workers

Result = TypeVar("Result")
Reader = Callable[[Case], tuple[Options, list[Notice]]]

CASES_PER_TASK = 100
MAX_PRICINGS = 8
PRECISION = 2e-3  # of what the totals cost
REACHES = (0.125, 0.25, 0.5, 1.0)
TOP_UPS = 8
NEAREST = 6  # items, between which a cost is near enough to a line

_BEYOND = Notice(
    "plan_beyond_support",
    "totals",
    "The totals cannot be kept with changes that the history bears out, so some cases go further, on a guess.",
)


class _Priced(NamedTuple):
    sack: Knapsack
    dual: Dual
    tried: list[Floats]  # prices at which every menu holds its case's best decision


class Planner:
    """Cases are read afresh in each pass, since ten thousand surfaces would not fit in memory."""

    def __init__(
        self,
        answers: Answers,
        read: Reader,
        cases: Sequence[Case],
        totals: Sequence[Total],
        deadline: float | None,
        cluster: Workers | None,
    ) -> None:
        self._answers, self._read, self._cases, self._totals, self._deadline = answers, read, cases, totals, deadline
        self._count, self._cluster = len(cases), cluster
        self._maker, self._menus = Menus(answers.decider, totals, deadline), list[Menu]()
        self._flowing = np.array([not each.step and each.min < each.max for each in answers.decider.problem.decisions])
        # Each total as one row of "at most", or an equality as two.
        sides = [(k, sign) for k, total in enumerate(totals) for sign in (1, -1) if total.relation != _OTHER[sign]]
        self._rows = np.array([sign * np.eye(len(totals))[k] for k, sign in sides])
        self._sizes = np.array([len(cases) if total.averaged else 1 for total in totals])
        self._limits = self._rows @ (self._sizes * [total.bound for total in totals])

    def plan(self) -> Plan:
        maker, answers = self._maker, self._answers
        self._menus = self._each(lambda options, *_: maker.first(options), self._cases)
        picks, prices, gap, warnings = np.zeros(self._count, np.int64), np.zeros(len(self._rows)), 0.0, []
        if binding := self._sack().slack(picks).min() < 0:
            priced = self._price(Reach())
            for share in REACHES:
                if priced.dual.feasible:
                    break
                priced, warnings = self._widen(Reach(share, np.sign(priced.dual.prices @ self._rows))), [_BEYOND]
            if not priced.dual.feasible:
                raise self._impossible(priced.sack)
            picks, prices, sack = self._settle(priced), priced.dual.prices, self._sack()
            gap = max(sack.cost(picks) - max(map(sack.bound, priced.tried)), 0.0)
        results = self._each(partial(_answer, answers, binding), list(zip(self._menus, picks.tolist(), strict=True)))
        uses = np.array([menu.items.uses[pick] for menu, pick in zip(self._menus, picks, strict=True)])
        totals = [
            # Digits past the twelfth are the noise of binary arithmetic.
            TotalUse(total.text, float(f"{math.fsum(used) / size:.12g}"), size * price * _SENSE[total.relation] + 0.0)
            for total, used, size, price in zip(
                self._totals, uses.T, self._sizes.tolist(), (prices @ self._rows).tolist(), strict=True
            )
        ]
        return Plan(results, totals, gap, warnings)

    def _each(self, step: Callable[[Options, list[Notice], Any], Result], given: Sequence[Any]) -> list[Result]:
        """`step` of each case and what is given for it. It may travel to a cluster, so it must not hold the planner."""
        work, pairs = partial(_attempt, self._read, step, self._deadline), list(zip(self._cases, given, strict=True))
        if self._cluster is None:
            found = pool.map_ordered(work, pairs)
        else:
            tasks = [pairs[first : first + CASES_PER_TASK] for first in range(0, len(pairs), CASES_PER_TASK)]
            found = [each for part in self._cluster.map(pool.map_ordered, work, tasks, "Planning") for each in part]
        for case, error in enumerate(found):
            if isinstance(error, PrudentError):
                raise case_error(case, error)
        return [each for each in found if not isinstance(each, PrudentError)]

    def _sack(self) -> Knapsack:
        width = max(len(menu.items.costs) for menu in self._menus)
        costs, uses = np.full((self._count, width), np.inf), np.empty((self._count, width, len(self._totals)))
        for case, (items, *_) in enumerate(self._menus):
            uses[case] = items.uses[0]
            costs[case, : len(items.costs)], uses[case, : len(items.costs)] = items.costs, items.uses
        return Knapsack(costs, uses @ self._rows.T, self._limits)

    def _widen(self, reach: Reach) -> _Priced:
        maker = self._maker
        self._menus = self._each(lambda options, _, menu: maker.widened(options, menu, reach), self._menus)
        return self._price(reach)

    def _price(self, reach: Reach) -> _Priced:
        sack, tried = self._sack(), list[Floats]()
        dual = find_prices(sack, self._deadline)
        if all(menu.complete for menu in self._menus):
            return _Priced(sack, dual, [dual.prices])
        for _ in range(MAX_PRICINGS):
            tried.append(dual.prices)
            self._add_best_at(dual.prices @ self._rows, reach)
            sack, before = self._sack(), dual
            dual, bound = find_prices(sack, self._deadline), max(map(sack.bound, tried))
            if not dual.feasible and not before.feasible and (len(self._totals) == 1 or len(tried) > 2):
                break
            if dual.feasible and dual.cost - bound <= PRECISION * (dual.cost - sack.costs.min(axis=1).sum()):
                break
        return _Priced(sack, dual, tried)

    def _add_best_at(self, prices: Floats, reach: Reach) -> None:
        maker = self._maker
        self._menus = self._each(lambda options, _, menu: maker.priced(options, menu, prices, reach), self._menus)

    def _settle(self, priced: _Priced) -> Ints:
        for core in CORES:
            found = settle(priced.sack, priced.dual, core, self._deadline)
            if self._flowing.any():
                found += [self._top_up(picks, priced.dual.prices) for picks in found]
            sack = self._sack()
            if kept := [picks for picks in found if sack.slack(picks).min() >= 0]:
                return min(kept, key=sack.cost)
        message = "No plan was found that meets the totals exactly with these steps and choices. Leave them some room."
        raise InfeasibleError(message, field="totals")

    def _top_up(self, picks: Ints, prices: Floats) -> Ints:
        """Meet the totals exactly, by moving a few cases part of the way to other items. Curves take more rounds."""
        picks, sack, barred = picks.copy(), self._sack(), set[int]()
        for _ in range(TOP_UPS):
            pool.check_deadline(self._deadline)
            for nearest in (NEAREST, sack.costs.shape[1]):
                open_to = self._blendable(picks, nearest, sack.costs.shape[1])
                open_to[list(barred)] = False
                if (shares := best_shares(sack, prices, picks, open_to)) is not None:
                    break
            if shares is None:
                break
            before = len(barred)
            for case in np.flatnonzero(shares.any(axis=1)).tolist():
                old = self._menus[case]
                self._menus[case] = self._maker.blended(
                    self._read(self._cases[case])[0], old, picks[case], shares[case]
                )
                if len(self._menus[case].items.z) > len(old.items.z):
                    picks[case] = len(old.items.z)
                else:
                    barred.add(case)
            sack = self._sack()
            if sack.slack(picks).min() >= 0 and len(barred) == before:
                break
        return picks

    def _blendable(self, picks: Ints, nearest: int, width: int) -> Flags:
        """For each case, the nearest items that differ from its pick only in amounts without steps."""
        distances, scale = np.full((self._count, width), np.inf), self._answers.decider.model.scale
        for row, (items, *_), pick in zip(distances, self._menus, picks.tolist(), strict=True):
            moves = np.abs(items.z - items.z[pick]) / scale
            alike = (items.arms == items.arms[pick]) & ~moves[:, ~self._flowing].any(axis=1)
            row[: len(moves)] = np.where(alike & (moves.sum(axis=1) > 1e-6), moves.sum(axis=1), np.inf)
        return np.asarray(np.isfinite(distances) & (distances.argsort(axis=1).argsort(axis=1) < nearest))

    def _impossible(self, sack: Knapsack) -> InfeasibleError:
        least, units = sack.uses.min(axis=1).sum(axis=0), sack.units()[1]
        row = int(((least - sack.limits) / units).argmax())
        if least[row] <= sack.limits[row]:
            return InfeasibleError("Each total can be kept alone, but no plan keeps them all together.", field="totals")
        k, sign = int(np.abs(self._rows[row]).argmax()), self._rows[row].sum()
        return InfeasibleError(
            f"No plan keeps {self._totals[k].text[:80]!r}. Within these cases' bounds and constraints, the "
            f"{'least' if sign > 0 else 'most'} that is possible is {sign * least[row] / self._sizes[k] + 0.0:.10g}.",
            field=f"totals[{k}]",
        )


def _attempt(
    read: Reader, step: Callable[..., Result], deadline: float | None, pair: tuple[Case, Any]
) -> Result | PrudentError:
    pool.check_deadline(deadline)
    try:
        return step(*read(pair[0]), pair[1])
    except DeadlineError:
        raise
    except PrudentError as error:
        return error


def _answer(
    answers: Answers, binding: bool, options: Options, notices: list[Notice], picked: tuple[Menu, int]
) -> Prescription:
    menu, pick = picked
    situation, z = options.situations[menu.items.arms[pick]], menu.items.z[pick]
    decided = Decided(z, False, situation.supports(z)) if pick else menu.own
    decided = decided._replace(optimal=decided.optimal and not binding)
    return answers.prescription(situation, decided, notices + answers.limit_notices(situation, decided), options.usual)


_OTHER = {1: ">=", -1: "<="}
_SENSE = {"<=": 1, "==": 1, ">=": -1}
