"""The penalty weights of Theorem 2, with its constants estimated from the model and the rows."""

from __future__ import annotations

import math

import numpy as np

from prudent.encoding.sample import Sample
from prudent.problem.cost.shape import Cost
from prudent.runtime.streams import Stream, stream
from prudent.scoring.surface import COST, Model, score
from prudent.theory import Assumptions

CASES = 100


def estimate_assumptions(model: Model, cost: Cost, sample: Sample, seed: int) -> Assumptions:
    """The theorem covers trees and forests. Any other learner is treated as one region that holds every row."""
    rng, p = stream(seed, Stream.THEORY), sample.z.shape[1]
    rows = sample.at_most(CASES, rng)
    costs = np.array(
        [
            score(model.at(rows.point(row), numbers, cost), rows.z, False)[:, COST]
            for row, numbers in enumerate(rows.numbers)
        ]
    )
    distances = np.linalg.norm(rows.u[:, None] - rows.u[None], axis=2)
    # Slopes over at least half a standard deviation, since a tree's are infinite at its steps.
    slopes = np.abs(costs - np.diag(costs)[:, None]) / np.maximum(distances, 0.5)
    size = float(np.abs(costs[np.isfinite(costs)]).max(initial=0)) or 1.0
    slope = float(np.quantile(slopes[np.isfinite(slopes)], 0.95)) if np.isfinite(slopes).any() else 0.0
    min_leaf, regions = model.partition(sample.x.shape[1]) or (float(len(sample)), 1.0)
    return Assumptions(
        decisions=p,
        min_leaf=min_leaf,
        regions=regions,
        diameter=max(math.hypot(*np.ptp(sample.x, axis=0), *np.ptp(sample.u, axis=0)), 1.0),
        lipschitz=max(slope, 1e-12 * size),
        cost_range=size,
    )
