"""Fitting a committee: the outcomes' means and, where the cost needs them, their spreads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from prudent.encoding.sample import Sample, spread_of
from prudent.learners.committee.members.boosting import DEPTH
from prudent.learners.committee.members.table import KINDS
from prudent.learners.committee.stacking import Task, seat_members, select
from prudent.problem import Problem
from prudent.problem.choice import SIGNS
from prudent.problem.cost.program import Scenarios
from prudent.problem.cost.scenarios import fit_scenarios
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.streams import Stream, stream
from prudent.runtime.workers import Workers
from prudent.scoring.committee import Committee, Origin, Tails
from prudent.scoring.directed import Directions
from prudent.scoring.ensemble import pack, range_of
from prudent.scoring.member import Seat
from prudent.scoring.past_cases import fit_past_cases

DRAWS = 23
MIN_PLAINNESS = 0.97
SPREAD_KINDS = ("linear", "linked_linear", "linked_quadratic", "linked_additive", "forest")


@dataclass(frozen=True)
class Recipe:
    """What cross-validation found. With it, a committee can be fitted to other rows at a fraction of the cost."""

    weights: Floats  # (outcomes, KINDS)
    rows: Ints
    residuals: Floats  # (rows, outcomes), out of fold
    far_errors: Floats  # in units of the typical residual; for the rarest decisions, without any so rare
    plain: bool  # a polynomial predicts about as well as the whole committee
    spread_seats: list[Seat]
    least_spreads: Floats
    scenarios: Scenarios
    depth: int
    directions: Directions | None = None
    tails: Tails | None = None

    def members(self, outcomes: Sequence[str]) -> dict[str, dict[str, float]]:
        return {
            outcome: {kind: round(float(share), 3) for kind, share in zip(KINDS, shares, strict=True) if share}
            for outcome, shares in zip(outcomes, self.weights, strict=True)
        }


def find_recipe(
    problem: Problem, sample: Sample, kinds: Sequence[str], seed: int, workers: Workers, depth: int = DEPTH
) -> Recipe:
    task = _task(sample, seed, depth)
    means = select(task, kinds, workers)
    y = sample.y[means.rows]
    residuals, seats = y - means.predictions, []
    typical = np.maximum(np.abs(residuals).mean(axis=0), 1e-12 * spread_of(y))
    standardised = residuals
    if Cost.of(problem).program.needs_spread or any(limit.needs_spread for limit in problem._limits):
        task = replace(task.take(means.rows), targets=np.abs(residuals), stage="Modelling the outcomes' spread")
        spreads = select(task, SPREAD_KINDS, workers)
        seats = seat_members(task, spreads.weights, DRAWS, workers, y.shape[1])
        standardised = residuals / np.maximum(spreads.predictions, typical / 10)
        # Scenarios keep the size that the spread was fitted to; the noise in that fit would inflate them.
        standardised /= np.maximum(np.abs(standardised).mean(axis=0), 1e-300)
    scenarios = fit_scenarios(y, standardised, stream(seed, Stream.SCENARIOS))
    far_errors = (y - means.far_predictions) / np.maximum(np.sqrt((residuals**2).mean(axis=0)), typical)
    return Recipe(
        means.weights,
        means.rows,
        residuals,
        far_errors,
        bool(means.plainness.mean() >= MIN_PLAINNESS),
        seats,
        typical / 10,
        scenarios,
        depth,
        _directions(problem),
        Tails((y % 1 == 0).all(axis=0), len(y)) if seats else None,
    )


def fit_committee(sample: Sample, recipe: Recipe, seed: int, workers: Workers) -> Committee:
    task = _task(sample, seed, recipe.depth)
    seats = seat_members(task, recipe.weights, DRAWS, workers)
    return Committee(
        "outcomes",
        pack(seats + recipe.spread_seats, range_of(task.inputs)),
        recipe.least_spreads,
        recipe.scenarios,
        fit_past_cases(sample, stream(seed, Stream.PAST_CASES)),
        sample.center,
        sample.scale,
        Origin(*sample.frame[1:]),
        recipe.directions,
        recipe.tails,
    )


def _directions(problem: Problem) -> Directions | None:
    if not problem.effects:
        return None
    declared = [problem.effects.get(outcome, {}) for outcome in problem.outcomes]
    signs = [[SIGNS.get(words.get(name, ""), 0) for name in problem.decision_names] for words in declared]
    return Directions(np.array(signs, np.int64), np.array([(each.min, each.max) for each in problem.decisions]).T)


def _task(sample: Sample, seed: int, depth: int) -> Task:
    return Task(sample, sample.y, seed, "Modelling the outcomes", depth)
