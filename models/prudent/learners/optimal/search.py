"""Local search over whole trees, from many starts (Bertsimas and Dunn 2017).

It minimises the leaves' loss plus a penalty for each split. A move changes one node and keeps the rest: it splits a
leaf, gives a branch the best split for the subtrees that it has, or puts one of those subtrees in its place.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prudent.learners.optimal.splits import Table, best_split, total_loss
from prudent.runtime.arrays import Ints

# Rows times inputs times statistics times levels, over all starts. A count, so that every machine finds the same tree.
WORK = 4e7
MIN_STARTS, MAX_STARTS, MAX_SHALLOW_STARTS = 8, 24, 256
MAX_PASSES = 12


class Branch(NamedTuple):
    """Bins up to `cut` go left. None is a leaf."""

    input: int
    cut: int
    left: Branch | None
    right: Branch | None


def find_tree(table: Table, depth: int, penalty: float, rng: np.random.Generator) -> Branch | None:
    """At depth 2 the best tree under a given root is found exactly, so with a start for every root this is a proof."""
    search, rows = _Search(table, penalty), np.arange(len(table.statistics))
    inputs = np.flatnonzero(table.counts > 1)
    best, least = None, search.value(None, rows)
    if not len(inputs) or not np.isfinite(least):
        return None
    affordable = int(WORK / (table.statistics.size * len(inputs) * depth))
    starts = min(max(affordable, MIN_STARTS), MAX_SHALLOW_STARTS if depth <= 2 else MAX_STARTS)
    trees = [search.grow(rows, depth, inputs, None)]
    for j, cut in _roots(table, inputs, rng)[: starts if depth > 1 else 0]:
        goes_left = table.bins[j] <= cut
        sides = (search.grow(rows[side], depth - 1, inputs, rng) for side in (goes_left, ~goes_left))
        trees.append(Branch(j, cut, *sides))
    for tree in trees:
        value = search.value(tree, rows)
        for _ in range(MAX_PASSES):
            tree, before = search.improve(tree, rows, depth, inputs), value
            if not _is_less(value := search.value(tree, rows), before):
                break
        if _is_less(value, least):
            best, least = tree, value
    return best


def leaves_of(tree: Branch | None, table: Table, rows: Ints) -> tuple[Ints, int]:
    """Each row's leaf, numbered from the left, and how many leaves there are."""
    leaves, count, waiting = np.zeros(len(rows), np.int64), 0, [(tree, np.arange(len(rows)))]
    while waiting:
        node, places = waiting.pop()
        if node is None:
            leaves[places], count = count, count + 1
        else:
            goes_left = table.bins[node.input][rows[places]] <= node.cut
            waiting += (node.right, places[~goes_left]), (node.left, places[goes_left])
    return leaves, count


def _roots(table: Table, inputs: Ints, rng: np.random.Generator) -> list[tuple[int, int]]:
    """Every split that leaves enough rows, by turns from each input, and each input's most even one first."""
    ranked = []
    for j in inputs.tolist():
        kinds = [np.bincount(table.bins[j], table.statistics[:, k], table.counts[j]).cumsum() for k in (0, 1)]
        smaller = np.min([np.minimum(below, below[-1] - below) for below in kinds], axis=0)
        cuts = rng.permutation(np.flatnonzero(smaller >= table.min_leaf))
        cuts = cuts[np.argsort(smaller[cuts] < smaller.max(), kind="stable")]
        # A lopsided split is seldom the root, so among many inputs the even ones go first.
        ranked += [(turn, -rng.random() * smaller[cut], j, cut) for turn, cut in enumerate(cuts.tolist())]
    return [(j, cut) for *_, j, cut in sorted(ranked)]


def _is_less(value: float, other: float) -> bool:
    return value + 1e-10 * abs(value) < other


@dataclass(frozen=True)
class _Search:
    table: Table
    penalty: float

    def value(self, tree: Branch | None, rows: Ints) -> float:
        leaves, count = leaves_of(tree, self.table, rows)
        return total_loss(self.table, rows, leaves, count) + self.penalty * (count - 1)

    def grow(self, rows: Ints, depth: int, inputs: Ints, rng: np.random.Generator | None) -> Branch | None:
        """Greedily and with no penalty, since a split may pay only through those below. `rng` varies the upper ones."""
        if not depth or len(rows) < 2 * self.table.min_leaf:
            return None
        tried = inputs if rng is None or depth == 1 else rng.permutation(inputs)[: -(-len(inputs) // 2)]
        left = np.zeros(len(rows), np.int64)
        _, j, cut = best_split(self.table, rows, tried, left, left + 1, 2)
        if j < 0:
            return None
        goes_left = self.table.bins[j][rows] <= cut
        return Branch(j, cut, *(self.grow(rows[side], depth - 1, inputs, rng) for side in (goes_left, ~goes_left)))

    def improve(self, tree: Branch | None, rows: Ints, depth: int, inputs: Ints) -> Branch | None:
        """One move at each node, from the leaves up."""
        table, lower, upper = self.table, None, None
        if not depth or len(rows) < 2 * table.min_leaf:
            return tree
        if tree is not None:
            goes_left = table.bins[tree.input][rows] <= tree.cut
            lower = self.improve(tree.left, rows[goes_left], depth - 1, inputs)
            upper = self.improve(tree.right, rows[~goes_left], depth - 1, inputs)
        (left, first), (right, second) = leaves_of(lower, table, rows), leaves_of(upper, table, rows)
        loss, j, cut = best_split(table, rows, inputs, left, right + first, first + second)
        best, least = None, self.value(None, rows)
        for option, value in (
            (lower, total_loss(table, rows, left, first) + self.penalty * (first - 1)),
            (upper, total_loss(table, rows, right, second) + self.penalty * (second - 1)),
            (Branch(j, cut, lower, upper), loss + self.penalty * (first + second - 1)),
        ):
            if _is_less(value, least):
                best, least = option, value
        return best
