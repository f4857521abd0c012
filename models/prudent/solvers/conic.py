"""The general convex path, through cvxpy: any formula that it can prove convex, and any cell that Newton left open."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from prudent.problem import Name, Node, Number
from prudent.problem.cost.shape import Cost
from prudent.problem.operators import OPERATORS
from prudent.runtime.arrays import Floats
from prudent.scoring.forest_surface import ForestSurface
from prudent.solvers.branching import Relaxed
from prudent.solvers.newton import Cells, cell_rows
from prudent.solvers.region import Region, project

# cvxpy numbers its variables through unguarded global state.
_LOCK = threading.Lock()


class NotConvexError(Exception):
    """cvxpy's rules cannot show that the cost is convex."""


def solve_conic_cell(cells: Cells, cell: int, region: Region, low: Floats, high: Floats) -> Relaxed:
    with _LOCK:
        u = cp.Variable(len(low))
        v, (values, vectors) = cp.hstack([u, np.ones(1)]), np.linalg.eigh(cells.base[:-1, :-1])
        cost = cp.sum_squares((vectors * np.sqrt(values.clip(0))).T @ u) + 2 * cells.base[-1, :-1] @ u
        cost += cells.base[-1, -1] + cells.linear[cell] @ v
        if cells.root_weights[cell]:
            cost += cells.root_weights[cell] * cp.norm(cells.root @ v)
        rows = cell_rows(cells, cell)
        if rows.size:
            cost += cells.bias_weight * _mean_distance(u, rows[0], rows[1:].T)
        return _minimise(cost, u, region, low, high)


def solve_leaf(
    surface: ForestSurface, cost: Cost, leaf: int, bias_weight: float, region: Region, low: Floats, high: Floats
) -> Relaxed:
    """The optimum of a leaf's cost and bias. The caller adds the variance, which must not vary within the leaf."""
    leaves, d = surface.leaves, len(surface.x)
    rows = leaves.members[leaves.starts[leaf] : leaves.starts[leaf + 1]]
    with _LOCK:
        u = cp.Variable(len(low))
        names: dict[str, Any] = dict(zip(cost.covariates, surface.numbers, strict=True))
        names |= dict(zip(cost.outcomes, leaves.outcomes[rows].T, strict=True))
        names |= {name: region.center[j] + region.scale[j] * u[j] for j, name in enumerate(cost.decisions)}
        with np.errstate(all="ignore"):
            total = cp.mean(_expression(cost.formula, names))
        if not total.is_convex():
            raise NotConvexError
        if bias_weight:
            offsets = ((leaves.inputs[rows, :d] - surface.x) ** 2).sum(axis=1)
            total += bias_weight * _mean_distance(u, offsets, leaves.inputs[rows, d:])
        return _minimise(total, u, region, low, high)


def _expression(node: Node, names: Mapping[str, Any]) -> Any:
    if isinstance(node, Number):
        return node.value
    if isinstance(node, Name):
        return names[node.name]
    arguments = [_expression(argument, names) for argument in node.args]
    varies = [isinstance(argument, cp.Expression) for argument in arguments]
    if not any(varies):
        result = OPERATORS[node.op].on_arrays(*arguments)
        if not np.isfinite(result).all():
            raise NotConvexError
        return result
    if node.op != "^" and not (node.op == "/" and varies[1]):
        atom = OPERATORS[node.op].atom
        return (getattr(cp, atom) if atom else OPERATORS[node.op].on_numbers)(*arguments)
    # cvxpy confines the base of any other power, and a divisor, to positive values; the formula does not.
    if node.op == "^" and not varies[1] and np.ndim(arguments[1]) == 0 and arguments[1] in (2, 4):
        return cp.power(*arguments)
    raise NotConvexError


def _mean_distance(u: Any, offsets: Floats, decisions: Floats) -> Any:
    spread = np.ones((len(offsets), 1)) @ cp.reshape(u, (1, u.size), order="C") - decisions
    return cp.sum(cp.norm(cp.hstack([np.sqrt(offsets)[:, None], spread]), axis=1)) / len(offsets)


def _movement(cost: Any, u: Any, low: Floats, high: Floats) -> float:
    """How far the cost moves within a standard deviation of the history: the unit in which the solver is accurate."""
    nearest, costs = np.clip(0.0, low, high), []
    for move in (-1.0, 0.0, 1.0):
        u.value = np.clip(nearest + move, low, high)
        costs.append(float(cost.value))
    finite = [value for value in costs if np.isfinite(value)] or [0.0]
    return max(max(finite) - min(finite), 1e-9 * abs(finite[0])) or 1.0


def _minimise(cost: Any, u: Any, region: Region, low: Floats, high: Floats) -> Relaxed:
    z = (low + high) / 2
    if not project(region, low, high, z):
        return Relaxed(z, np.inf, np.inf)
    limits = [u >= (low - region.center) / region.scale, u <= (high - region.center) / region.scale]
    for sign, ends in ((1, region.lower), (-1, region.upper)):
        if (finite := np.isfinite(ends)).any():
            limits.append(sign * region.rows[finite] @ u >= sign * ends[finite])
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # an inaccurate solve only warns; its status is checked instead
        size = _movement(cost, u, (low - region.center) / region.scale, (high - region.center) / region.scale)
        program = cp.Problem(cp.Minimize(cost / size), limits)
        try:
            program.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return Relaxed(z, np.inf, -np.inf)
    if program.status != cp.OPTIMAL:
        return Relaxed(z, np.inf, -np.inf)
    z = region.center + region.scale * u.value
    project(region, low, high, z)
    return Relaxed(z, size * program.value, size * program.value)
