"""A committee's tree members. Both are honest: one half of the rows shapes each tree, the other fills its leaves.

In boosting each half keeps residuals of its own, so the estimation half's outcomes never reach a later split.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from prudent.arrays import Floats, Ints
from prudent.learners.committee.member import Member, Rows
from prudent.learners.growing import Binned, Grown, Rules, bin_inputs, grow, leaf_means
from prudent.sample import some_rows

MAX_ROWS = 100_000
DEPTH = 4


@dataclass(frozen=True)
class Schedule:
    halvings: int  # each is used both ways round
    rounds: int
    rate: float
    damping: float
    rules: Rules


def boosting_schedule(rows: int, depth: int) -> Schedule:
    least = 3 if rows < 1000 else 5
    halvings = 4 if rows < 600 else 2 if rows < 5000 else 1
    # A split must gain several times what noise would, which also ends the boosting.
    return Schedule(halvings, 80, 0.3, 1.0, Rules(least, least, depth, 64, 1.0, 8.0))


def forest_schedule(rows: int) -> Schedule:
    least = 2 if rows < 1000 else 4
    return Schedule(24 if rows < 5000 else 12, 1, 1.0, 0.0, Rules(least, least, 16, 256, 0.9, 5.0))


def fit_trees(rows: Rows, schedule: Schedule, rng: np.random.Generator) -> Member:
    rows = rows.take(some_rows(len(rows), MAX_ROWS, rng))
    binned, runs = bin_inputs(rows.inputs, rows.decisions), []
    for _ in range(schedule.halvings):
        halves = np.array_split(rng.permutation(len(rows)), 2)
        for structure, estimation in (halves, halves[::-1]):
            seed = int(rng.integers(1 << 30))
            values = rows.y[:, None].copy()
            run = _boost(binned, values, structure, estimation, schedule, seed)
            if rows.signs.size:  # the same trees again, now that the residuals to resample are known
                inflation = np.sqrt(1 + min(sum(map(len, run[2])) * schedule.rate**2 / len(estimation), 1.0))
                values = np.column_stack([rows.y, inflation * values * rows.signs])
                run = _boost(binned, values, structure, estimation, schedule, seed)
            runs.append(run)
    width, columns = rows.inputs.shape[1], 1 + rows.signs.shape[1]
    return Member(
        np.array([[width, width]], np.int64),
        np.mean([base for base, _, _ in runs], axis=0)[None],
        trees=tuple(tree for _, trees, _ in runs for tree in trees),
        leaf_values=np.vstack([np.empty((0, columns)), *(each for _, _, leaves in runs for each in leaves)])
        / len(runs),
    )


def _boost(
    binned: Binned, values: Floats, structure: Ints, estimation: Ints, schedule: Schedule, seed: int
) -> tuple[Floats, list[Grown], list[Floats]]:
    """The base value, the trees and their leaves' values. Leaves the estimation rows' residuals in `values`."""
    structure, estimation, base = structure.copy(), estimation.copy(), values[estimation].mean(axis=0)
    guide = values[:, :1] - values[structure, 0].mean()
    guide /= guide[structure].std() + 1e-300
    values -= base
    trees, leaves = [], []
    for step in range(schedule.rounds):
        tree = grow(binned, guide, structure, estimation, schedule.rules, seed + 7919 * step)
        if len(tree.feature) == 1:
            break
        leaf_means(tree, 0, structure, guide, schedule.damping, schedule.rate)
        means = leaf_means(tree, 2, estimation, values, schedule.damping, schedule.rate)
        trees.append(tree)
        leaves.append(schedule.rate * means[tree.feature < 0])
    return base, trees, leaves
