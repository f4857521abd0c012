"""Honest trees with their past cases: the form of a tree and of a forest."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prudent.encoding.sample import Point
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Floats, require, require_shape
from prudent.scoring.forest_surface import ForestSurface, Leaves, leaf_deviations
from prudent.scoring.form import Form
from prudent.scoring.trees import Trees, check_trees, fix_trees


@dataclass(frozen=True)
class Forest(Form):
    target: str
    trees: Trees
    leaves: Leaves
    center: Floats
    scale: Floats

    @cached_property
    def _deviations(self) -> Floats:
        return leaf_deviations(self.leaves)

    def at(self, point: Point, numbers: Floats, cost: Cost) -> ForestSurface:
        x = point.x
        offsets = np.zeros(len(self.leaves.noise))
        trees = fix_trees(self.trees, x)
        return ForestSurface(
            trees, self.leaves, self._deviations, x, offsets, cost.program, numbers, self.center, self.scale
        )

    def check(self, covariates: int, wide: int, cost: Cost) -> None:
        leaves, p, q = self.leaves, len(cost.decisions), len(cost.outcomes)
        rows, count = len(leaves.noise), len(leaves.means)
        check_trees(self.trees, covariates + p, count)
        require(len(self.trees.roots) > 0, "trees")
        require_shape(leaves.starts, count + 1)
        require(leaves.starts[0] == 0 and np.diff(leaves.starts) > 0, "leaf sizes")
        require_shape(leaves.members, leaves.starts[-1])
        require((leaves.members >= 0) & (leaves.members < rows), "leaf rows")
        require_shape(leaves.means, count, q)
        require_shape(leaves.inputs, rows, covariates + p)
        require_shape(leaves.outcomes, rows, q)
        require_shape(leaves.noise, rows)
        require_shape(leaves.noise_root, q, q)

    def partition(self, covariates: int) -> tuple[float, float] | None:
        """The fewest rows in a leaf, and the regions on which the weights are constant for one case."""
        trees = self.trees
        cuts = [len(np.unique(trees.threshold[trees.feature == covariates + j])) for j in range(len(self.center))]
        regions = len(self.leaves.means) if len(trees.roots) == 1 else math.prod(cut + 1.0 for cut in cuts)
        return float(np.diff(self.leaves.starts).min()), regions
