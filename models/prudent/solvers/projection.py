"""The nearest point of a polyhedron, by the dual active-set method of Goldfarb and Idnani."""

from __future__ import annotations

import math

import numpy as np

from prudent.runtime.arrays import Floats
from prudent.runtime.compiled import inner_kernel, kernel, plain_int

# How far a limit may be missed, in standard deviations of the decisions.
TOLERANCE = 1e-10
# How far rounding may move a number, relative to its size.
ROUNDING = 1e-15


@inner_kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@inner_kernel
def _split(normal: Floats, sign: float, basis: Floats, triangle: Floats, place: int) -> float:
    """Write the part of sign * normal outside the first `place` basis vectors to basis[place], at unit length, and its
    coordinates to triangle[place]. Returns that part's length, or 0 if there is none.
    """
    rest = basis[place]
    for j in range(len(normal)):
        rest[j], triangle[place, j] = sign * normal[j], 0.0
    for _ in range(2):  # the second pass removes what rounding left
        for k in range(place):
            along = dot(basis[k], rest)
            triangle[place, k] += along
            for j in range(len(rest)):
                rest[j] -= along * basis[k, j]
    length = math.sqrt(dot(rest, rest))
    if place == len(normal) or length <= 1e-11 * math.sqrt(dot(normal, normal)):
        return 0.0
    triangle[place, place] = length
    for j in range(len(rest)):
        rest[j] /= length
    return length


@kernel
def nearest_point(
    normals: Floats, lower: Floats, upper: Floats, slack: float, point: Floats, multipliers: Floats
) -> bool:
    """Move `point` to the nearest place where lower <= normals @ point <= upper to within `slack`, if there is one.

    The move is multipliers @ normals; a multiplier is positive on a lower limit and negative on an upper one.
    """
    p, count = len(point), len(normals)
    basis, triangle = np.empty((p + 1, p)), np.empty((p + 1, p))
    rows, signs, forces, shifts = np.empty(p + 1, np.int64), np.empty(p + 1), np.empty(p + 1), np.empty(p + 1)
    active = plain_int(0)
    for _ in range(10 * (count + p)):
        worst, sign, violation = -1, 1.0, slack
        for i in range(count):
            value = dot(normals[i], point)
            miss = max(lower[i] - value, value - upper[i])
            if miss > violation:
                terms = 0.0
                for j in range(p):
                    terms += abs(normals[i, j] * point[j])
                if miss > slack + 2 * ROUNDING * terms:
                    worst, sign, violation = i, 1.0 if value < lower[i] else -1.0, miss
        if worst < 0:
            for i in range(count):
                multipliers[i] = 0.0
            for k in range(active):
                multipliers[rows[k]] += signs[k] * forces[k]
            return True
        force = 0.0
        while True:
            length = _split(normals[worst], sign, basis, triangle, active)
            full = violation / length**2 if length else np.inf
            partial, blocking = np.inf, -1
            for k in range(active - 1, -1, -1):
                total = triangle[active, k]
                for later in range(k + 1, active):
                    total -= triangle[later, k] * shifts[later]
                shifts[k] = total / triangle[k, k]
                if shifts[k] > 1e-12 and forces[k] / shifts[k] < partial:
                    partial, blocking = forces[k] / shifts[k], k
            size = min(full, partial)
            if not size < np.inf:
                return False
            for j in range(p):
                point[j] += size * length * basis[active, j]
            for k in range(active):
                forces[k] -= size * shifts[k]
            force, violation = force + size, violation - size * length**2
            if full <= partial:
                rows[active], signs[active], forces[active] = worst, sign, force
                active += 1
                break
            active -= 1
            for k in range(blocking, active):
                rows[k], signs[k], forces[k] = rows[k + 1], signs[k + 1], forces[k + 1]
                _split(normals[rows[k]], signs[k], basis, triangle, k)
    return False
