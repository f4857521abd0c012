"""How much each decision moves a committee's cost, and whether that stands out from the noise."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from prudent.encoding.sample import Sample
from prudent.learners.committee.fitting import DRAWS
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Flags, Floats
from prudent.runtime.streams import Stream, stream
from prudent.scoring.committee_surface import committee_costs
from prudent.support.fitting import FittedSupport
from prudent.support.limits import propensities_of

CASES = 150
# A decision matters if its estimated effect has this many times the mean square of the error in that estimate.
SIGNAL_TO_NOISE = 1.5
# Where the decisions matter together, one is idle only if it also has less than this share of their effect.
NEGLIGIBLE = 0.02


class Effects(NamedTuple):
    size: float  # the typical change in cost when all decisions leave the usual ones as far as past decisions did
    unseen: Flags  # the decisions whose effect is lost in the noise


def measure_effects(model: Any, fitted: FittedSupport, cost: Cost, sample: Sample, seed: int) -> Effects:
    sample, p = sample.at_most(CASES, stream(seed, Stream.EFFECT_CASES)), sample.z.shape[1]
    changes, usuals = [], propensities_of(fitted.support, sample.x, model.center, model.scale)[0]
    for x, z, numbers, usual in zip(sample.x, sample.z, sample.numbers, usuals, strict=True):
        points = np.vstack([z, np.where(np.eye(p, dtype=bool), usual, z), usual])
        costs = committee_costs(model.at(x, numbers, cost), points)[0][:, : 1 + DRAWS]
        with np.errstate(invalid="ignore"):
            changes.append(costs[1:] - costs[0])
    change: Floats = np.nan_to_num(changes, posinf=0, neginf=0)
    signal, noise = (change[:, :, 0] ** 2).mean(axis=0), ((change[:, :, 1:] - change[:, :, :1]) ** 2).mean(axis=(0, 2))
    lost = signal <= SIGNAL_TO_NOISE * noise
    # Decisions that moved together can matter jointly although neither can be told apart.
    tied = np.abs(fitted.correlations - np.eye(p)).max(axis=1) > 0.7
    idle = (signal[:-1] <= NEGLIGIBLE * signal[-1]) & ~tied
    return Effects(float(np.sqrt(signal[-1])), lost[:-1] & (lost[-1] | idle))
