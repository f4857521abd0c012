"""A committee's tree members. Both are honest: one half of the rows shapes each tree, the other fills its leaves.

In boosting each half keeps residuals of its own, so the estimation half's outcomes never reach a later split.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from prudent.encoding.sample import some_rows
from prudent.learners.committee.pilot import Pilot
from prudent.learners.growing import Binned, Rules, bin_inputs, grow, leaf_means
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.streams import MemberStream
from prudent.scoring.member import Member, Rows
from prudent.scoring.trees import Grown

MAX_ROWS = 100_000
DEPTH = 6


@dataclass(frozen=True)
class Schedule:
    halvings: int  # each is used both ways round
    rounds: int
    rate: float
    damping: float
    rules: Rules
    sloped: bool = False  # the trees sit on a linear trend in the decisions


def boosting_schedule(rows: int, depth: int) -> Schedule:
    least = 3 if rows < 1000 else 5
    halvings = 4 if rows < 600 else 2 if rows < 5000 else 1
    # Few rounds suffice, since honest leaves leave nothing to be undone; shallow trees and long histories need more.
    rounds = (72 if rows < 5000 else 150) // depth
    return Schedule(halvings, rounds, 0.25, 1.0, Rules(least, least, depth, 64, 1.0, 2.5))


def forest_schedule(rows: int, decisions: int) -> Schedule:
    rules = Rules(2, 1, 16, 256, 1.0, 2.0) if rows < 1000 else Rules(3, 2, 16, 256, 1.0, 5.0)
    return Schedule(32 if rows < 3000 and decisions in (1, 2) else 12, 1, 1.0, 0.0, rules, True)


def fit_trees(rows: Rows, schedule: Schedule, rng: np.random.Generator, ignored: Ints | None = None) -> Member:
    rows = rows.take(some_rows(len(rows), MAX_ROWS, rng))
    width, columns = rows.inputs.shape[1], 1 + rows.signs.shape[1]
    sloped = np.arange(width - rows.decisions if schedule.sloped else width, width)
    # Among many decisions no step can be placed finely, and the fine bins would only cost time.
    binned = bin_inputs(rows.inputs, rows.decisions if rows.decisions <= 2 else 0)
    if ignored is not None:
        binned.counts[ignored] = 1  # an input with one bin is never split
    runs = []
    # Trees without draws serve cross-validation and the usual decision, for which half as many will do.
    for _ in range(schedule.halvings if rows.signs.size else -(-schedule.halvings // 2)):
        halves = np.array_split(rng.permutation(len(rows)), 2)
        for structure, estimation in (halves, halves[::-1]):
            seed, slopes = int(rng.integers(1 << 30)), np.zeros((len(sloped), columns))
            if len(sloped):
                slopes = _slopes_within_leaves(binned, rows, structure, estimation, seed)
            y = rows.y - rows.inputs[:, sloped] @ slopes[:, 0]
            grown, values = _grow_all(binned, y, structure, estimation, schedule, seed), y[:, None].copy()
            (base, leaves), trees = _fill(grown, values, estimation, schedule), [tree for tree, _ in grown]
            if rows.signs.size:  # again, now that the residuals to resample are known
                inflation = np.sqrt(1 + min(sum(map(len, leaves)) * schedule.rate**2 / len(estimation), 1.0))
                values = np.column_stack([y, inflation * values * rows.signs - rows.inputs[:, sloped] @ slopes[:, 1:]])
                base, leaves = _fill(grown, values, estimation, schedule)
            runs.append((np.vstack([slopes, base]), trees, leaves))
    return Member(
        np.column_stack([np.r_[sloped, width], np.full(len(sloped) + 1, width)]),
        np.mean([terms for terms, _, _ in runs], axis=0),
        trees=tuple(tree for _, trees, _ in runs for tree in trees),
        leaf_values=np.vstack([np.empty((0, columns)), *(each for run in runs for each in run[2])]) / len(runs),
    )


def _slopes_within_leaves(binned: Binned, rows: Rows, structure: Ints, estimation: Ints, seed: int) -> Floats:
    """The trend that a coarse tree leaves in the structure rows. A plain regression would take a step for a slope."""
    values, structure = np.column_stack([rows.y, rows.inputs[:, -rows.decisions :]]), structure.copy()
    guide = values[:, :1] / (rows.y[structure].std() + 1e-300)
    rules = Rules(max(len(structure) // 15, 5), 1, 8, 64, 1.0, 12.0)
    leaf_means(grow(binned, guide, structure, estimation.copy(), rules, seed), 0, structure, values, 0.0, 1.0)
    y, u = values[structure, 0], values[structure, 1:]
    gram = u.T @ u + 3 * np.eye(rows.decisions)
    residuals = y - u @ np.linalg.solve(gram, u.T @ y)
    return np.linalg.solve(gram, u.T @ np.column_stack([y, residuals[:, None] * rows.signs[structure]]))


def _grow_all(
    binned: Binned, y: Floats, structure: Ints, estimation: Ints, schedule: Schedule, seed: int
) -> list[tuple[Grown, Ints]]:
    """Each round's tree, with the estimation rows in the order of its leaves."""
    structure, guide, grown = structure.copy(), y[:, None] - y[structure].mean(), []
    guide /= guide[structure].std() + 1e-300
    for step in range(schedule.rounds):
        estimation = estimation.copy()
        tree = grow(binned, guide, structure, estimation, schedule.rules, seed + 7919 * step)
        if len(tree.feature) == 1:
            break
        leaf_means(tree, 0, structure, guide, schedule.damping, schedule.rate)
        grown.append((tree, estimation))
    return grown


def _fill(
    grown: list[tuple[Grown, Ints]], values: Floats, estimation: Ints, schedule: Schedule
) -> tuple[Floats, list[Floats]]:
    """The base value, and the values of each tree's leaves. Leaves the estimation rows' residuals in `values`."""
    base, rate = values[estimation].mean(axis=0), schedule.rate
    values -= base
    return base, [
        rate * leaf_means(tree, 2, rows, values, schedule.damping, rate)[tree.feature < 0] for tree, rows in grown
    ]


def fit_boosted(pilot: Pilot) -> Member:
    schedule = boosting_schedule(len(pilot.rows), pilot.depth)
    return fit_trees(pilot.rows, schedule, pilot.random(MemberStream.TREES), pilot.weakest_covariates())


def fit_bagged(pilot: Pilot) -> Member:
    schedule = forest_schedule(len(pilot.rows), pilot.rows.decisions)
    return fit_trees(pilot.rows, schedule, pilot.random(MemberStream.TREES), pilot.weakest_covariates())
