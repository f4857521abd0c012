"""How much each decision moves a committee's cost, and whether that stands out from the noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from prudent.arrays import Flags, Floats
from prudent.cost.shape import Cost
from prudent.learners.committee.ensemble import KIND_COLUMNS
from prudent.learners.committee.model import Committee
from prudent.learners.committee.surface import committee_costs
from prudent.sample import Sample
from prudent.support.limits import Support, habit_at

CASES = 150
# A decision matters if its estimated effect has this many times the mean square of the error in that estimate.
SIGNAL_TO_NOISE = 1.5


class Effects(NamedTuple):
    size: float  # the typical change in cost when all decisions leave the usual ones as far as past decisions did
    unseen: Flags  # the decisions whose effect is lost in the noise


def measure_effects(model: Committee, support: Support, cost: Cost, sample: Sample, seed: int) -> Effects:
    sample, p = sample.at_most(CASES, np.random.default_rng([seed, 5])), sample.z.shape[1]
    changes, nothing = [], np.zeros(p)
    for x, z, numbers in zip(sample.x, sample.z, sample.numbers, strict=True):
        usual = habit_at(support, x, nothing, nothing, model.center, model.scale).usual
        points = np.vstack([z, np.where(np.eye(p, dtype=bool), usual, z), usual])
        costs = committee_costs(model.at(x, numbers, cost), points)[0][:, :-KIND_COLUMNS]
        with np.errstate(invalid="ignore"):
            changes.append(costs[1:] - costs[0])
    change: Floats = np.nan_to_num(changes, posinf=0, neginf=0)
    signal, noise = (change[:, :, 0] ** 2).mean(axis=0), ((change[:, :, 1:] - change[:, :, :1]) ** 2).mean(axis=(0, 2))
    return Effects(float(np.sqrt(signal[-1])), signal[:-1] <= SIGNAL_TO_NOISE * noise[:-1])
