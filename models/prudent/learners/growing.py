"""Growing one honest tree on binned inputs.

Splits are chosen from the structure rows' targets. The estimation rows lend only their inputs, to make sure that every
leaf holds enough of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Bytes, Floats, Ints
from prudent.runtime.compiled import inner_kernel, kernel
from prudent.runtime.records import record
from prudent.scoring.trees import Grown

MAX_BINS = 256


@record
class Binned(NamedTuple):
    """Bin b of input j holds the values in (edges[j, b - 1], edges[j, b]]."""

    bins: Bytes  # (inputs, rows)
    counts: Ints  # bins in use, per input
    edges: Floats  # (inputs, MAX_BINS)


@record
class Rules(NamedTuple):
    min_structure: int  # rows that each side of a split needs
    min_estimation: int
    max_depth: int
    max_leaves: int
    tried_share: float  # the chance that a split considers a given input; the rest are tried if those all fail
    min_gain: float  # the fall in squared error that a split needs, in units of the node's variance


def bin_inputs(inputs: Floats, decisions: int) -> Binned:
    """Quantile bins. The last `decisions` inputs get finer ones, since an abrupt step in a decision must be found."""
    rows, width = inputs.shape
    bins, counts = np.empty((width, rows), np.uint8), np.empty(width, np.int64)
    edges = np.zeros((width, MAX_BINS))
    for j in range(width):
        limit = MAX_BINS if j >= width - decisions or rows > 20_000 else 64
        ordered = np.sort(inputs[:, j])
        values = ordered[np.r_[True, ordered[1:] > ordered[:-1]]]
        below = np.arange(len(values) - 1)
        if len(values) > limit:
            below = np.unique(np.searchsorted(values, ordered[np.arange(1, limit) * rows // limit]))
            below = below[below < len(values) - 1]
        # Just off the middle, so that rounding never decides the side of a value that lies halfway.
        cuts = values[below] + 0.500001 * (values[below + 1] - values[below])
        bins[j], counts[j] = np.searchsorted(cuts, inputs[:, j]), len(cuts) + 1
        edges[j, : len(cuts)] = cuts
    return Binned(bins, counts, edges)


@kernel
def grow(binned: Binned, targets: Floats, structure: Ints, estimation: Ints, rules: Rules, seed: int) -> Grown:
    """Grow breadth first, reordering both row lists in place so that every node's rows are contiguous."""
    limit = 2 * min(rules.max_leaves, max(len(estimation) // rules.min_estimation, 1))
    feature, left, depth = np.empty(limit, np.int64), np.zeros(limit, np.int64), np.zeros(limit, np.int64)
    threshold, gains, spans = np.zeros(limit), np.zeros(limit), np.zeros((limit, 4), np.int64)
    spans[0, 1], spans[0, 3] = len(structure), len(estimation)
    centred, sums = np.empty((targets.shape[1], len(structure))), np.empty((targets.shape[1], MAX_BINS))
    counts, scores = np.empty(MAX_BINS, np.int64), np.empty(MAX_BINS)
    node, total, state, width = 0, 1, seed % 2147483646 + 1, len(binned.counts)
    drawn = np.empty(width, np.int64)
    while node < total:
        feature[node] = -1
        rows, held = structure[spans[node, 0] : spans[node, 1]], estimation[spans[node, 2] : spans[node, 3]]
        roomy = len(rows) >= 2 * rules.min_structure and len(held) >= 2 * rules.min_estimation
        if roomy and depth[node] < rules.max_depth and total + 2 <= limit:
            best, best_cut = max(rules.min_gain, 1e-9) * _centre(targets, rows, centred) + 1e-20, 0
            for turn in range(2 * width):
                j, size = turn % width, binned.counts[turn % width]
                if turn < width:
                    state = state * 48271 % 2147483647
                    drawn[j] = state <= rules.tried_share * 2147483647
                elif turn == width and feature[node] >= 0:
                    break
                if size < 2 or drawn[j] != (turn < width):
                    continue
                if _score_cuts(binned.bins[j], size, rows, centred, rules.min_structure, counts, sums, scores) > best:
                    cut = _best_cut(binned.bins[j], size, held, rules.min_estimation, counts, scores)
                    # The margin keeps rounding from choosing between inputs that split the rows alike.
                    if cut >= 0 and scores[cut] > best * (1 + 1e-9):
                        best, best_cut, feature[node] = scores[cut], cut, j
            if feature[node] >= 0:
                bins = binned.bins[feature[node]]
                threshold[node], left[node], gains[node] = binned.edges[feature[node], best_cut], total, best
                for side in (0, 2):
                    middle = spans[node, side] + _partition(bins, best_cut, held if side else rows)
                    spans[total, side], spans[total, side + 1] = spans[node, side], middle
                    spans[total + 1, side], spans[total + 1, side + 1] = middle, spans[node, side + 1]
                depth[total] = depth[total + 1] = depth[node] + 1
                total += 2
        node += 1
    return Grown(feature[:total], threshold[:total], left[:total], spans[:total], gains[:total])


@inner_kernel
def _centre(targets: Floats, rows: Ints, centred: Floats) -> float:
    """Gather the node's targets less their mean, and return their total variance."""
    variance = 0.0
    for k in range(targets.shape[1]):
        mean = 0.0
        for i in range(len(rows)):
            centred[k, i] = targets[rows[i], k]
            mean += centred[k, i]
        mean /= len(rows)
        for i in range(len(rows)):
            centred[k, i] -= mean
            variance += centred[k, i] ** 2
    return variance / len(rows)


@inner_kernel
def _score_cuts(
    bins: Bytes, size: int, rows: Ints, centred: Floats, least: int, counts: Ints, sums: Floats, scores: Floats
) -> float:
    """The fall in squared error from cutting after each bin. Returns the largest."""
    for b in range(size):
        counts[b], scores[b] = 0, 0.0
        for k in range(len(sums)):
            sums[k, b] = 0.0
    for i in range(len(rows)):
        b = bins[np.uint64(rows[i])]
        counts[b] += 1
        sums[0, b] += centred[0, i]
    for k in range(1, len(sums)):
        for i in range(len(rows)):
            sums[k, bins[np.uint64(rows[i])]] += centred[k, i]
    for k in range(len(sums)):
        running = 0.0
        for b in range(size):
            running += sums[k, b]
            scores[b] += running * running
    below, score, best = 0, 0.0, 0.0
    for b in range(size):
        if counts[b]:
            below += counts[b]
            above = len(rows) - below
            score = scores[b] * len(rows) / (below * above) if below >= least and above >= least else 0.0
            best = max(best, score)
        scores[b] = score
    return best


@inner_kernel
def _best_cut(bins: Bytes, size: int, held: Ints, least: int, counts: Ints, scores: Floats) -> int:
    """The best cut that leaves `least` estimation rows on each side, midway across any empty bins; or -1."""
    for b in range(size):
        counts[b] = 0
    for row in held:
        counts[bins[row]] += 1
    below, first, last, best = 0, -1, -1, 0.0
    for b in range(size - 1):
        below += counts[b]
        if below >= least and len(held) - below >= least:
            if scores[b] > best:
                first, last, best = b, b, scores[b]
            elif scores[b] == best and last == b - 1 and first >= 0:
                last = b
    return (first + last) // 2


@inner_kernel
def _partition(bins: Bytes, cut: int, rows: Ints) -> int:
    middle = 0
    for i in range(len(rows)):
        if bins[rows[i]] <= cut:
            rows[i], rows[middle] = rows[middle], rows[i]
            middle += 1
    return middle


@kernel
def leaf_means(tree: Grown, side: int, rows: Ints, values: Floats, damping: float, take_share: float) -> Floats:
    """Each leaf's mean of `values` over its structure (side 0) or estimation (side 2) rows, as if it had `damping`
    more rows of zeros. `take_share` of that mean is then subtracted from those rows, as boosting needs.
    """
    means = np.zeros((len(tree.feature), values.shape[1]))
    for node in range(len(tree.feature)):
        if tree.feature[node] < 0:
            members = rows[tree.spans[node, side] : tree.spans[node, side + 1]]
            share = 1.0 / (len(members) + damping)
            for row in members:
                for k in range(values.shape[1]):
                    means[node, k] += share * values[row, k]
            if take_share:
                for row in members:
                    for k in range(values.shape[1]):
                        values[row, k] -= take_share * means[node, k]
    return means
