"""Whether what a committee sees in the decisions stands out from its own noise."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from prudent.encoding.sample import Sample, from_own_scale
from prudent.learners.committee.fitting import DRAWS
from prudent.prescribing.deciding import Decider
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Flags, Floats
from prudent.runtime.streams import Stream, stream
from prudent.runtime.workers import Workers
from prudent.scoring.committee_surface import committee_costs
from prudent.support.fitting import FittedSupport
from prudent.training.replaying import prescribe_rows

CASES = 150
# A decision matters if its estimated effect has this many times the mean square of the error in that estimate.
SIGNAL_TO_NOISE = 2.5
# Where the decisions matter together, one is idle only if it also has less than this share of their effect.
NEGLIGIBLE = 0.02
# Where gains hardly exceed their errors, most of a move is noise that the search seized on. So restraint goes as the
# noise over the signal, squared. The constants were set on the seeds below 500 of benchmarks/trust.py.
RESTRAINT, LEAST_RESTRAINT, MOST_RESTRAINT = 0.35, 0.15, 1.0
RESTRAINT_CASES = 80


def unseen_effects(model: Any, fitted: FittedSupport, cost: Cost, sample: Sample, seed: int) -> Flags:
    """The decisions whose effect is lost in the noise."""
    sample, p = sample.at_most(CASES, stream(seed, Stream.EFFECT_CASES)), sample.z.shape[1]
    changes, usuals = [], from_own_scale(sample.usual, sample.frame.ratios)
    for row, (z, numbers, usual) in enumerate(zip(sample.z, sample.numbers, usuals, strict=True)):
        points = np.vstack([z, np.where(np.eye(p, dtype=bool), usual, z), usual])
        costs = committee_costs(model.at(sample.point(row), numbers, cost), points)[0][:, : 1 + DRAWS]
        with np.errstate(invalid="ignore"):
            changes.append(costs[1:] - costs[0])
    change: Floats = np.nan_to_num(changes, posinf=0, neginf=0)
    signal, noise = (change[:, :, 0] ** 2).mean(axis=0), ((change[:, :, 1:] - change[:, :, :1]) ** 2).mean(axis=(0, 2))
    lost = signal <= SIGNAL_TO_NOISE * noise
    # Decisions that moved together can matter jointly although neither can be told apart.
    tied = np.abs(fitted.correlations - np.eye(p)).max(axis=1) > 0.7
    idle = (signal[:-1] <= NEGLIGIBLE * signal[-1]) & ~tied
    return np.asarray(lost[:-1] & (lost[-1] | idle))


def choose_restraint(decider: Decider, sample: Sample, seed: int, workers: Workers) -> float:
    """By how many standard deviations of its own error a move from the usual decision must pay."""
    cases = sample.at_most(RESTRAINT_CASES, stream(seed, Stream.EFFECT_CASES))
    trial, usual = (
        prescribe_rows(decider, cases, workers, "Weighing the evidence"),
        from_own_scale(cases.usual, cases.frame.ratios),
    )
    signal = noise = 0.0
    for row in np.flatnonzero(trial.answered).tolist():
        surface = decider.model.at(cases.point(row), cases.numbers[row], decider.cost)
        found = decider.model.changes(surface, np.array([usual[row], trial.z[row]]))
        if found and np.isfinite(found).all():  # A constraint can force a loss, which is as much a signal.
            signal, noise = signal + abs(found[0][0]), noise + math.sqrt(found[1][0])
    return restraint_for(signal, noise)


def restraint_for(signal: float, noise: float) -> float:
    return (
        float(np.clip(RESTRAINT * (noise / signal) ** 2, LEAST_RESTRAINT, MOST_RESTRAINT)) if signal else MOST_RESTRAINT
    )
