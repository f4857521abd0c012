"""The honest optimal tree: half of the rows choose the whole tree at once, and the other half fill its leaves."""

from __future__ import annotations

from typing import Any

import numpy as np

from prudent.encoding.sample import Sample, spread_of
from prudent.learners import forest
from prudent.learners.growing import Binned, bin_inputs
from prudent.learners.job import Fitted, Job, Settings
from prudent.learners.linear import fit_linear, targets_of
from prudent.learners.optimal.search import Branch, find_tree
from prudent.learners.optimal.splits import Table, total_loss
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.workers import Workers
from prudent.scoring.linear_tree import LinearTree
from prudent.scoring.trees import Grown, join_trees

MAX_SEARCHED_ROWS = 10_000  # of each half
# The search sees a linear leaf through this many inputs. The leaves that are stored take them all.
MAX_REGRESSORS = 8
ROWS_PER_TERM = 4


def choices(job: Job, rows: int) -> dict[str, list[Any]]:
    shape: dict[str, list[Any]] = {"leaves": ["constant", "linear"], "depth": [4, 2, 6]}
    shared = forest.choices(job, rows)
    return shape | {"complexity": [0.005, 0.0005, 0.03]} | shared | {"min_leaf": shared["min_leaf"][2::-2]}


def fit(job: Job, sample: Sample, settings: Settings, workers: Workers) -> Fitted:
    problem, rng = job.problem, np.random.default_rng([job.seed, 0])
    structure, estimation = np.split(rng.choice(len(sample), len(sample), replace=False), [len(sample) // 2])
    binned = bin_inputs(np.hstack([sample.x, sample.z]), sample.z.shape[1])
    table, squares = _table(job, sample, settings, binned, structure, estimation)
    rows = np.arange(len(table.statistics))
    unsplit_error = max(squares + total_loss(table, rows, 0 * rows, 1), 1e-9 * squares)
    best = find_tree(table, settings["depth"], settings["complexity"] * unsplit_error, rng)
    tree, members = _flatten(best, binned, estimation)
    if settings["leaves"] == "linear":
        leaves = [fit_linear(problem, sample.take(rows), "ridge", settings, job.seed) for rows in members]
        return Fitted(LinearTree(settings["target"], join_trees([tree]), leaves, sample.center, sample.scale))
    targets = targets_of(problem, sample, settings["target"])
    means = np.array([targets[rows].mean(axis=0) for rows in members])
    return Fitted(forest.assemble(problem, sample, settings, [(tree, np.concatenate(members), means)]))


def _table(
    job: Job, sample: Sample, settings: Settings, binned: Binned, structure: Ints, estimation: Ints
) -> tuple[Table, float]:
    """Also the targets' sum of squares. The estimation rows lend only their inputs, so that each leaf gets enough."""
    structure, estimation = structure[:MAX_SEARCHED_ROWS], estimation[:MAX_SEARCHED_ROWS]
    y = forest.split_targets_of(job.problem, sample, settings["split_on"])[structure]
    y, v, min_leaf = (y - y.mean(axis=0)) / spread_of(y), np.ones((len(y), 1)), settings["min_leaf"]
    if settings["leaves"] == "linear":
        v = np.column_stack([v, _regressors(sample.take(structure).inputs(), y)])
        min_leaf = max(min_leaf, ROWS_PER_TERM * v.shape[1])
    first, second = np.tril_indices(v.shape[1])
    products = np.hstack([v[:, first] * v[:, second], (y[:, :, None] * v[:, None]).reshape(len(y), -1)])
    statistics = np.zeros((len(structure) + len(estimation), 2 + products.shape[1]))
    statistics[: len(y), 0], statistics[len(y) :, 1], statistics[: len(y), 2:] = 1.0, 1.0, products
    bins = np.ascontiguousarray(binned.bins[:, np.r_[structure, estimation]])
    return Table(bins, binned.counts, statistics, v.shape[1], min_leaf), float((y**2).sum())


def _regressors(inputs: Floats, y: Floats) -> Floats:
    """By forward selection."""
    rest, chosen = inputs - inputs.mean(axis=0), list[int]()
    for _ in range(min(MAX_REGRESSORS, inputs.shape[1])):
        sizes = (rest**2).sum(axis=0) + 1e-6
        gains = ((rest.T @ y) ** 2).sum(axis=1) / sizes
        gains[chosen] = -1.0
        chosen.append(j := int(gains.argmax()))
        rest = rest - np.outer(rest[:, j], rest[:, j] @ rest / sizes[j])
    return inputs[:, chosen]


def _flatten(tree: Branch | None, binned: Binned, estimation: Ints) -> tuple[Grown, list[Ints]]:
    """Breadth first, and each leaf's estimation rows. Only the sizes of the spans mean anything."""
    nodes, links = [(tree, estimation)], []
    for node, rows in nodes:
        if node is None:
            links.append((-1, 0.0, 0))
        else:
            goes_left = binned.bins[node.input][rows] <= node.cut
            links.append((node.input, binned.edges[node.input, node.cut], len(nodes)))
            nodes += (node.left, rows[goes_left]), (node.right, rows[~goes_left])
    feature, threshold, left = map(np.array, zip(*links, strict=True))
    spans = np.array([(0, 0, 0, len(rows)) for _, rows in nodes])
    return Grown(feature, threshold, left, spans, 0 * threshold), [rows for node, rows in nodes if node is None]
