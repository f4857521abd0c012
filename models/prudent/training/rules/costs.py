"""What a model thinks of giving one decision to many cases."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from prudent.encoding.sample import Sample
from prudent.errors import InputError
from prudent.prescribing.answers import RULE_MISFITS, Answers
from prudent.prescribing.deciding import Decider, Situation, nearest_to_rule
from prudent.runtime.arrays import Floats, Ints
from prudent.scoring.surface import COST, score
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
        served = _served(decider, situation, candidates)
        costs[row] = penalized(surface, decider.penalties, served)
        # Beyond the support a predicted harm counts, but a predicted gain does not.
        supported = _supported(decider, situation, served)
        if (moved := (supported != served).any(axis=1)).any():
            costs[row, moved] = np.maximum(costs[row, moved], penalized(surface, decider.penalties, supported[moved]))
    return costs


def kept_share(decider: Decider, sample: Sample, prescribed: Floats, ruled: Floats) -> float | None:
    """Of the fall in predicted cost from the past decisions to the model's. None if there is no such fall."""
    gains = np.zeros(2)
    for row in range(len(sample)):
        situation = situation_of(decider, sample, row)
        points = np.vstack([sample.z[row], prescribed[row], ruled[row], _supported(decider, situation, ruled[[row]])])
        costs = score(situation.surface, points, False)[:, COST]
        if np.isfinite(costs).all():
            gains += costs[0] - [costs[1], costs[2:].max()]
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


def _supported(decider: Decider, situation: Situation, points: Floats) -> Floats:
    """The nearest points within the support limit, or the same ones if there is none."""
    if not decider.limited:
        return points
    region = intersect(situation.allowed, situation.propensity.region)
    moved = keep_allowed(region, points.copy(), True)
    if len(moved) == len(points):
        return moved
    return np.vstack([np.vstack([keep_allowed(region, z[None].copy(), True), z])[0] for z in points])
