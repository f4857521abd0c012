"""Where a case's constraints on outcomes stand at given decisions, with their intervals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from prudent.errors import InputError
from prudent.problem.definition import Problem
from prudent.problem.formula import CHANCES, Call, names_in
from prudent.problem.outcome_limit import OutcomeLimit, evaluate
from prudent.results import OutcomeConstraint
from prudent.runtime.arrays import Floats
from prudent.scoring.committee import Committee
from prudent.scoring.committee_surface import CommitteeSurface, committee_outputs
from prudent.scoring.surface import Model
from prudent.solvers.curved import shortfall

REACH = 1.645  # standard deviations to each end of a 90% interval
# Less than a cost's, since the search does not seek out a limit's lucky errors. With it the cautious end holds about
# 19 times in 20, as it should, on the seeds below 500 of benchmarks/stated.py.
INFLATION = 1.5
# Past its last scenario a tail decays by e over this many standard deviations, as a normal one does about there.
TAIL = 0.35
# After these warnings a model's intervals say nothing of what a decision would do, so no limit counts as met.
DISCREDITING = ("adjusted_to_outcome", "effect_contradicted", "outcome_leak", "outcome_constraint_broken")
_NO_INTERVALS = "this model cannot hold a constraint on outcomes. Train it again with the learner 'auto'."
_NO_SPREAD = (
    "it needs each case's own spread, which this model did not learn. Put a chance(...) constraint in the problem "
    "file and train again. For a yes/no outcome, limit its mean(...)."
)


def cannot_hold(limit: OutcomeLimit, fault: str = _NO_INTERVALS) -> InputError:
    message = f"The constraint {limit.text[:80]!r} cannot be used: {fault}"
    return InputError(message, code="unsupported_constraint", field="constraints")


class Standing(NamedTuple):
    """Each is (limits, points)."""

    value: Floats
    low: Floats
    high: Floats
    bound: Floats
    excess: Floats  # of the cautious end over the bound, relative to it; infinite where the formula has no value


@dataclass(frozen=True)
class Limits:
    """Those of one case under one arm."""

    limits: tuple[OutcomeLimit, ...]
    problem: Problem
    model: Committee
    surface: CommitteeSurface
    numbers: Mapping[str, float]

    @classmethod
    def of(
        cls,
        limits: tuple[OutcomeLimit, ...],
        problem: Problem,
        model: Model,
        surface: Any,
        numbers: Mapping[str, float],
    ) -> Limits:
        if not isinstance(model, Committee) or model.origin is None:
            raise cannot_hold(limits[0])
        for limit in limits:
            if limit.needs_spread and not model.tails:
                raise cannot_hold(limit, _NO_SPREAD)
        return cls(limits, problem, model, surface, numbers)

    def excess(self, points: Floats) -> Floats:
        """Zero where all are met. Earlier limits count first, so none is given up for a request's."""
        return shortfall(self.at(points).excess)

    def report(self, z: Floats) -> list[OutcomeConstraint]:
        found = np.array(self.at(z[None].copy()))[:, :, 0].T.tolist()
        for limit, numbers in zip(self.limits, found, strict=True):
            if not np.isfinite(numbers).all():
                message = f"The constraint {limit.text[:80]!r} has no value here: it divides by zero, or overflows."
                raise InputError(message, field="constraints")
        return [
            OutcomeConstraint(limit.text, value, low, high, excess <= 0)
            for limit, (value, low, high, _, excess) in zip(self.limits, found, strict=True)
        ]

    def at(self, points: Floats) -> Standing:
        with np.errstate(all="ignore"):
            known, terms = self.terms(points)
            found = [self._standing(limit, known, terms, len(points)) for limit in self.limits]
        return Standing(*(np.array(each) for each in zip(*found, strict=True)))

    def terms(self, points: Floats) -> tuple[dict[str, Any], dict[Call, Floats]]:
        """The names that are certain, and each mean(...) and chance(...) as (points, the committee's columns, 1)."""
        outcomes, q, scenarios = self.problem.outcomes, len(self.problem.outcomes), self.model.scenarios
        spread = any(limit.needs_spread for limit in self.limits)
        predicted = committee_outputs(self.surface, points, 2 * q if spread else q)[0]
        floors = np.r_[scenarios.floor, self.model.least_spreads][: predicted.shape[1], None]
        ceilings = np.r_[scenarios.ceiling, np.full(q, np.inf)][: predicted.shape[1], None]
        estimates, predicted[:, :, 0] = predicted[:, :, :1].clip(floors, ceilings), 0.0
        columns, terms = (estimates + predicted)[..., None], {}
        known = {**self.numbers, **dict(zip(self.problem.decision_names, points.T[:, :, None, None], strict=True))}
        for limit in self.limits:
            for term in limit.terms:
                used = {name: outcomes.index(name) for name in names_in(term).intersection(outcomes)}
                drawn = {
                    name: self._scenarios(columns, k) if limit.needs_spread else columns[:, k]
                    for name, k in used.items()
                }
                inner = evaluate(term.args[0], known | drawn)
                terms[term] = _chance(inner, term.op) if term.op in CHANCES else inner.mean(axis=2, keepdims=True)
        return known, terms

    def _scenarios(self, columns: Floats, k: int) -> Floats:
        scenarios, tails = self.model.scenarios, self.model.tails
        if scenarios.binary[k]:
            drawn = columns[:, k] * scenarios.values.shape[1] - scenarios.values[k]
        else:
            drawn = columns[:, k] + np.maximum(columns[:, len(scenarios.binary) + k], 0) * scenarios.values[k]
        drawn = drawn.clip(scenarios.floor[k], scenarios.ceiling[k], out=drawn)
        return np.asarray(drawn.round() if tails and tails.whole[k] else drawn)

    def _standing(
        self, limit: OutcomeLimit, known: Mapping[str, Any], terms: Mapping[Call, Floats], count: int
    ) -> tuple[Floats, ...]:
        columns, draws = evaluate(limit.value, known, terms)[:, :, 0], self.model.ensemble.term_values.shape[1] - 1
        value, squares = columns[:, 0], (columns[:, 1:] - columns[:, :1]) ** 2
        variance = INFLATION * (squares[:, :draws].mean(axis=1) + squares[:, draws:].sum(axis=1))
        chances, tails = [term for term in limit.terms if term.op in CHANCES], self.model.tails
        for term in chances if tails else ():  # The shape of the noise is itself estimated, and only so finely.
            chance, size = terms[term][:, :1], self.model.scenarios.values.shape[1]
            error = np.sqrt(chance * (1 - chance) / (tails.rows if tails else 1) + 1 / (12 * size**2))
            moved = evaluate(limit.value, known, {**terms, term: terms[term] + error})[:, 0, 0]
            variance += (moved - value) ** 2
        low, high = value - REACH * np.sqrt(variance), value + REACH * np.sqrt(variance)
        if limit.value in chances:
            low, high = low.clip(0, 1), np.minimum(high, np.maximum(value, 1))
        bound = np.broadcast_to(evaluate(limit.bound, known), (count, 1, 1))[:, 0, 0]
        excess = (high - bound if limit.sign > 0 else bound - low) / np.where(bound != 0, np.abs(bound), 1.0)
        return value, low, high, bound, np.where(np.isfinite(excess), excess, np.inf)


def _chance(margins: Floats, op: str) -> Floats:
    """The share of scenarios above zero, interpolated so that it moves smoothly with the decision."""
    above, count = margins >= 0 if op == CHANCES[1] else margins > 0, margins.shape[2]
    nearest_above, nearest_below = (
        np.where(above, margins, np.inf).min(axis=2),
        np.where(above, -np.inf, margins).max(2),
    )
    hits, decay = above.sum(axis=2), TAIL * margins[:, :1].std(axis=2) + 1e-300
    between = hits - 0.5 + nearest_above / (nearest_above - nearest_below)
    ends = np.where(hits == 0, 0.5 * np.exp(nearest_below / decay), count - 0.5 * np.exp(-nearest_above / decay))
    return np.asarray(np.where((hits > 0) & (hits < count), between, ends)[:, :, None] / count)
