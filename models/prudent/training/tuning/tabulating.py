"""With one decision, a single table of cost, variance and bias answers for every pair of weights at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from prudent.encoding.sample import Sample
from prudent.errors import InputError
from prudent.prescribing.deciding import Decider
from prudent.runtime.arrays import Floats
from prudent.runtime.workers import Workers
from prudent.scoring.surface import BIAS, COST, VARIANCE, score
from prudent.solvers.region import intersect, keep_allowed
from prudent.training.replaying import situation_of

ROWS_PER_TASK = 50
EVEN_VALUES = 32
PAST_VALUES = 32


def prescribe_from_table(
    decider: Decider, sample: Sample, pairs: Sequence[tuple[float, float]], workers: Workers, stage: str
) -> list[Floats]:
    """For each pair, in place of the decider's own weights, the best listed decision for each row.

    A row with no allowed decision keeps its logged one under every pair, and so favours none.
    """
    tasks = [range(start, min(start + ROWS_PER_TASK, len(sample))) for start in range(0, len(sample), ROWS_PER_TASK)]
    table = np.vstack(workers.map(_tabulate, (decider, sample, np.array(pairs, np.float64)), tasks, stage))
    return [column[:, None].copy() for column in table.T]


def _tabulate(shared: tuple[Decider, Sample, Floats], rows: range) -> Floats:
    decider, sample, weights = shared
    # Past decisions keep the list fine where the history is, however wide the bounds are.
    past = np.quantile(sample.z[:, 0], np.linspace(0, 1, PAST_VALUES), method="lower")
    chosen = np.repeat(sample.z[rows.start : rows.stop], len(weights), axis=1)
    for line, row in zip(chosen, rows, strict=True):
        try:
            surface, propensity, allowed = situation_of(decider, sample, row)[:3]
        except InputError:  # the constraints rule this row out
            continue
        region = intersect(allowed, propensity.region) if decider.limited else allowed
        values = np.r_[past, np.linspace(region.low[0], region.high[0], EVEN_VALUES)]
        points = np.unique(keep_allowed(region, values.reshape(-1, 1), True)).reshape(-1, 1)
        scores = score(surface, points, bool(weights[:, 1].any()))
        defined = np.isfinite(scores).all(axis=1)
        if defined.any():
            points, scores = points[defined], scores[defined]
            penalties = weights[:, :1] * np.sqrt(scores[:, VARIANCE]) + weights[:, 1:] * scores[:, BIAS]
            line[:] = points[(scores[:, COST] + penalties).argmin(axis=1), 0]
    return chosen
