"""Rounding against a search of every nearby point."""

import itertools

import numpy as np
import pytest

from prudent.errors import InfeasibleError, InputError
from prudent.problem import Problem, feasible_set
from prudent.problem.rounding import check_digits, round_within


def problem_with(*constraints, **entry):
    decisions = {name: {"min": 0.04, "max": 9.96, **entry} for name in "abc"}
    return Problem(name="p", covariates=[], outcomes=["y"], minimize="y", decisions=decisions, constraints=constraints)


def test_the_nearest_point_that_obeys_every_constraint():
    rng, moved = np.random.default_rng(0), 0
    for _ in range(30):
        z = rng.dirichlet([3, 3, 3]) * 9 + 1 / 3
        problem = problem_with("a + b + c == 10", f"a - 1.5 * b >= {z[0] - 1.5 * z[1]}")
        grid = np.round(z * 10) + list(itertools.product(range(-3, 4), repeat=3))
        fits = (grid.sum(axis=1) == 100) & (grid[:, 0] - 1.5 * grid[:, 1] >= 10 * (z[0] - 1.5 * z[1]))
        found = round_within(feasible_set(problem, {}), z, 1)
        assert np.round(found * 10).tolist() in grid[fits].tolist()
        assert np.abs(found - z).sum() == pytest.approx(
            np.abs(grid[fits] / 10 - z).sum(axis=1).min(), rel=1e-3
        )  # MIP gap
        moved += (found != z.round(1)).any()
    assert moved > 5


def test_bounds_and_steps():
    assert round_within(feasible_set(problem_with(), {}), np.array([0.04, 9.96, 5.55]), 0).tolist() == [1, 9, 6]
    stepped = problem_with(step=0.25)
    assert round_within(feasible_set(stepped, {}), np.array([0.29, 0.54, 9.79]), 2).tolist() == [0.29, 0.54, 9.79]
    with pytest.raises(InputError, match="needs more --digits"):
        check_digits(stepped.decisions, 1)
    with pytest.raises(InfeasibleError, match="more --digits"):
        round_within(feasible_set(problem_with("a == 1.25"), {}), np.array([1.25, 1, 1]), 1)
