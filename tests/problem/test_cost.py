"""Cost programs against Python's own arithmetic. Tolerances allow for rounding alone, unless they say otherwise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from prudent.problem.cost.program import (
    column_costs,
    expected_cost,
    new_registers,
    place_probes,
    probed_variance,
    quadratic_form,
)
from prudent.problem.cost.scenarios import SCENARIOS, fit_scenarios
from prudent.problem.cost.shape import Cost
from tests.histories import problem
from tests.twins import formula_value

LEAVES = ("z0", "z1", "y", "v", "w", "y", "0.5", "2")
FORMS = (
    *("({} + {})", "({} - {})", "({} * {})") * 3,
    *("({} / {})", "min({}, {})", "max({}, {})", "({}^2)", "({}^3)", "(w^{})", "(-{})"),
    *("abs({})", "exp({})", "log({})", "sqrt({})", "mean({})", "mean({})"),
)


def random_formulas(count, depth):
    rng = np.random.default_rng(depth)

    def draw(depth):
        if depth == 0 or rng.random() < 0.15:
            return rng.choice(LEAVES)
        return rng.choice(FORMS).format(draw(depth - 1), draw(depth - 1))

    texts = (str(draw(depth)) for _ in range(count))
    return [(text, Cost.of(problem(text))) for text in texts if "y" in text and "/ (2 - 2)" not in text]


def at(text, z, outcomes, weights=None):
    return formula_value(text, weights, z0=z[0], z1=z[1], y=outcomes[0], v=outcomes[1], w=np.float64(1.3))


def numbers_of(cost):
    return np.full(len(cost.covariates), 1.3)


def test_each_rows_cost_is_the_formula_and_is_undefined_where_that_is():
    z, y = np.random.default_rng(0).normal(0.5, 1, (2, 1100, 2))  # more rows than one block
    for text, cost in random_formulas(300, 3):
        found = cost.of_rows(z, y, np.full((len(z), len(cost.covariates)), 1.3))
        assert_allclose(found, at(text, z.T, y.T), rtol=1e-9, atol=1e-12, err_msg=text)


def test_the_expected_cost_averages_where_the_formula_says():
    rng = np.random.default_rng(1)
    for text, cost in random_formulas(300, 3):
        z, outcomes, weights = rng.uniform(0.2, 2, 2), rng.uniform(0.2, 2, (2, 7)), rng.dirichlet(np.ones(7))
        registers = new_registers(cost.program, numbers_of(cost), 7)
        registers[2:4] = outcomes
        found = expected_cost(cost.program, registers, z, 7, weights)
        assert_allclose(found, at(text, z, outcomes, weights), rtol=1e-9, atol=1e-12, err_msg=text)


def test_every_shortcut_read_from_a_formulas_form_is_valid():
    rng, used = np.random.default_rng(2), np.zeros(4)
    for text, cost in random_formulas(600, 2) + random_formulas(600, 3):
        (z, other), outcomes, weights = rng.uniform(0.2, 2, (2, 2)), rng.uniform(0.2, 2, (2, 7)), np.full(7, 1 / 7)
        exact, means = at(text, z, outcomes, weights), outcomes.mean(axis=1)
        if not all(np.isfinite(each).all() for each in (exact, at(text, z, outcomes), at(text, other, outcomes))):
            continue
        used += not cost.program.needs_spread, cost.quadratic, cost.fixed_slopes, cost.separable
        close = {"rtol": 1e-9, "atol": 1e-9, "err_msg": text}
        assert cost.limits[0] <= exact <= cost.limits[1], text
        if cost.observable:
            assert_allclose(np.mean(at(text, z, outcomes)), exact, **close)
        if not cost.program.needs_spread:
            assert_allclose(at(text, z, means), exact, **close)
        if cost.separable:
            assert_allclose(np.ptp(at(text, z, outcomes) - at(text, other, outcomes)), 0, **close)
        if cost.quadratic:
            center, scale, sizes = rng.uniform(0.5, 3, (3, 2))
            base, slopes = quadratic_form(cost.program, numbers_of(cost), center, scale, sizes)
            v = np.r_[(z - center) / scale, 1]
            assert_allclose(v @ base @ v + means @ slopes @ v, exact, **close)
            if cost.fixed_slopes:
                assert_allclose(slopes[:, :2], 0, **close)
    assert used.min() > 30


def test_scenarios_are_shifted_scaled_and_kept_within_natural_limits():
    rng, text = np.random.default_rng(3), "max(z0 - y, 4 * (y - z0)) + z1 * v^2"
    outcomes = np.column_stack([rng.exponential(size=500), rng.random(500) < 0.3])
    scenarios, program = fit_scenarios(outcomes, outcomes - outcomes.mean(axis=0), rng), Cost.of(problem(text)).program
    z, means, spreads = np.array([1.0, 2.0]), np.array([[0.2, 3.0], [0.25, 0.5]]), np.array([[1.0, 0.5], [1.0, 9.0]])
    found = np.empty(2)
    column_costs(program, new_registers(program, np.empty(0), SCENARIOS), z, means, spreads, scenarios, found)
    for column in range(2):
        y = np.maximum(means[0, column] + spreads[0, column] * scenarios.values[0], 0)
        # A yes/no outcome is its own square, and says yes as often as its mean.
        assert found[column] == pytest.approx(np.maximum(1 - y, 4 * (y - 1)).mean() + 2 * means[1, column])


def probed(function, mean, root):
    probes = np.empty((len(mean), 2 * len(mean) + 1))
    place_probes(np.array(mean), np.array(root), 1.0, probes)
    with np.errstate(invalid="ignore"):
        return probed_variance(function(probes))


def test_the_probed_variance_is_exact_for_a_line_and_for_a_square():
    root, slopes = np.array([[1.0, 0.2], [-0.5, 2.0]]), np.array([3.0, -1.0])
    assert probed(lambda y: slopes @ y, [1.0, 2.0], root) == pytest.approx(slopes @ root @ root.T @ slopes)
    assert probed(lambda y: y[0] ** 2, [1.5], [[0.7]]) == pytest.approx(4 * 1.5**2 * 0.7**2 + 2 * 0.7**4)


def test_a_probe_outside_the_formulas_domain_is_mirrored():
    assert probed(lambda y: np.log(y[0]), [1.0], [[1.0]]) == pytest.approx(np.log(1 + 3**0.5) ** 2 / 3)
