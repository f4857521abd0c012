"""Small neural networks, for outcomes that turn on a blend of inputs, such as a total dose or a ratio of prices."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from prudent.encoding.sample import some_rows
from prudent.learners.committee.pilot import Pilot
from prudent.runtime.arrays import Floats, Ints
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
    y = (y - y.mean()) / (y.std() + 1e-300)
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
    heights, sums = table[-1, :-1], table[:-1].T @ points.T
    inverse = 1 / np.sqrt(1 + sums[:-1] ** 2)
    hidden = sums[:-1] * inverse
    errors = heights @ hidden + sums[-1] - y
    total = weights @ errors**2 + 1e-6 * len(y)
    pulls, gradient = len(y) / total * weights * errors, np.zeros(table.shape)
    gradient[:-1, :-1] = ((inverse * inverse * inverse * pulls) @ points).T * heights
    gradient[:-1, -1], gradient[-1, :-1] = pulls @ points, hidden @ pulls
    sizes, height_sizes, offsets = (
        np.sqrt((table[:-2] ** 2).sum(axis=1) + 1e-3),
        np.sqrt(heights**2 + 1e-2),
        table[-2, :-1],
    )
    gradient[:-2] += INPUT_PRICE * table[:-2] / sizes[:, None]
    gradient[-2, :-1] += offsets / 9
    gradient[-1, :-1] += OUTPUT_PRICE * heights / height_sizes
    value = (
        len(y) / 2 * np.log(total)
        + INPUT_PRICE * sizes.sum()
        + OUTPUT_PRICE * height_sizes.sum()
        + offsets @ offsets / 18
    )
    return float(value / len(y)), gradient.ravel() / len(y)


def fit(pilot: Pilot) -> Member:
    rows, footing = pilot.rows, pilot.footing
    units = fit_units(rows.inputs, footing.used, footing.response, footing.weights, pilot.random(MemberStream.NETWORK))
    member, values = pilot.with_columns(footing.linear.terms, units.columns, len(units.offsets))
    slopes = np.zeros((len(values), rows.inputs.shape[1] + 1))
    slopes[:, units.used], slopes[:, -1] = units.slopes.T, units.offsets
    return replace(member, unit_slopes=slopes, unit_values=values)
