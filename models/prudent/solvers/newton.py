"""Convex problems on boxes, by Newton steps under the constraints, each with a lower bound that proves its answer."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Floats, Ints, ShortInts
from prudent.runtime.compiled import inner_kernel, kernel
from prudent.runtime.records import record
from prudent.scoring.linear_surface import cholesky
from prudent.solvers.projection import dot, nearest_point
from prudent.solvers.region import Region, project, row_slack, stacked_limits

# An answer is proven once it is this close to its lower bound, relative to how far the decisions move the cost.
GAP = 1e-8
# The same relative to the cost itself, which is all that is left where they hardly move it.
TIE = 1e-12
# Rounds off the kink of a distance at zero, in standard deviations. The lower bound allows for it.
SMOOTHING = 1e-9


@record
class Cells(NamedTuple):
    """With u the standardised decisions and v = (u, 1), cell c has the penalised cost

    v' base v + linear[c] @ v + root_weights[c] * |root @ v| + bias_weight * mean distance from (x, u) to its rows.
    """

    lows: Floats
    highs: Floats
    base: Floats
    linear: Floats
    root: Floats
    root_weights: Floats
    bias_weight: float
    spans: Ints  # (cells, 2): its rows are members[start:stop]
    members: ShortInts
    inputs: Floats
    x: Floats


@kernel
def cell_rows(cells: Cells, cell: int) -> Floats:
    """(1 + decisions, rows): the squared distance in the covariates, then the standardised decisions."""
    d, start = len(cells.x), cells.spans[cell, 0]
    rows = np.empty((len(cells.base), cells.spans[cell, 1] - start if cells.bias_weight else 0))
    for i in range(rows.shape[1]):
        row, total = cells.members[start + i], SMOOTHING**2
        for j in range(d):
            total += (cells.inputs[row, j] - cells.x[j]) ** 2
        rows[0, i] = total
        for j in range(1, len(rows)):
            rows[j, i] = cells.inputs[row, d + j - 1]
    return rows


@inner_kernel
def _evaluate(cells: Cells, cell: int, rows: Floats, v: Floats, gradient: Floats, hessian: Floats) -> float:
    """The penalised cost at v, with its gradient and, if `hessian` has room, its lower triangle."""
    p, value = len(gradient), dot(cells.linear[cell], v)
    for i in range(p + 1):
        product = dot(cells.base[i], v)
        value += product * v[i]
        if i < p:
            gradient[i] = 2 * product + cells.linear[cell, i]
    for i in range(len(hessian)):
        for j in range(i + 1):
            hessian[i, j] = 2 * cells.base[i, j]
    weight, root = cells.root_weights[cell], cells.root
    if weight:
        pull, square = np.zeros(p), 0.0
        for k in range(len(root)):
            product = dot(root[k], v)
            square += product**2
            for i in range(p):
                pull[i] += product * root[k, i]
        length = math.sqrt(square)
        value += weight * length
        for i in range(p if length > 1e-100 else 0):  # at the kink, zero is a subgradient
            gradient[i] += weight * pull[i] / length
            for j in range(i + 1 if len(hessian) else 0):
                total = -pull[i] * pull[j] / square
                for k in range(len(root)):
                    total += root[k, i] * root[k, j]
                hessian[i, j] += weight * total / length
    count = rows.shape[1]
    if count:
        weight, inverses, lengths, reach = cells.bias_weight / count, np.empty(count), 0.0, 0.0
        for r in range(count):
            inverses[r] = rows[0, r]
        for j in range(p):
            for r in range(count):
                inverses[r] += (v[j] - rows[1 + j, r]) ** 2
        for r in range(count):
            length = math.sqrt(inverses[r])
            inverses[r] = 1.0 / length
            lengths, reach = lengths + length, reach + inverses[r]
        value += weight * lengths
        for i in range(p):
            total = 0.0
            for r in range(count):
                total += (v[i] - rows[1 + i, r]) * inverses[r]
            gradient[i] += weight * total
            for j in range(i + 1 if len(hessian) else 0):
                total = reach if i == j else 0.0
                for r in range(count):
                    total -= (v[i] - rows[1 + i, r]) * (v[j] - rows[1 + j, r]) * inverses[r] * inverses[r] * inverses[r]
                hessian[i, j] += weight * total
    return value


@inner_kernel
def _movement(cells: Cells, cell: int) -> float:
    """Roughly how far one standard deviation of each decision moves the cost, however wide the box is."""
    p, total = len(cells.base) - 1, cells.bias_weight
    for j in range(p):
        total += abs(cells.linear[cell, j]) + 2 * abs(cells.base[j, p]) + abs(cells.base[j, j])
        for k in range(len(cells.root)):
            total += cells.root_weights[cell] * abs(cells.root[k, j])
    return total


@inner_kernel
def _substitute(factor: Floats, vector: Floats, transposed: bool) -> None:
    """Solve in place with a lower triangle, or with its transpose."""
    p = len(vector)
    for place in range(p):
        i = p - 1 - place if transposed else place
        for j in range(i + 1, p) if transposed else range(i):
            vector[i] -= (factor[j, i] if transposed else factor[i, j]) * vector[j]
        vector[i] /= factor[i, i]


@kernel
def solve_cell(
    cells: Cells, cell: int, region: Region, low: Floats, high: Floats, cutoff: float, z: Floats
) -> tuple[float, float]:
    """Minimise over a box within the cell, ignoring steps and gaps. Returns the value at z and a lower bound.

    The two are equal if the optimum is proven. Stops once the bound passes `cutoff`. Starts from the box's middle,
    which is therefore the answer if the whole box ties.
    """
    p = len(z)
    for j in range(p):
        z[j] = (low[j] + high[j]) / 2
    if not project(region, low, high, z):
        return np.inf, np.inf
    rows, (normals, lower, upper) = cell_rows(cells, cell), stacked_limits(region, low, high)
    count = len(normals)
    v, trial, gradient, spare, move = np.empty(p + 1), np.empty(p + 1), np.empty(p), np.empty(p), np.empty(p)
    hessian, bent, below, above, forces = (
        np.zeros((p, p)),
        np.empty((count, p)),
        np.empty(count),
        np.empty(count),
        np.zeros(count),
    )
    for j in range(p):
        v[j] = (z[j] - region.center[j]) / region.scale[j]
    v[p] = trial[p] = 1.0
    value = _evaluate(cells, cell, rows, v, gradient, hessian[:0])
    bound, reach, gap = value, 1e4, GAP * _movement(cells, cell)
    for j in range(p):
        bound -= abs(gradient[j]) * (v[j] - lower[j] if gradient[j] > 0 else upper[j] - v[j])
        reach = max(reach, 100 * (upper[j] - lower[j]))
    tolerance, slack = gap + TIE * abs(value), row_slack(region, region.center)
    for _ in range(60):
        if bound > cutoff + 2 * tolerance or value - bound <= tolerance:
            break
        value, largest = _evaluate(cells, cell, rows, v, gradient, hessian), 0.0
        for j in range(p):
            largest = max(largest, hessian[j, j])
        for j in range(p):  # damping, since a linear cost has no curvature
            hessian[j, j] += (math.sqrt(dot(gradient, gradient)) + tolerance) / reach + 1e-10 * largest
            move[j] = -gradient[j]
        cholesky(hessian, p)
        _substitute(hessian, move, False)
        for i in range(count):
            here = dot(normals[i], v[:p])
            below[i], above[i] = lower[i] - here, upper[i] - here
            for j in range(p):
                bent[i, j] = normals[i, j]
            _substitute(hessian, bent[i], False)
        if not nearest_point(bent, below, above, slack, move, forces):
            break
        _substitute(hessian, move, True)
        # By convexity the cost lies above its tangent, and the multipliers carry the rows into a bound over the box.
        dual = value
        for i in range(p, count):
            if forces[i]:
                dual += forces[i] * (below[i] if forces[i] > 0 else above[i])
        for j in range(p):
            slope = gradient[j]
            for i in range(p, count):
                slope -= forces[i] * normals[i, j]
            dual += slope * (below[j] if slope > 0 else above[j])
        bound, share, descent = max(bound, dual), 1.0, dot(gradient, move)
        while share > 1e-12:
            for j in range(p):
                trial[j] = min(max(v[j] + share * move[j], lower[j]), upper[j])
            tried = _evaluate(cells, cell, rows, trial, spare, hessian[:0])
            if tried <= value + 0.1 * share * descent + 1e-3 * tolerance:
                value, tolerance = tried, gap + TIE * abs(tried)
                for j in range(p):
                    v[j] = trial[j]
                break
            share /= 3
        else:
            break
    for j in range(p):
        z[j] = min(max(region.center[j] + region.scale[j] * v[j], low[j]), high[j])
        for side, limit in ((lower[j], low[j]), (upper[j], high[j])):
            if abs(v[j] - side) < 1e-11:  # so that a bound of 50 is not reported as 49.99999999999
                z[j] = limit
    return value, value if value - bound <= tolerance else bound - tolerance


@kernel
def solve_cells(cells: Cells, chosen: Ints, region: Region, best: Floats, points: Floats, results: Floats) -> None:
    """Solve the chosen cells, the most promising first, into their rows of `points` and `results` (value, bound).

    best[0], the least value so far, may be shared between threads: a stale one only prunes less.
    """
    for cell in chosen:
        value, bound = solve_cell(cells, cell, region, cells.lows[cell], cells.highs[cell], -np.inf, points[cell])
        results[cell, 0], results[cell, 1] = value, bound
        best[0] = min(best[0], value)
    waiting = np.zeros(len(chosen))
    for i in range(len(chosen)):
        waiting[i] = results[chosen[i], 1] if results[chosen[i], 1] < results[chosen[i], 0] else np.inf
    while True:
        first = 0
        for i in range(len(chosen)):
            first = i if waiting[i] < waiting[first] else first
        if waiting[first] == np.inf or waiting[first] > best[0]:
            return
        cell, waiting[first] = chosen[first], np.inf
        value, bound = solve_cell(cells, cell, region, cells.lows[cell], cells.highs[cell], best[0], points[cell])
        results[cell, 0], results[cell, 1] = value, bound
        best[0] = min(best[0], value)
