"""A tree with a linear model in each leaf."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prudent.encoding.sample import Point
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Floats, require
from prudent.scoring.form import Form
from prudent.scoring.linear import Linear
from prudent.scoring.linear_surface import LinearSurface, score_linear
from prudent.scoring.neighbours import nearest_distance
from prudent.scoring.trees import Trees, check_trees


class Piece(NamedTuple):
    """One leaf, as one case sees it. It holds the decisions with low < z <= high."""

    low: Floats
    high: Floats
    surface: LinearSurface
    bias: float  # taken at the leaf's mean decision, so that it leaves the leaf's problem as convex as it was


class LinearTreeSurface(NamedTuple):
    pieces: list[Piece]


@dataclass(frozen=True)
class LinearTree(Form):
    target: str
    tree: Trees
    leaves: list[Linear]
    center: Floats
    scale: Floats

    def at(self, point: Point, numbers: Floats, cost: Cost) -> LinearTreeSurface:
        tree, x, endless = self.tree, point.x, np.full(len(self.center), np.inf)
        pieces, waiting = [], [(0, -endless, endless)]
        while waiting:
            node, low, high = waiting.pop()
            feature, threshold, left = int(tree.feature[node]), tree.threshold[node], int(tree.left[node])
            if feature < 0:
                leaf = self.leaves[left]
                surface = leaf.at(point, numbers, cost)
                bias = nearest_distance(surface.neighbours, leaf.anchors[len(x) :].mean(axis=1))
                pieces.append(Piece(low, high, surface, bias))
            elif feature < len(x):
                waiting.append((left + int(x[feature] > threshold), low, high))
            else:
                cut = np.arange(len(low)) == feature - len(x)
                waiting.append((left + 1, np.where(cut, np.maximum(low, threshold), low), high))
                waiting.append((left, low, np.where(cut, np.minimum(high, threshold), high)))
        return LinearTreeSurface(pieces)

    def check(self, covariates: int, wide: int, cost: Cost) -> None:
        check_trees(self.tree, covariates + len(cost.decisions), len(self.leaves))
        require(self.tree.roots.tolist() == [0], "trees")
        for leaf in self.leaves:
            require(np.array_equal(leaf.center, self.center) and np.array_equal(leaf.scale, self.scale), "units")
            leaf.check(covariates, wide, cost)


def score_linear_tree(surface: LinearTreeSurface, points: Floats, with_bias: bool) -> Floats:
    scores = np.full((len(points), 3 + surface.pieces[0].surface.program.outcomes), np.nan)
    for piece in surface.pieces:
        inside = ((piece.low < points) & (points <= piece.high)).all(axis=1)
        if inside.any():
            scores[inside] = score_linear(piece.surface, points[inside], False)
            scores[inside, 2] = piece.bias * with_bias
    return scores
