"""Cost, variance and bias under a committee, for one case."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prudent.problem.cost.program import Program, Scenarios, column_costs, new_registers
from prudent.runtime.arrays import Flags, Floats
from prudent.runtime.compiled import inner_kernel, kernel, tiny_kernel
from prudent.runtime.records import record
from prudent.scoring.directed import Directed, read_directed
from prudent.scoring.ensemble import Ensemble, Fixed, predict_points
from prudent.scoring.neighbours import nearest_distance
from prudent.scoring.past_cases import PastCasesNear

# Resampling misses the error of choosing terms, scales and splits, and the error that all members share. On problems
# with a known truth those about double the variance.
INFLATION = 2.0
# In standard deviations: where a ratio's residual stops, since that of zero is endless.
FARTHEST = 30.0


@record
class Residuals(NamedTuple):
    """A decision's residual is (z - usual) / scale, with the logarithm of z where it acts by ratio."""

    ratios: Flags
    usual: Floats
    scale: Floats


@record
class CommitteeSurface(NamedTuple):
    """The ensemble's outputs are the outcomes' means, followed by their spreads if a formula needs them."""

    ensemble: Ensemble
    fixed: Fixed
    least_spreads: Floats
    scenarios: Scenarios
    near: PastCasesNear
    residuals: Residuals
    program: Program
    numbers: Floats
    center: Floats
    scale: Floats
    anchor: Floats  # a row of `committee_costs`
    restraint: float  # standard deviations of the change from the anchor that are added to the cost
    directed: Directed


@kernel
def committee_outputs(surface: CommitteeSurface, points: Floats, outputs: int) -> tuple[Floats, Floats]:
    """What `predict_points` gives, in the declared directions; and the decisions' residuals."""
    u, r, residuals = np.empty(points.shape), np.empty(points.shape), surface.residuals
    for index in range(len(points)):
        for j in range(points.shape[1]):
            u[index, j] = (points[index, j] - surface.center[j]) / surface.scale[j]
            own = math.log(max(points[index, j], 1e-300)) if residuals.ratios[j] else points[index, j]
            r[index, j] = (
                min(max((own - residuals.usual[j]) / residuals.scale[j], -FARTHEST), FARTHEST)
                if residuals.ratios[j]
                else (own - residuals.usual[j]) / residuals.scale[j]
            )
    predicted = predict_points(surface.ensemble, surface.fixed, u, r, outputs)
    if len(surface.directed.outputs):
        read_directed(surface.directed, points, predicted)
    return predicted, r


@kernel
def committee_costs(surface: CommitteeSurface, points: Floats) -> tuple[Floats, Floats, Floats]:
    """The cost under the estimate and under each perturbation of it; the outcomes; the decisions' residuals."""
    program, scenarios, q = surface.program, surface.scenarios, surface.program.outcomes
    predicted, r = committee_outputs(surface, points, 2 * q if program.needs_spread else q)
    width = predicted.shape[2]
    costs, outcomes, means, spreads = (
        np.empty((len(r), width)),
        np.empty((len(r), q)),
        np.empty((q, width)),
        np.empty((q, width)),
    )
    registers = new_registers(program, surface.numbers, max(width, scenarios.values.shape[1] * program.needs_spread))
    for index in range(len(r)):
        for k in range(q):
            mean = min(max(predicted[index, k, 0], scenarios.floor[k]), scenarios.ceiling[k])
            for c in range(1, width):
                means[k, c] = mean + predicted[index, k, c]
            means[k, 0] = outcomes[index, k] = mean
            if program.needs_spread:
                spreads[k, 0] = max(predicted[index, q + k, 0], surface.least_spreads[k])
                for c in range(1, width):
                    spreads[k, c] = max(spreads[k, 0] + predicted[index, q + k, c], 0.0)
        column_costs(program, registers, points[index], means, spreads, scenarios, costs[index])
    return costs, outcomes, r


@tiny_kernel
def column_variance(costs: Floats, draws: int) -> float:
    """The draws' mean square plus the members' weighted disagreement, from one row of `committee_costs`."""
    total = 0.0
    for c in range(1, len(costs)):
        square = (costs[c] - costs[0]) ** 2
        if math.isfinite(square):  # a draw can leave the formula's domain
            total += square / draws if c <= draws else square
    return INFLATION * total


@inner_kernel
def _change_variance(costs: Floats, anchor: Floats, draws: int) -> float:
    change = np.empty(len(costs))
    for c in range(len(costs)):
        change[c] = costs[c] - anchor[c]
    return column_variance(change, draws)


@kernel
def committee_changes(surface: CommitteeSurface, points: Floats) -> tuple[Floats, Floats]:
    costs, draws = committee_costs(surface, points)[0], surface.ensemble.term_values.shape[1] - 1
    changes, variances = np.empty(len(points) - 1), np.empty(len(points) - 1)
    for k in range(len(changes)):
        changes[k], variances[k] = costs[k + 1, 0] - costs[0, 0], _change_variance(costs[k + 1], costs[0], draws)
    return changes, variances


@kernel
def score_committee(surface: CommitteeSurface, points: Floats, with_bias: bool) -> Floats:
    costs, outcomes, r = committee_costs(surface, points)
    draws = surface.ensemble.term_values.shape[1] - 1
    scores, near = np.zeros((len(points), 3 + outcomes.shape[1])), surface.near
    for index in range(len(points)):
        scores[index, 0], scores[index, 1] = costs[index, 0], column_variance(costs[index], draws)
        if surface.restraint:
            scores[index, 0] += surface.restraint * math.sqrt(_change_variance(costs[index], surface.anchor, draws))
        if with_bias:
            scores[index, 2] = near.remoteness + nearest_distance(near.residuals, r[index])
        for k in range(outcomes.shape[1]):
            scores[index, 3 + k] = outcomes[index, k]
    return scores
