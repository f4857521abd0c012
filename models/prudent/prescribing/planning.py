"""One budget for many cases, by column generation: prices from the menus, then new items from the per-case solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from prudent.errors import DeadlineError, InfeasibleError, PrudentError
from prudent.prescribing.answers import Answers
from prudent.prescribing.choosing import Options
from prudent.prescribing.deciding import Decided
from prudent.prescribing.menus import Menu, Menus, Reach
from prudent.problem.total import Total
from prudent.results import Notice, Plan, Prescription, TotalUse
from prudent.runtime import pool
from prudent.runtime.arrays import Floats, Ints
from prudent.solvers.allocation import Dual, Knapsack, find_prices, settle

Result = TypeVar("Result")

MAX_PRICINGS = 8
PRECISION = 2e-3  # of what the totals cost
REACHES = (0.125, 0.25, 0.5, 1.0)
TOP_UPS = 12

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
        read: Callable[[int], tuple[Options, list[Notice]]],
        count: int,
        totals: Sequence[Total],
        deadline: float | None,
    ) -> None:
        self._answers, self._read, self._count, self._totals, self._deadline = answers, read, count, totals, deadline
        self._maker, self._menus = Menus(answers.decider, totals, deadline), list[Menu]()
        # Each total as one row of "at most", or an equality as two.
        sides = [(k, sign) for k, total in enumerate(totals) for sign in (1, -1) if total.relation != _OTHER[sign]]
        self._rows = np.array([sign * np.eye(len(totals))[k] for k, sign in sides])
        self._sizes = np.array([count if total.averaged else 1 for total in totals])
        self._limits = self._rows @ (self._sizes * [total.bound for total in totals])

    def plan(self) -> Plan:
        self._menus = self._each(lambda _, options, __: self._maker.first(options))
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
        results = self._each(lambda case, *read: self._answer(self._menus[case], picks[case], binding, *read))
        uses = np.array([menu.items.uses[pick] for menu, pick in zip(self._menus, picks, strict=True)])
        totals = [
            # Digits past the twelfth are the noise of binary arithmetic.
            TotalUse(total.text, float(f"{math.fsum(used) / size:.12g}"), size * price * _SENSE[total.relation] + 0.0)
            for total, used, size, price in zip(
                self._totals, uses.T, self._sizes.tolist(), (prices @ self._rows).tolist(), strict=True
            )
        ]
        return Plan(results, totals, gap, warnings)

    def _each(self, work: Callable[[int, Options, list[Notice]], Result]) -> list[Result]:
        def run(case: int) -> Result | PrudentError:
            pool.check_deadline(self._deadline)
            try:
                return work(case, *self._read(case))
            except DeadlineError:
                raise
            except PrudentError as error:
                return error

        found = pool.map_ordered(run, range(self._count))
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
        self._menus = self._each(lambda case, options, _: self._maker.widened(options, self._menus[case], reach))
        return self._price(reach)

    def _price(self, reach: Reach) -> _Priced:
        sack, tried = self._sack(), list[Floats]()
        dual = find_prices(sack, self._deadline)
        if all(menu.complete for menu in self._menus):
            return _Priced(sack, dual, [dual.prices])
        for _ in range(MAX_PRICINGS):
            tried.append(dual.prices)
            self._menus = self._each(
                lambda case, options, _: self._maker.priced(options, self._menus[case], tried[-1] @ self._rows, reach)
            )
            sack, before = self._sack(), dual
            dual, bound = find_prices(sack, self._deadline), max(map(sack.bound, tried))
            if not dual.feasible and not before.feasible and (len(self._totals) == 1 or len(tried) > 2):
                break
            if dual.feasible and dual.cost - bound <= PRECISION * (dual.cost - sack.costs.min(axis=1).sum()):
                break
        return _Priced(sack, dual, tried)

    def _settle(self, priced: _Priced) -> Ints:
        """Where amounts can take any value, an equality is met from one side and then topped up."""
        sack, dual, _ = priced
        net, equal = self._rows @ (dual.prices @ self._rows), np.array([t.relation == "==" for t in self._totals])
        eased = (np.abs(self._rows) @ equal > 0) & ((net < 0) | ((net == 0) & (self._rows.sum(axis=1) < 0)))
        flowing = any(not each.step and each.min < each.max for each in self._answers.decider.problem.decisions)
        for kept in (~eased, eased | True) if flowing and eased.any() else (eased | True,):
            prices = np.where(eased.any() and not kept.all(), np.maximum(net, 0), dual.prices)[kept]
            part = Knapsack(sack.costs, sack.uses[:, :, kept], sack.limits[kept])
            picks = settle(part, dual._replace(prices=prices), self._deadline)
            if picks is not None and flowing:
                self._top_up(picks, dual.prices)
            if picks is not None and self._sack().slack(picks).min() >= 0:
                return picks
        message = "No plan was found that meets the totals exactly with these steps and choices. Leave them some room."
        raise InfeasibleError(message, field="totals")

    def _top_up(self, picks: Ints, prices: Floats) -> None:
        """Spend what is left, by moving one case part of the way to another of its items."""
        cases, barred = np.arange(self._count), set[int]()
        for _ in range(TOP_UPS):
            sack = self._sack()
            slack, more = sack.slack(picks), sack.uses - sack.uses[cases, picks][:, None]
            arms = np.full(sack.costs.shape, -1)
            for case, menu in enumerate(self._menus):
                arms[case, : len(menu.items.arms)] = -1 if case in barred else menu.items.arms
            with np.errstate(all="ignore"):
                shares = np.where(more > 0, np.maximum(slack, 0) / more, np.inf).min(axis=2).clip(max=1)
                changes = shares * (sack.costs - sack.costs[cases, picks][:, None])
            usable = (arms >= 0) & (arms == arms[cases, picks][:, None]) & (shares > 0)
            if slack.min() < 0:  # an equality is short, so that comes first, at the least regret
                short = slack.argmin()
                usable &= more[:, :, short] < 0
                changes = np.where(shares < 1, changes - 1e6 * sack.units()[0], changes + shares * (more @ prices))
            else:
                usable &= changes < 0
            if not usable.any():
                return
            case, item = map(int, np.unravel_index(np.where(usable, changes, np.inf).argmin(), arms.shape))
            old = self._menus[case]
            new = self._maker.between(self._read(case)[0], old, picks[case], item, shares[case, item])
            left = slack - self._rows @ (new.items.uses[-1] - old.items.uses[picks[case]])
            if len(new.items.z) == len(old.items.z):
                barred.add(case)
                continue
            self._menus[case], moved = new, np.where(cases == case, len(old.items.z), picks)
            sound = ((self._sack().slack(moved) >= 0) | ((slack < 0) & (left >= slack))).all()
            if sound and (slack.min() < 0 or new.items.costs[-1] < old.items.costs[picks[case]]):
                picks[case] = moved[case]
            elif slack.min() >= 0:
                barred.add(case)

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

    def _answer(self, menu: Menu, pick: int, binding: bool, options: Options, notices: list[Notice]) -> Prescription:
        situation, z = options.situations[menu.items.arms[pick]], menu.items.z[pick]
        decided = Decided(z, False, situation.supports(z)) if pick else menu.own
        decided = decided._replace(optimal=decided.optimal and not binding)
        notices = notices + self._answers.limit_notices(situation, decided)
        return self._answers.prescription(situation, decided, notices, options.usual)


_OTHER = {1: ">=", -1: "<="}
_SENSE = {"<=": 1, "==": 1, ">=": -1}


def case_error(case: int, error: PrudentError) -> PrudentError:
    """One bad case refuses a plan, since the totals would otherwise be shared out among the rest."""
    field = f"cases[{case}].{error.field}" if error.field else f"cases[{case}]"
    return type(error)(f"No plan is made, because of case {case + 1}. {error}", code=error.code, field=field)
