"""What a model thinks of giving one decision to many cases."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from prudent.encoding.sample import Sample
from prudent.errors import InputError
from prudent.prescribing.answers import RULE_MISFITS, Answers
from prudent.prescribing.deciding import Decider, Situation, nearest_to_rule
from prudent.runtime.arrays import Floats, Ints
from prudent.scoring.surface import Surface
from prudent.solvers.region import intersect, keep_allowed
from prudent.solvers.search import penalized
from prudent.training.replaying import situation_of


def answerable(decider: Decider, sample: Sample) -> Ints:
    """The rows that the constraints do not rule out."""
    rows = []
    for row in range(len(sample)):
        with suppress(InputError):
            if decider.problem.constraints:
                nearest_to_rule(situation_of(decider, sample, row), sample.z[row], decider.held, None)
            rows.append(row)
    return np.array(rows, np.int64)


def penalised_costs(decider: Decider, sample: Sample, candidates: Floats) -> Floats:
    """(rows, candidates), each candidate as it would be served to that row. Infinite where the cost has no value."""
    costs = np.empty((len(sample), len(candidates)))
    for row in range(len(sample)):
        situation = situation_of(decider, sample, row)
        surface = situation.surface
        if decider.restraint:
            surface = decider.model.restrained(surface, situation.propensity.usual, decider.restraint)
        costs[row] = _credited(decider, situation, surface, decider.penalties, _served(decider, situation, candidates))
    return costs


def kept_share(decider: Decider, sample: Sample, prescribed: Floats, ruled: Floats) -> float | None:
    """Of the fall in predicted cost from the past decisions to the model's. None if there is no such fall."""
    gains, unpenalised = np.zeros(2), np.zeros(2)
    for row in range(len(sample)):
        situation = situation_of(decider, sample, row)
        logged, full = penalized(situation.surface, unpenalised, np.vstack([sample.z[row], prescribed[row]]))
        costs = np.r_[full, _credited(decider, situation, situation.surface, unpenalised, ruled[[row]])]
        if np.isfinite([logged, *costs]).all():
            gains += logged - costs
    return float(gains[1] / gains[0]) if gains[0] > 0 else None


def misfit_share(answers: Answers, sample: Sample) -> float:
    """Of the rows, those whose reply from a rule warns that the usual decision is better."""
    count = 0
    for row in range(len(sample)):
        situation = situation_of(answers.decider, sample, row)
        with suppress(InputError):  # the objective has no value
            count += RULE_MISFITS in answers.prescription(situation, answers.decider.decide(situation), []).warnings
    return count / len(sample)


def _served(decider: Decider, situation: Situation, candidates: Floats) -> Floats:
    if not decider.held.any():
        points = keep_allowed(situation.allowed, candidates.copy(), True)
        if len(points) == len(candidates):
            return points
    return np.array([nearest_to_rule(situation, z, decider.held, None) for z in candidates])


def _credited(decider: Decider, situation: Situation, surface: Surface, penalties: Floats, points: Floats) -> Floats:
    """Penalised costs. Beyond the support a harm counts in full, but a gain only as at the nearest supported decision.

    Several decisions could then stray to a far corner for free, so their gain also shrinks to nothing one spread out.
    """
    costs = penalized(surface, penalties, points)
    if not decider.limited:
        return costs
    propensity = situation.propensity
    region = intersect(situation.allowed, propensity.region)
    nearest = keep_allowed(region, points.copy(), True)
    if len(nearest) < len(points):
        nearest = np.vstack([[*keep_allowed(region, z[None].copy(), True), propensity.usual][0] for z in points])
    beyond = np.linalg.norm((points - nearest) / propensity.spread, axis=1)
    if (outside := beyond > 0).any():
        found = penalized(surface, penalties, np.vstack([propensity.usual, nearest[outside]]))
        with np.errstate(invalid="ignore"):
            gains = np.nan_to_num(found[0] - found[1:], posinf=0).clip(min=0)
        forfeits = gains * beyond[outside].clip(max=1) * (points.shape[1] > 1)
        costs[outside] = np.maximum(costs[outside], found[1:] + forfeits)
    return costs
