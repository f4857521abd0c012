"""The penalty weights of Theorem 2, with its constants estimated from the model and the rows."""

from __future__ import annotations

import math

import numpy as np

from prudent.cost.shape import Cost
from prudent.learners.forest import Forest
from prudent.learners.surface import COST, Model, score
from prudent.sample import Sample
from prudent.theory import Assumptions

CASES = 100


def estimate_assumptions(model: Model, cost: Cost, sample: Sample, seed: int) -> Assumptions:
    """The theorem covers trees and forests. Any other learner is treated as one region that holds every row."""
    rng, p = np.random.default_rng([seed, 8]), sample.z.shape[1]
    rows = sample.at_most(CASES, rng)
    costs = np.array(
        [
            score(model.at(x, numbers, cost), rows.z, False)[:, COST]
            for x, numbers in zip(rows.x, rows.numbers, strict=True)
        ]
    )
    distances = np.linalg.norm(rows.u[:, None] - rows.u[None], axis=2)
    # Slopes over at least half a standard deviation, since a tree's are infinite at its steps.
    slopes = np.abs(costs - np.diag(costs)[:, None]) / np.maximum(distances, 0.5)
    size = float(np.abs(costs[np.isfinite(costs)]).max(initial=0)) or 1.0
    slope = float(np.quantile(slopes[np.isfinite(slopes)], 0.95)) if np.isfinite(slopes).any() else 0.0
    min_leaf, regions = float(len(sample)), 1.0
    if isinstance(model, Forest):
        min_leaf, trees = float(np.diff(model.leaves.starts).min()), model.trees
        # For one case, the weights are constant between the thresholds on the decisions.
        cuts = [len(np.unique(trees.threshold[trees.feature == sample.x.shape[1] + j])) for j in range(p)]
        regions = len(model.leaves.means) if len(trees.roots) == 1 else math.prod(cut + 1.0 for cut in cuts)
    return Assumptions(
        decisions=p,
        min_leaf=min_leaf,
        regions=regions,
        diameter=max(math.hypot(*np.ptp(sample.x, axis=0), *np.ptp(sample.u, axis=0)), 1.0),
        lipschitz=max(slope, 1e-12 * size),
        cost_range=size,
    )
