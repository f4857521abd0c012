"""The honest tree and the honest forest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import fdtrc

from prudent.encoding.sample import Sample, spread_of
from prudent.learners.growing import Binned, Rules, bin_inputs, grow, leaf_means
from prudent.learners.job import Fitted, Job, Settings
from prudent.learners.linear import LOCAL_NOISE_LEVEL, covariance_root, targets_of
from prudent.problem import Problem
from prudent.problem.cost.program import expected_cost, new_registers
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.workers import Workers
from prudent.scoring.forest import Forest
from prudent.scoring.forest_surface import Leaves
from prudent.scoring.trees import Grown, join_trees

# A forest's trees each draw at most this many rows, which bounds the model's size.
MAX_TREE_ROWS = 100_000
TREES_PER_TASK = 10
FOREST_TREES = 100
# The chance that a split of a forest considers a given input. Tuning leaves the first only on clear evidence: a small
# share hides the decision behind covariates that predict it, which harms decisions far more than predictions.
TRIED_PERCENTS = (70, 33, 15)


@dataclass(frozen=True)
class _Plan:
    binned: Binned
    split_targets: Floats
    targets: Floats
    rules: Rules
    rows_per_tree: int
    seed: int


def fit(job: Job, sample: Sample, settings: Settings, workers: Workers) -> Fitted:
    return Fitted(fit_forest(job.problem, sample, settings, job.seed, workers))


def choices(job: Job, rows: int) -> dict[str, list[Any]]:
    single, growth = "trees" not in job.learner.settings, max(rows / 2000, 0.1) ** 0.4
    leaves = dict.fromkeys(max(round(leaf * growth), 1) for leaf in ([20, 5, 10, 40] if single else [3, 1, 9]))
    split_on = [*job.targets, "both"] if len(job.targets) > 1 else job.targets
    found: dict[str, list[Any]] = {"min_leaf": list(leaves), "target": job.targets, "split_on": split_on}
    many: dict[str, list[Any]] = {} if single else {"trees": [FOREST_TREES], "tried_percent": list(TRIED_PERCENTS)}
    return found | {"noise": ["auto"]} | many


def fit_forest(problem: Problem, sample: Sample, settings: dict[str, Any], seed: int, workers: Workers) -> Forest:
    """One tree takes every row and every input; each tree of a forest takes a random part of both."""
    count, leaf, single = settings.get("trees", 1), settings["min_leaf"], settings.get("trees", 1) == 1
    targets = targets_of(problem, sample, settings["target"])
    tried = 1.0 if single else settings.get("tried_percent", TRIED_PERCENTS[0]) / 100
    rules = Rules(leaf, leaf, settings.get("depth", 64), 1 << 20, tried, 0.0)
    binned = bin_inputs(np.hstack([sample.x, sample.z]), sample.z.shape[1])
    rows_per_tree = len(sample) if single else min(max(int(0.8 * len(sample)), 2), MAX_TREE_ROWS)
    plan = _Plan(binned, split_targets_of(problem, sample, settings["split_on"]), targets, rules, rows_per_tree, seed)
    tasks = [range(start, min(start + TREES_PER_TASK, count)) for start in range(0, count, TREES_PER_TASK)]
    grown = [tree for part in workers.map(_grow_trees, plan, tasks, "Growing trees") for tree in part]
    return assemble(problem, sample, settings, grown)


def assemble(problem: Problem, sample: Sample, settings: Settings, grown: list[tuple[Grown, Ints, Floats]]) -> Forest:
    """From each tree, its estimation rows leaf by leaf, and its leaves' means."""
    targets = targets_of(problem, sample, settings["target"])
    members = np.concatenate([rows for _, rows, _ in grown])
    sizes = np.concatenate([np.diff(tree.spans[tree.feature < 0, 2:])[:, 0] for tree, _, _ in grown])
    starts, means = np.r_[0, np.cumsum(sizes)], np.vstack([means for _, _, means in grown])
    noise_root, noise = _fit_noise(targets, members, sizes, means, len(grown[0][2]), settings["noise"])
    cost = Cost.of(problem, settings["target"])
    cost_noise = _cost_noise(cost, sample, members, starts) if cost.program.needs_spread else 0.0
    kept, members = np.unique(members, return_inverse=True)
    inputs = sample.take(kept).inputs()
    leaves = Leaves(starts, members.astype(np.int32), means, inputs, targets[kept], noise[kept], noise_root, cost_noise)
    return Forest(settings["target"], join_trees([tree for tree, _, _ in grown]), leaves, sample.center, sample.scale)


def split_targets_of(problem: Problem, sample: Sample, split_on: str) -> Floats:
    outcomes = sample.y if split_on != "cost" else sample.y[:, :0]
    if split_on == "outcomes":
        return np.ascontiguousarray(outcomes)
    return np.column_stack([outcomes, Cost.of(problem).of_rows(sample.z, sample.y, sample.numbers)])


def _grow_trees(plan: _Plan, numbers: range) -> list[tuple[Grown, Ints, Floats]]:
    """Each tree, its estimation rows leaf by leaf, and its leaves' means."""
    grown = []
    for number in numbers:
        rng = np.random.default_rng([plan.seed, number])
        rows = rng.choice(len(plan.targets), plan.rows_per_tree, replace=False)
        structure, estimation = rows[: len(rows) // 2].copy(), rows[len(rows) // 2 :].copy()
        # Scaled by the structure rows alone, so that not even a unit leaks from the estimation rows.
        split_targets = plan.split_targets / spread_of(plan.split_targets[structure])
        tree = grow(plan.binned, split_targets, structure, estimation, plan.rules, int(rng.integers(1 << 31)))
        is_leaf = tree.feature < 0
        by_leaf = np.concatenate([estimation[start:stop] for start, stop in tree.spans[is_leaf, 2:].tolist()])
        grown.append((tree, by_leaf, leaf_means(tree, 2, estimation, plan.targets, 0.0, 0.0)[is_leaf]))
    return grown


def _fit_noise(
    targets: Floats, members: Ints, sizes: Ints, means: Floats, first_tree: int, mode: str
) -> tuple[Floats, Floats]:
    """The root of the pooled covariance within leaves, and each row's noise relative to it."""
    leaf_of = np.repeat(np.arange(len(sizes)), sizes)
    residuals = targets[members] - means[leaf_of]
    if len(members) == len(sizes):  # leaves of one row say nothing of the noise
        return covariance_root(np.atleast_2d(np.cov(targets.T))), np.ones(len(targets))
    covariance = residuals.T @ residuals / (len(members) - len(sizes))
    varies = np.diag(covariance) > 0
    if mode == "constant" or not varies.any():
        return covariance_root(covariance), np.ones(len(targets))
    squares = (residuals[:, varies] ** 2 / np.diag(covariance)[varies]).mean(axis=1)
    first = leaf_of < first_tree
    if mode == "auto" and not _differs_by_leaf(np.sqrt(squares[first]), leaf_of[first]):
        return covariance_root(covariance), np.ones(len(targets))
    # Ten imaginary rows of pooled noise keep a small leaf from looking quiet by luck.
    by_leaf = (np.bincount(leaf_of, squares) + 10) / (sizes - 1 + 10)
    uses = np.maximum(np.bincount(members, minlength=len(targets)), 1)
    return covariance_root(covariance), np.bincount(members, by_leaf[leaf_of], len(targets)) / uses


def _differs_by_leaf(sizes_of_errors: Floats, leaf_of: Ints) -> bool:
    """Levene's test for unequal spread."""
    counts = np.bincount(leaf_of)
    means = np.bincount(leaf_of, sizes_of_errors) / counts
    between, within = counts @ (means - sizes_of_errors.mean()) ** 2, ((sizes_of_errors - means[leaf_of]) ** 2).sum()
    groups, rest = len(counts) - 1, len(leaf_of) - len(counts)
    if min(groups, rest, within) <= 0:
        return False
    return bool(fdtrc(groups, rest, (between / groups) / (within / rest)) < LOCAL_NOISE_LEVEL)


def _cost_noise(cost: Cost, sample: Sample, members: Ints, starts: Ints) -> float:
    """The variance of one row's cost, by the jackknife within leaves, which also serves a formula with `mean`."""
    p, variances = len(cost.decisions), []
    for leaf in np.unique(np.linspace(0, len(starts) - 2, 200).astype(int)):
        rows = members[starts[leaf] : starts[leaf + 1]][:20]
        if len(rows) < 2:
            continue
        registers = new_registers(cost.program, sample.numbers[rows[0]], len(rows))
        registers[p : p + sample.y.shape[1]] = sample.y[rows].T
        without = (1 - np.eye(len(rows))) / (len(rows) - 1)
        costs = np.array([expected_cost(cost.program, registers, sample.z[rows[0]], len(rows), w) for w in without])
        if np.isfinite(costs).all():
            variances.append(len(rows) * (len(rows) - 1) * costs.var())
    return float(np.mean(variances) if variances else cost.of_rows(sample.z, sample.y, sample.numbers).var())
