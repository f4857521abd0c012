"""Newton's method on convex cells, against cvxpy, whose own answers are good to about 1e-6."""

import cvxpy as cp
import numpy as np
import pytest

from prudent.solvers.conic import solve_conic_cell
from prudent.solvers.newton import Cells, solve_cell, solve_cells
from prudent.solvers.region import Region
from tests.solvers.puzzles import within
from tests.solvers.test_region import NO_GAPS, random_limits


def random_cells(rng, p, count, covariates=2):
    """Each of the four terms is sometimes absent."""
    bend = rng.normal(size=(rng.integers(0, p + 2), p + 1))
    lows, spans = rng.uniform(-3, 0, (count, p)), 6 * np.column_stack([np.arange(count), 1 + np.arange(count)])
    cells = Cells(
        lows,
        lows + rng.uniform(2, 5, (count, p)),
        bend.T @ bend,
        rng.normal(size=(count, p + 1)),
        rng.normal(size=(rng.integers(1, p + 3), p + 1)),
        rng.choice([0, 1.0]) * rng.random(count),
        rng.choice([0, 0.2, 3.0]),
        spans,
        rng.integers(40, size=6 * count, dtype=np.int32),
        rng.normal(size=(40, covariates + p)),
        rng.normal(size=covariates),
    )
    box = np.full(p, -9.0), np.full(p, 9.0), np.zeros(p), np.zeros(p), rng.normal(size=p), rng.uniform(0.5, 2, p)
    return cells, Region(*box, *random_limits(rng, p, rng.integers(0, 3)), NO_GAPS)


def referee(cells, cell, region):
    """The cell's optimum, and its cost as a function."""
    z = cp.Variable(len(region.low))
    u = cp.multiply(z - region.center, 1 / region.scale)
    v = cp.hstack([u, np.ones(1)])
    rows = cells.inputs[cells.members[slice(*cells.spans[cell])]]
    cost = cp.quad_form(v, cp.psd_wrap(cells.base)) + cells.linear[cell] @ v
    cost += cells.root_weights[cell] * cp.norm(cells.root @ v)
    point = cp.hstack([cells.x, u]) if len(cells.x) else u
    cost += cells.bias_weight * sum(cp.norm(point - row) for row in rows) / len(rows)
    limits = [z >= cells.lows[cell], z <= cells.highs[cell]]
    if len(region.rows):
        limits += [region.rows @ u >= region.lower.clip(-99), region.rows @ u <= region.upper.clip(None, 99)]

    def cost_at(point):
        z.value = point
        return cost.value

    return cp.Problem(cp.Minimize(cost), limits).solve(solver=cp.CLARABEL), cost_at


@pytest.mark.parametrize("covariates", [2, 0])
def test_the_optimum_lies_between_newtons_value_and_its_bound(covariates):
    rng, proven = np.random.default_rng(covariates), 0
    for trial in range(40):
        cells, region = random_cells(rng, int(rng.integers(1, 6)), 1, covariates)
        (optimum, cost_at), z = referee(cells, 0, region), np.empty(len(region.low))
        value, bound = solve_cell(cells, 0, region, cells.lows[0], cells.highs[0], np.inf, z)
        assert bound - 1e-5 <= optimum <= value + 1e-5
        if value < np.inf:
            assert within(region._replace(low=cells.lows[0], high=cells.highs[0]), z, 1e-9)
            assert cost_at(z) == pytest.approx(value, abs=1e-7)
            proven += value == bound
        if value > bound or trial < 4:
            second = solve_conic_cell(cells, 0, region, cells.lows[0], cells.highs[0])
            assert second.value == pytest.approx(optimum, abs=1e-5)
    assert proven >= 20


def test_skipping_cells_that_cannot_win_loses_nothing():
    rng = np.random.default_rng(7)
    for _ in range(30):
        cells, region = random_cells(rng, 3, 40)
        points, results, z = np.empty((40, 3)), np.empty((40, 2)), np.empty(3)
        solve_cells(cells, np.arange(40), region, np.array([np.inf]), points, results)
        each = [solve_cell(cells, c, region, cells.lows[c], cells.highs[c], np.inf, z)[0] for c in range(40)]
        assert results[:, 0].min() == min(each)
        assert (results[:, 1] <= np.array(each) + 1e-7).all()
