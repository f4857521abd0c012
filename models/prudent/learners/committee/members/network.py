"""Small neural networks, for outcomes that turn on a blend of inputs, such as a total dose or a ratio of prices."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from prudent.encoding.sample import some_rows
from prudent.learners.committee.pilot import Pilot
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.compiled import brief_kernel, kernel
from prudent.runtime.streams import MemberStream
from prudent.scoring.member import Member

NETWORKS = 4
UNITS = 8
STEPS = 100
MAX_ROWS = 3000
# In units of log likelihood: the price of each input's weights as a group, and of each unit's output.
INPUT_PRICE = 5.0
OUTPUT_PRICE = 1.8


@dataclass(frozen=True)
class Units:
    """The hidden units of all the networks. Each is t / sqrt(1 + t^2), where t = inputs @ slopes + offset."""

    used: Ints
    slopes: Floats  # (inputs used, units)
    offsets: Floats

    def columns(self, inputs: Floats) -> Floats:
        sums = inputs[:, self.used] @ self.slopes + self.offsets
        return np.asarray(sums / np.sqrt(1 + sums**2))


def fit_units(inputs: Floats, used: Ints, response: Floats, weights: Floats, rng: np.random.Generator) -> Units:
    rows, size = some_rows(len(inputs), MAX_ROWS, rng), len(used) + 1
    points, y = np.column_stack([inputs[np.ix_(rows, used)], np.ones(len(rows))]), response[rows]
    y, points = (y - y.mean()) / (y.std() + 1e-300), np.asfortranarray(points)
    found = []
    for _ in range(NETWORKS):
        start = rng.standard_normal((size + 1, UNITS + 1)) * np.r_[np.full(size - 1, size**-0.5), 1.0, 0.1][:, None]
        start[:, -1] = 0.0
        options = {"maxiter": STEPS, "maxfun": STEPS + 20, "ftol": 1e-6}
        best = minimize(_loss, start.ravel(), (points, y, weights[rows]), "L-BFGS-B", jac=True, options=options).x
        found.append(best.reshape(start.shape)[:, :-1])
    table = np.hstack(found)
    return Units(used, table[:-2], table[-2])


def _loss(flat: Floats, points: Floats, y: Floats, weights: Floats) -> tuple[float, Floats]:
    """The table's last column is a linear path past the units, and its last row holds the units' heights."""
    table = flat.reshape(points.shape[1] + 1, UNITS + 1)
    sums, gradient = table[:-1].T @ points.T, np.empty(table.shape)
    pulls, total = _backward(sums, table[-1], y, weights)
    gradient[:-1], gradient[-1, :-1] = (pulls @ points).T, sums[:-1] @ pulls[-1]
    value = len(y) / 2 * math.log(total) + _finish(table, gradient, len(y) / total)
    return value / len(y), gradient.ravel() / len(y)


@kernel
def _backward(sums: Floats, heights: Floats, y: Floats, weights: Floats) -> tuple[Floats, float]:
    """Half the slope of the squared error in each sum, and that error. Leaves the units' values in `sums`."""
    pulls, total = np.empty(sums.shape), 1e-6 * len(y)
    errors = pulls[UNITS]
    for i in range(len(y)):
        errors[i] = sums[UNITS, i] - y[i]
    for unit in range(UNITS):
        values, slopes, height = sums[unit], pulls[unit], heights[unit]
        for i in range(len(y)):
            inverse = 1 / math.sqrt(1 + values[i] * values[i])
            values[i], slopes[i] = values[i] * inverse, height * inverse * inverse * inverse
        for i in range(len(y)):
            errors[i] += height * values[i]
    for i in range(len(y)):
        total += weights[i] * errors[i] * errors[i]
        errors[i] *= weights[i]
    for unit in range(UNITS):
        slopes = pulls[unit]
        for i in range(len(y)):
            slopes[i] *= errors[i]
    return pulls, total


@brief_kernel
def _finish(table: Floats, gradient: Floats, factor: float) -> float:
    """Multiplies the error's gradient by `factor`, and adds that of the weights' price, which it returns."""
    price = 0.0
    for j in range(len(table) - 2):
        size = 1e-3
        for unit in range(UNITS + 1):
            size += table[j, unit] * table[j, unit]
        size = math.sqrt(size)
        price += INPUT_PRICE * size
        for unit in range(UNITS + 1):
            gradient[j, unit] = factor * gradient[j, unit] + INPUT_PRICE * table[j, unit] / size
    for unit in range(UNITS):
        offset, height = table[-2, unit], table[-1, unit]
        size = math.sqrt(height * height + 1e-2)
        price += OUTPUT_PRICE * size + offset * offset / 18
        gradient[-2, unit] = factor * gradient[-2, unit] + offset / 9
        gradient[-1, unit] = factor * gradient[-1, unit] + OUTPUT_PRICE * height / size
    gradient[-2, UNITS], gradient[-1, UNITS] = factor * gradient[-2, UNITS], 0.0
    return price


def fit(pilot: Pilot) -> Member:
    rows, footing = pilot.rows, pilot.footing
    units = fit_units(rows.inputs, footing.used, footing.response, footing.weights, pilot.random(MemberStream.NETWORK))
    member, values = pilot.with_columns(footing.linear.terms, units.columns, len(units.offsets))
    slopes = np.zeros((len(values), rows.inputs.shape[1] + 1))
    slopes[:, units.used], slopes[:, -1] = units.slopes.T, units.offsets
    return replace(member, unit_slopes=slopes, unit_values=values)
