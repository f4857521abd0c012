"""A case's menu in a plan: decisions that it could take, each with its cost and what it uses of the totals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from prudent.errors import InputError
from prudent.prescribing.choosing import Options, choose, room_of, valuer
from prudent.prescribing.deciding import Decided, Decider, tidy
from prudent.problem.cost.shape import Cost
from prudent.problem.formula import Call, Name, names_in
from prudent.problem.outcome_limit import evaluate
from prudent.problem.total import Total
from prudent.runtime.arrays import Floats, Ints
from prudent.scoring.surface import OUTCOMES, score
from prudent.solvers.region import Region, contains, narrow_to_grid
from prudent.solvers.sampling import is_listed, sample_of

SAMPLED = 24


class Items(NamedTuple):
    arms: Ints
    z: Floats
    costs: Floats
    uses: Floats  # (items, totals)


class Menu(NamedTuple):
    items: Items  # the first is the case's own prescription
    own: Decided
    complete: bool  # it lists all that the history supports
    supported_uses: Floats  # (2, totals): the range over what the history supports


class Reach(NamedTuple):
    """How far past the support a menu may go, as a share of the way to the bounds, and only for the totals' sake."""

    share: float = 0.0
    signs: Floats | None = None  # for each total: 1 if less of it is wanted, -1 if more, else 0


@dataclass(frozen=True)
class Menus:
    decider: Decider
    totals: Sequence[Total]
    deadline: float | None

    def first(self, options: Options) -> Menu:
        for total in self.totals:
            for name in total.covariates:
                if np.isnan(options.situations[0].numbers.get(name, np.nan)):
                    message = f"The total {total.text[:80]!r} needs '{name}' as a number, which this case lacks."
                    raise InputError(message, code="missing_covariate", field=name)
        arm, own = choose(self.decider, options, self.deadline)
        items = self._items(options, [(arm, own.z[None])], check=False)
        if not len(items.z):
            raise InputError("The objective or a total has no value for this case.", code="undefined_objective")
        rooms = list(self._rooms(options, Reach()))
        items = _joined(items, self._items(options, [(k, self._sample(region, at)) for k, region, at in rooms]))
        complete = all(is_listed(region, SAMPLED) for _, region, _ in rooms)
        return Menu(items, own, complete, np.array([items.uses.min(axis=0), items.uses.max(axis=0)]))

    def widened(self, options: Options, menu: Menu, reach: Reach) -> Menu:
        points = [(arm, self._sample(region, start)) for arm, region, start in self._rooms(options, reach)]
        return self._with(menu, self._items(options, points), reach)

    def priced(self, options: Options, menu: Menu, prices: Floats, reach: Reach) -> Menu:
        """With each arm's best decision when a unit of each total costs its price."""
        decider, cost = self.decider, self._priced_cost
        for extent in (Reach(), reach) if reach.share else (reach,):
            points = []
            for arm, region, start in self._rooms(options, extent):
                if not is_listed(region, SAMPLED):
                    situation = options.situations[arm]
                    numbers = [*(situation.numbers[name] for name in cost.covariates[: -len(prices)]), *prices]
                    situation = situation._replace(surface=decider.model.at(situation.point, np.array(numbers), cost))
                    found = decider.best_in(situation, cost, region, start, self.deadline, use_cvxpy=False)
                    points.append((arm, found.z[None]))
            menu = self._with(menu, self._items(options, points), extent)
        return menu

    def blended(self, options: Options, menu: Menu, pick: int, shares: Floats) -> Menu:
        """With the point that is `shares` of the way from one item to others of its arm, if it is as sound as they."""
        arm, start, others = int(menu.items.arms[pick]), menu.items.z[pick], np.flatnonzero(shares)
        situation, z = options.situations[arm], start + shares[others] @ (menu.items.z[others] - start)
        z = z.clip(situation.allowed.low, situation.allowed.high)
        bound = self.decider.limited and all(map(situation.supports, (start, *menu.items.z[others])))
        if not contains(situation.allowed, z) or (bound and not situation.supports(z)):
            return menu
        return menu._replace(items=_joined(menu.items, self._items(options, [(arm, z[None])])))

    @cached_property
    def _priced_cost(self) -> Cost:
        cost, prices = self.decider.cost, [f"`price {index}`" for index in range(len(self.totals))]
        formula, named = cost.formula, [name for total in self.totals for name in total.covariates]
        for price, total in zip(prices, self.totals, strict=True):
            formula = Call("+", (formula, Call("*", (Name(price), total.formula))))
        covariates = tuple(dict.fromkeys([*cost.covariates, *named, *prices]))
        return Cost.of_formula(formula, cost.decisions, cost.outcomes, covariates)

    def _rooms(self, options: Options, reach: Reach) -> Iterator[tuple[int, Region, Floats]]:
        decider = self.decider
        for arm, situation in enumerate(options.situations):
            room = None if arm in options.refusals else room_of(decider, situation, self.deadline)
            if room is None:
                continue
            (region, start), allowed = room, situation.allowed
            if reach.share:
                low = region.low + reach.share * (allowed.low - region.low) if reach.share < 1 else allowed.low
                high = region.high + reach.share * (allowed.high - region.high) if reach.share < 1 else allowed.high
                region = allowed._replace(low=low.copy(), high=high.copy())
                narrow_to_grid(region)
            rivals = len(options.situations) > 1 and decider.limited and reach.share < 1
            if not rivals or (situation.tried and contains(situation.propensity.region, start)):
                yield arm, region, start

    def _sample(self, region: Region, start: Floats) -> Floats:
        return (
            sample_of(region, SAMPLED) if is_listed(region, SAMPLED) else np.vstack([start, sample_of(region, SAMPLED)])
        )

    def _items(self, options: Options, points: list[tuple[int, Floats]], *, check: bool = True) -> Items:
        """Those that have a value and, with `check`, meet the constraints on outcomes."""
        problem, value = self.decider.problem, valuer(self.decider, options, self.deadline)
        found = [
            Items(np.empty(0, int), np.empty((0, len(problem.decisions))), np.empty(0), np.empty((0, len(self.totals))))
        ]
        for arm, z in points:
            situation = options.situations[arm]
            z = np.array([tidy(problem, point, situation.allowed) for point in z.copy()]).reshape(z.shape)
            known = {**situation.numbers, **dict(zip(problem.decision_names, z.T, strict=True))}
            if self._uses_outcomes:
                known |= dict(zip(problem.outcomes, score(situation.surface, z, False).T[OUTCOMES:], strict=False))
            with np.errstate(all="ignore"):
                uses = np.column_stack([evaluate(total.formula, known) + np.zeros(len(z)) for total in self.totals])
            costs = value(arm, z)
            kept = np.isfinite(costs) & np.isfinite(uses).all(axis=1)
            if check and situation.limits and len(z):
                kept &= situation.limits.excess(z) <= 0
            found.append(Items(np.full(kept.sum(), arm), z[kept], costs[kept], uses[kept]))
        return _joined(*found)

    @cached_property
    def _uses_outcomes(self) -> bool:
        return any(names_in(total.formula).intersection(self.decider.problem.outcomes) for total in self.totals)

    def _with(self, menu: Menu, items: Items, reach: Reach) -> Menu:
        least, most = menu.supported_uses
        if reach.signs is None:
            uses = np.vstack([menu.supported_uses, items.uses])
            return menu._replace(items=_joined(menu.items, items), supported_uses=np.array([uses.min(0), uses.max(0)]))
        helps = (((reach.signs > 0) & (items.uses < least)) | ((reach.signs < 0) & (items.uses > most))).any(axis=1)
        return menu._replace(items=_joined(menu.items, Items(*(each[helps] for each in items))), complete=False)


def _joined(*parts: Items) -> Items:
    return Items(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
