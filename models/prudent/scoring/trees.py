"""Many trees in one set of flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Floats, Ints, ShortInts, require, require_shape
from prudent.runtime.compiled import kernel


class Trees(NamedTuple):
    """An input at or below a node's threshold goes to `left`, above it to `left + 1`. Children follow their parent."""

    roots: ShortInts
    feature: ShortInts  # -1 at a leaf
    threshold: Floats
    left: ShortInts  # at a leaf, its number among all the leaves


class Grown(NamedTuple):
    """Node 0 is the root. An input at or below the threshold goes to `left`, above it to `left + 1`."""

    feature: Ints  # -1 at a leaf
    threshold: Floats
    left: Ints
    spans: Ints  # (nodes, 4): the node's range in the reordered structure rows, then in the estimation rows
    gain: Floats


def join_trees(grown: Sequence[Grown]) -> Trees:
    sizes = np.array([len(tree.feature) for tree in grown], np.int64)
    roots = np.cumsum(sizes) - sizes
    feature = np.concatenate([np.empty(0, np.int64), *(tree.feature for tree in grown)])
    threshold = np.concatenate([np.empty(0), *(tree.threshold for tree in grown)])
    left = np.concatenate([np.empty(0, np.int64), *(tree.left for tree in grown)]) + np.repeat(roots, sizes)
    left[feature < 0] = np.arange((feature < 0).sum())
    return Trees(roots.astype(np.int32), feature.astype(np.int32), threshold, left.astype(np.int32))


def check_trees(trees: Trees, inputs: int, leaves: int) -> None:
    nodes = len(trees.feature)
    for array in (trees.feature, trees.threshold, trees.left):
        require_shape(array, nodes)
    require(trees.roots.ndim == 1 and (trees.feature >= -1) & (trees.feature < inputs), "tree inputs")
    splits = trees.feature >= 0
    require(trees.left[splits] > np.flatnonzero(splits), "tree order")
    reached = np.concatenate([trees.roots, trees.left[splits], trees.left[splits] + 1])
    require(np.array_equal(np.sort(reached), np.arange(nodes)), "tree links")
    require(np.array_equal(trees.left[~splits], np.arange(leaves)), "leaf numbers")


@kernel
def find_leaves(trees: Trees, first: int, last: int, inputs: Floats, out: ShortInts) -> None:
    """The leaf that holds `inputs` in each of the trees from `first` up to `last`."""
    for tree in range(first, last):
        node = np.uint32(trees.roots[tree])
        while trees.feature[node] >= 0:
            above = inputs[np.uint32(trees.feature[node])] > trees.threshold[node]
            node = np.uint32(trees.left[node] + above)
        out[tree] = trees.left[node]


@kernel
def fix_trees(trees: Trees, x: Floats) -> Trees:
    """The same trees for one case: only splits on decisions remain, with decision j as input j."""
    size, count = len(trees.feature), len(trees.roots)
    roots, feature, left = np.empty(count, np.int32), np.empty(size, np.int32), np.empty(size, np.int32)
    threshold = np.empty(size)
    total = 0
    for tree in range(count):
        # Until its turn comes, a new node's `left` holds the old node that it stands for.
        roots[tree], left[total], new = total, trees.roots[tree], total
        total += 1
        while new < total:
            old = left[new]
            while 0 <= trees.feature[old] < len(x):
                old = trees.left[old] + (x[trees.feature[old]] > trees.threshold[old])
            feature[new], threshold[new], left[new] = -1, trees.threshold[old], trees.left[old]
            if trees.feature[old] >= 0:
                feature[new], left[new] = trees.feature[old] - len(x), total
                left[total], left[total + 1] = trees.left[old], trees.left[old] + 1
                total += 2
            new += 1
    return Trees(roots, feature[:total], threshold[:total], left[:total])
