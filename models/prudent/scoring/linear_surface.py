"""Cost, variance and bias under a linear model, for one case."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prudent.problem.cost.program import Program, Scenarios, column_costs, new_registers, place_probes, probed_variance
from prudent.runtime.arrays import Floats
from prudent.runtime.compiled import brief_kernel, kernel
from prudent.runtime.records import record
from prudent.scoring.neighbours import Neighbours, nearest_distance


@record
class LinearSurface(NamedTuple):
    """With v = (standardised decisions, 1): outcome k is predicted as coefficients[k] @ v, and the predictions of k
    and j have the covariance noise[k, j] * (v @ influence[k]) @ (v @ influence[j]).
    """

    coefficients: Floats  # (outcomes, decisions + 1)
    influence: Floats  # (outcomes, decisions + 1, terms)
    noise: Floats
    scenarios: Scenarios
    neighbours: Neighbours
    program: Program
    numbers: Floats
    center: Floats
    scale: Floats


@brief_kernel
def fix_terms(terms: Floats, x: Floats) -> Floats:
    """Fold the covariates of (outcomes, covariates + decisions + 1, width) into the last, constant term."""
    fixed = np.empty((len(terms), terms.shape[1] - len(x), terms.shape[2]))
    last = fixed.shape[1] - 1
    for k in range(len(terms)):
        for j in range(last + 1):
            for i in range(terms.shape[2]):
                fixed[k, j, i] = terms[k, len(x) + j, i]
        for j in range(len(x)):
            for i in range(terms.shape[2]):
                fixed[k, last, i] += x[j] * terms[k, j, i]
    return fixed


@kernel
def cholesky(matrix: Floats, size: int) -> None:
    """Factor the leading block in place into a lower triangle. A direction with no variance gets a zero column."""
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= matrix[j, k] ** 2
        root = math.sqrt(pivot) if pivot > 1e-14 * matrix[j, j] and pivot > 0 else 0.0
        matrix[j, j] = root
        for i in range(j + 1, size):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            matrix[i, j], matrix[j, i] = total / root if root else 0.0, 0.0


@kernel
def score_linear(surface: LinearSurface, points: Floats, with_bias: bool) -> Floats:
    program, terms = surface.program, surface.influence.shape[2]
    p, q = program.decisions, program.outcomes
    scores, v, reach = np.zeros((len(points), 3 + q)), np.empty(p + 1), np.empty((q, terms))
    root, probes, spreads, costs = (
        np.empty((q, q)),
        np.empty((q, 2 * q + 1)),
        np.empty((q, 2 * q + 1)),
        np.empty(2 * q + 1),
    )
    registers = new_registers(program, surface.numbers, max(2 * q + 1, surface.scenarios.values.shape[1]))
    for k in range(q):
        for column in range(2 * q + 1):
            spreads[k, column] = 1.0
    for index in range(len(points)):
        z, mean = points[index], scores[index, 3:]
        for j in range(p + 1):
            v[j] = (z[j] - surface.center[j]) / surface.scale[j] if j < p else 1.0
        for k in range(q):
            for i in range(terms):
                reach[k, i] = 0.0
            for j in range(p + 1):
                mean[k] += surface.coefficients[k, j] * v[j]
                for i in range(terms):
                    reach[k, i] += surface.influence[k, j, i] * v[j]
            for j in range(k + 1):
                total = 0.0
                for i in range(terms):
                    total += reach[k, i] * reach[j, i]
                root[k, j] = surface.noise[k, j] * total
        cholesky(root, q)
        place_probes(mean, root, 1.0, probes)
        column_costs(program, registers, z, probes, spreads, surface.scenarios, costs)
        scores[index, 0], scores[index, 1] = costs[0], probed_variance(costs)
        if with_bias:
            scores[index, 2] = nearest_distance(surface.neighbours, v[:p])
    return scores


@brief_kernel
def variance_root(surface: LinearSurface, slopes: Floats) -> Floats:
    """For a cost with these fixed slopes in the outcomes: R such that its variance is |R @ v|^2."""
    size, terms = surface.influence.shape[1], surface.influence.shape[2]
    form, root = np.zeros((size, size)), np.empty((size, size))
    for k in range(len(slopes)):
        for j in range(len(slopes)):
            factor = slopes[k] * slopes[j] * surface.noise[k, j]
            if factor:
                for a in range(size):
                    for b in range(a + 1):
                        total = 0.0
                        for i in range(terms):
                            total += surface.influence[k, a, i] * surface.influence[j, b, i]
                        form[a, b] += factor * total
    cholesky(form, size)
    for a in range(size):
        for b in range(size):
            root[a, b] = form[b, a]
    return root
