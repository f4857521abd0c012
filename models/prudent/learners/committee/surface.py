"""Cost, variance and bias under a committee, for one case."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prudent.arrays import Floats
from prudent.compiled import kernel
from prudent.cost.program import Program, Shocks, column_costs, new_registers
from prudent.learners.committee.ensemble import KIND_COLUMNS, Ensemble, Fixed, predict_points
from prudent.learners.committee.precedents import Peers
from prudent.learners.nearest import nearest_distance

# Resampling misses the error of choosing terms, scales and splits, and the error that all members share. On problems
# with a known truth those about double the variance.
INFLATION = 2.0


class CommitteeSurface(NamedTuple):
    """The ensemble's outputs are the outcomes' means, followed by their spreads if the cost needs them."""

    ensemble: Ensemble
    fixed: Fixed
    least_spreads: Floats
    shocks: Shocks
    peers: Peers
    program: Program
    numbers: Floats
    center: Floats
    scale: Floats


@kernel
def committee_costs(surface: CommitteeSurface, points: Floats) -> tuple[Floats, Floats, Floats]:
    """The cost under the estimate and under each perturbation of it; the outcomes; the standardised points."""
    program, shocks, p, q = surface.program, surface.shocks, points.shape[1], surface.program.outcomes
    u = np.empty(points.shape)
    for index in range(len(points)):
        for j in range(p):
            u[index, j] = (points[index, j] - surface.center[j]) / surface.scale[j]
    predicted = predict_points(surface.ensemble, surface.fixed, u, 2 * q if program.needs_spread else q)
    width = predicted.shape[2]
    costs, outcomes, means, spreads = (
        np.empty((len(u), width)),
        np.empty((len(u), q)),
        np.empty((q, width)),
        np.empty((q, width)),
    )
    registers = new_registers(program, surface.numbers, max(width, shocks.values.shape[1] * program.needs_spread))
    for index in range(len(u)):
        for k in range(q):
            mean = min(max(predicted[index, k, 0], shocks.floor[k]), shocks.ceiling[k])
            for c in range(1, width):
                means[k, c] = mean + predicted[index, k, c]
            means[k, 0] = outcomes[index, k] = mean
            if program.needs_spread:
                spreads[k, 0] = max(predicted[index, q + k, 0], surface.least_spreads[k])
                for c in range(1, width):
                    spreads[k, c] = max(spreads[k, 0] + predicted[index, q + k, c], 0.0)
        column_costs(program, registers, points[index], means, spreads, shocks, costs[index])
    return costs, outcomes, u


@kernel
def column_variance(costs: Floats) -> float:
    """The draws' mean square plus the members' weighted disagreement, from one row of `committee_costs`."""
    draws, total = len(costs) - KIND_COLUMNS - 1, 0.0
    for c in range(1, len(costs)):
        square = (costs[c] - costs[0]) ** 2
        if math.isfinite(square):  # a draw can leave the formula's domain
            total += square / draws if c <= draws else square
    return INFLATION * total


@kernel
def score_committee(surface: CommitteeSurface, points: Floats, with_bias: bool) -> Floats:
    costs, outcomes, u = committee_costs(surface, points)
    scores, peers = np.zeros((len(points), 3 + outcomes.shape[1])), surface.peers
    for index in range(len(points)):
        scores[index, 0], scores[index, 1] = costs[index, 0], column_variance(costs[index])
        if with_bias:
            for j in range(u.shape[1]):
                u[index, j] = (u[index, j] - peers.trend[j]) / peers.spreads[j]
            scores[index, 2] = peers.remoteness + nearest_distance(peers.departures, u[index])
        for k in range(outcomes.shape[1]):
            scores[index, 3 + k] = outcomes[index, k]
    return scores
