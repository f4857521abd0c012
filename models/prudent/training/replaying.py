"""Asking a decider about past rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from prudent.encoding.sample import Sample
from prudent.errors import InputError
from prudent.prescribing.choosing import Options, options_of
from prudent.prescribing.deciding import Decider, Situation
from prudent.runtime.arrays import Flags, Floats
from prudent.runtime.workers import Workers
from prudent.scoring.surface import COST, VARIANCE, score

ROWS_PER_TASK = 20


@dataclass(frozen=True)
class Trial:
    """What was prescribed for each row. Where nothing could be, `answered` is false and `z` is the logged decision."""

    z: Floats
    answered: Flags
    supported: Flags
    costs: Floats
    variances: Floats


def situation_of(decider: Decider, sample: Sample, row: int) -> Situation:
    numbers = dict(zip(decider.problem.formula_covariates, sample.named[row].tolist(), strict=True))
    return decider.situation(sample.x[row], sample.plain[row], numbers)


def options_at(decider: Decider, sample: Sample, row: int, shares: Floats | None = None) -> Options:
    """As `situation_of`, but under every arm and not only the logged one."""
    numbers = dict(zip(decider.problem.formula_covariates, sample.named[row].tolist(), strict=True))
    return options_of(decider, sample.x[row], sample.plain[row], numbers, shares=shares)


def prescribe_rows(decider: Decider, sample: Sample, workers: Workers, stage: str) -> Trial:
    tasks = [range(start, min(start + ROWS_PER_TASK, len(sample))) for start in range(0, len(sample), ROWS_PER_TASK)]
    table = np.vstack(workers.map(_prescribe, (decider, sample), tasks, stage))
    return Trial(np.ascontiguousarray(table[:, 4:]), table[:, 0] > 0, table[:, 1] > 0, table[:, 2], table[:, 3])


def _prescribe(shared: tuple[Decider, Sample], rows: range) -> Floats:
    decider, sample = shared
    table = np.column_stack([np.zeros((len(rows), 4)), sample.z[rows.start : rows.stop]])
    for line, row in zip(table, rows, strict=True):
        try:
            situation = situation_of(decider, sample, row)
            z, _, supported, _ = decider.decide(situation, use_cvxpy=False)
        except InputError:  # the constraints rule this row out
            continue
        scores = score(situation.surface, z[None], False)[0]
        if np.isfinite(scores).all():
            line[:] = 1, supported, scores[COST], scores[VARIANCE], *z
    return table
