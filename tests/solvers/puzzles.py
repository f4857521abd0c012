"""Random requests with bounds, steps and constraints, and a referee that shares no code with the solvers."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from prudent.scoring.surface import score
from tests.histories import names, problem

# In {a}, {b} (the first and last decision) and {bowl} (a sum of squares of them all).
OBJECTIVES = {
    "outcome": "y",
    "convex": "y + 0.2 * v + 0.3 * ({bowl})",
    "revenue": "-({a} - w) * v - 0.2 * {b} * y",
    "concave": "y - 0.3 * ({bowl})",
    "target": "mean(y - 6)^2",
    "kinked": "y + abs({a} - 4.2) + exp(0.2 * {b})",
    "newsvendor": "max({a} - y, 3 * (y - {a})) + 0.1 * {b}",
    "squared": "(y - 6)^2",
}
NEED_SPREAD = ("newsvendor", "squared")


def objective(kind, decisions):
    bowl = " + ".join(f"({name} - {4 + 0.5 * j})^2" for j, name in enumerate(decisions))
    return OBJECTIVES[kind].format(a=decisions[0], b=decisions[-1], bowl=bowl)


@dataclass
class Puzzle:
    """low <= z <= high, z a whole number of steps from `origin`, and lower <= rows @ z <= upper."""

    problem: object
    covariates: dict
    request: dict
    origin: np.ndarray
    step: np.ndarray
    low: np.ndarray
    high: np.ndarray
    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def allows(self, points, slack=1e-8):
        steps = (points - self.origin) / np.where(self.step > 0, self.step, np.inf)
        totals = points @ self.rows.T
        in_box = (points >= self.low - slack) & (points <= self.high + slack) & (abs(steps - steps.round()) <= slack)
        return in_box.all(axis=-1) & ((totals >= self.lower - slack) & (totals <= self.upper + slack)).all(axis=-1)

    def is_feasible(self):
        unit = np.where(self.step > 0, self.step, 1.0)
        shift = self.rows @ self.origin
        limits = [LinearConstraint(np.diag(unit), self.low - self.origin, self.high - self.origin)]
        if len(self.rows):
            limits.append(LinearConstraint(self.rows * unit, self.lower - shift, self.upper - shift))
        return milp(0 * unit, constraints=limits, integrality=self.step > 0, bounds=Bounds(0, np.inf)).status == 0

    def rivals(self, near, rng, count=4000):
        """Allowed points: every combination of steps if there are few, and many values of the other decisions."""
        p, stepped = len(near), self.step > 0
        spread = (self.high - self.low) * 10 ** rng.uniform(-4, 0, (count, 1))
        points = np.vstack([rng.uniform(self.low, self.high, (count, p)), near + spread * rng.normal(size=(count, p))])
        points = points.clip(self.low, self.high)
        steps = ((points - self.origin) / np.where(stepped, self.step, 1.0)).round()
        points = np.where(stepped, self.origin + steps * self.step, points)
        grids = [self.origin[j] + self.step[j] * np.arange(10 // self.step[j] + 2) for j in np.flatnonzero(stepped)]
        for point, combination in zip(points[:count], itertools.product(*grids), strict=False):
            point[stepped] = combination
        # Equalities, and for half of the points one inequality, are made to hold exactly by the continuous decisions.
        equal = self.lower == self.upper
        ends = np.where(np.isfinite(self.lower), self.lower, self.upper)
        for part, extra in enumerate([None] * len(self.rows) + list(range(len(self.rows)))):
            tight, some = equal | (np.arange(len(equal)) == extra), points[part :: 2 * len(self.rows)]
            some += (ends[tight] - some @ self.rows[tight].T) @ np.linalg.pinv(self.rows[tight] * ~stepped).T
        return points[self.allows(points, 1e-11)]


def random_puzzle(kind, p, rng):
    covariates = {"x": round(rng.normal(), 2), "w": round(rng.uniform(0.5, 2), 2)}
    origin, top = rng.choice([0, 0.99, 2], p), rng.choice([7.3, 9, 10], p)
    step = rng.choice([0.1, 0.25, 0.5, 1.0], p) * (rng.random(p) < rng.choice([0, 0.5, 1]))
    entries = [{"min": a, "max": b, "step": s or None} for a, b, s in zip(origin, top, step, strict=True)]
    low, high, bounds = origin.copy(), top.copy(), {}
    for j in np.flatnonzero(rng.random(p) < 0.3):
        low[j] = round(rng.uniform(2, 7), 2)
        most = low[j] + rng.choice([0, 0.3, 2, 5])
        high[j], bounds[f"z{j}"] = min(top[j], most), {"min": low[j], "max": most}

    # Limits are set near a hidden point, so that most puzzles can be solved and some only just.
    hidden = rng.uniform(np.maximum(low, 2), np.minimum(high, 8))
    hidden = np.where(step > 0, origin + step * ((hidden - origin) / np.where(step > 0, step, 1)).round(), hidden)
    rows, lower, upper, texts = [], [], [], []
    for _ in range(rng.integers(0, 4)):
        fixed, per_w = rng.integers(-2, 4, p), rng.integers(0, 2, p) * (rng.random() < 0.4)
        row, relation = fixed + per_w * covariates["w"], rng.choice(["<=", ">=", "=="], p=[0.35, 0.35, 0.3])
        room = rng.choice([0, 0, 0, 0.137]) if relation == "==" else rng.choice([-1.5, 0, 0.5, 2])
        limit = float(row @ hidden + (-room if relation == ">=" else room))
        terms = (f"({a} + {b} * w) * {name}" for a, b, name in zip(fixed, per_w, names(p), strict=True))
        texts.append(f"{' + '.join(terms)} {relation} {limit!r}")
        rows.append(row)
        lower.append(-np.inf if relation == "<=" else limit)
        upper.append(np.inf if relation == ">=" else limit)
    stated = problem(objective(kind, names(p)), entries, texts[::2])
    limits = np.reshape(rows, (-1, p)), np.array(lower), np.array(upper)
    return Puzzle(stated, covariates, {"bounds": bounds, "constraints": texts[1::2]}, origin, step, low, high, *limits)


def within(region, points, slack=1e-11):
    """Whether each point is inside a solver's region, its steps aside."""
    totals = (points - region.center) / region.scale @ region.rows.T
    good = ((points >= region.low - slack) & (points <= region.high + slack)).all(axis=-1)
    for axis, start, stop in region.gaps:
        good &= (points[..., int(axis)] <= start + slack) | (points[..., int(axis)] >= stop - slack)
    return good & ((totals >= region.lower - slack) & (totals <= region.upper + slack)).all(axis=-1)


def penalized_costs(policy, surface, points):
    cost, variance, bias = score(surface, np.ascontiguousarray(points), True)[:, :3].T
    return cost + policy.variance_weight * np.sqrt(variance) + policy.bias_weight * bias
