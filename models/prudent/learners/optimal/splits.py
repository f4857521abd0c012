"""The loss of a leaf, and the best split of a node whose subtrees stay as they are."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Bytes, Floats, Ints
from prudent.runtime.compiled import inner_kernel, kernel

# Keeps a leaf's slopes finite where a standardised regressor does not vary in it.
RIDGE = 1e-3


class Table(NamedTuple):
    """Rows whose statistics add up over a leaf. The first two statistics count its rows of each of two kinds.

    With no `terms`, the rest are the costs of some choices, and a leaf takes the cheapest. Otherwise they are the lower
    triangle of v v' and then y v for each target y, and a leaf regresses y on v, whose first term is 1.
    """

    bins: Bytes  # (inputs, rows)
    counts: Ints  # bins in use, per input
    statistics: Floats  # (rows, statistics)
    terms: int
    min_leaf: int  # of each kind


@inner_kernel
def _leaf_loss(sums: Floats, leaf: int, terms: int, min_leaf: int, work: Floats) -> float:
    """A regression's is its squared error less the targets' sum of squares, which is the same for every tree."""
    if min(sums[leaf, 0], sums[leaf, 1]) < min_leaf:
        return math.inf
    loss, place = 0.0 if terms else math.inf, 2
    if not terms:
        for k in range(2, sums.shape[1]):
            loss = min(loss, sums[leaf, k])
        return loss
    for i in range(terms):  # Cholesky
        for j in range(i + 1):
            total = sums[leaf, place] + (RIDGE if 0 < i == j else 0.0)
            for k in range(j):
                total -= work[i, k] * work[j, k]
            work[i, j] = math.sqrt(max(total, 1e-12)) if i == j else total / work[j, j]
            place += 1
    while place < sums.shape[1]:
        for i in range(terms):
            total = sums[leaf, place]
            for k in range(i):
                total -= work[i, k] * work[terms, k]
            work[terms, i] = total / work[i, i]
            loss -= work[terms, i] ** 2
            place += 1
    return loss


@kernel
def total_loss(table: Table, rows: Ints, leaves: Ints, count: int) -> float:
    """Of `count` leaves, given each row's. It is infinite if one has too few rows."""
    sums, work = np.zeros((count, table.statistics.shape[1])), np.empty((table.terms + 1, table.terms))
    for i in range(len(rows)):
        for k in range(sums.shape[1]):
            sums[leaves[i], k] += table.statistics[rows[i], k]
    total = 0.0
    for leaf in range(count):
        total += _leaf_loss(sums, leaf, table.terms, table.min_leaf, work)
    return total


@kernel
def best_split(table: Table, rows: Ints, inputs: Ints, left: Ints, right: Ints, count: int) -> tuple[float, int, int]:
    """The least loss, its input and its last bin on the left. A row falls in leaf `left` or `right`, by its side."""
    statistics, size = table.statistics, table.statistics.shape[1]
    sums, whole, work = np.empty((count, size)), np.zeros((count, size)), np.empty((table.terms + 1, table.terms))
    losses, stale = np.empty(count), np.empty(count, np.bool_)
    heads, following = np.empty(256, np.int64), np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        for k in range(size):
            whole[right[i], k] += statistics[rows[i], k]
    best, best_input, best_cut = math.inf, -1, -1
    for j in inputs:
        for b in range(table.counts[j]):
            heads[b] = -1
        last = 0
        for i in range(len(rows)):  # a linked list of each bin's rows
            b = table.bins[j, rows[i]]
            following[i], heads[b], last = heads[b], i, max(last, b)
        for leaf in range(count):
            stale[leaf] = True
            for k in range(size):
                sums[leaf, k] = whole[leaf, k]
        for b in range(last):
            i = heads[b]
            if i < 0:
                continue
            while i >= 0:
                row, to, source = rows[i], left[i], right[i]
                for k in range(size):
                    sums[to, k] += statistics[row, k]
                    sums[source, k] -= statistics[row, k]
                stale[to] = stale[source] = True
                i = following[i]
            roomy = True
            for leaf in range(count):
                roomy = roomy and min(sums[leaf, 0], sums[leaf, 1]) >= table.min_leaf
            if roomy:
                total = 0.0
                for leaf in range(count):
                    if stale[leaf]:
                        losses[leaf], stale[leaf] = _leaf_loss(sums, leaf, table.terms, table.min_leaf, work), False
                    total += losses[leaf]
                # The margin keeps rounding from choosing between inputs that split the rows alike.
                if total + 1e-11 * abs(total) < best:
                    after = b + 1
                    while heads[after] < 0:
                        after += 1
                    best, best_input, best_cut = total, j, (b + after - 1) // 2
    return best, best_input, best_cut
