"""Least squares, ridge and lasso: their variance against Monte Carlo, and their kernels against matrix algebra."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso, LinearRegression, Ridge

from prudent.encoding.sample import Point
from prudent.learners.linear import fit_linear
from prudent.problem.cost.shape import Cost
from prudent.scoring.linear_surface import cholesky, score_linear, variance_root
from prudent.scoring.neighbours import nearest_distance, neighbours_of
from tests.histories import history, problem, sample_of
from tests.twins import nearest_bias

SAMPLE = sample_of(history(rows=400))
REVENUE = "z0 * y - z1 * v"
POINTS = np.array([[5.0, 5.0], [9.0, 2.0], [1.0, 4.0], [3.0, 9.0]])
X = np.array([0.3, 1.2])
ALPHAS = {"ols": {}, "ridge": {"alpha": 150.0}, "lasso": {"alpha": 0.002}}


def surface_of(method, sample=SAMPLE, text=REVENUE, noise="constant", **given):
    settings = {"target": "outcomes", "noise": noise} | ALPHAS[method] | given
    return fit_linear(problem(text), sample, method, settings, 0).at(
        Point(X, X, X), np.empty(0), Cost.of(problem(text))
    )


def case_inputs():
    return np.column_stack([np.tile(X, (len(POINTS), 1)), (POINTS - SAMPLE.center) / SAMPLE.scale])


@pytest.mark.parametrize(
    ("method", "reference"), [("ols", LinearRegression()), ("ridge", Ridge(150.0)), ("lasso", Lasso(0.002, tol=1e-9))]
)
def test_predictions_are_those_of_scikit_learn(method, reference):
    units = SAMPLE.y.std(axis=0)
    outcomes = reference.fit(SAMPLE.inputs(), SAMPLE.y / units).predict(case_inputs()) * units
    scores = score_linear(surface_of(method), POINTS, True)
    assert_allclose(scores[:, 3:], outcomes, rtol=1e-3 if method == "lasso" else 1e-7)  # lasso stops iterating early
    assert_allclose(scores[:, 0], (POINTS * [1, -1] * scores[:, 3:]).sum(axis=1))
    assert_allclose(scores[:, 2], [nearest_bias(SAMPLE.inputs(), X, row[2:]) for row in case_inputs()])


def test_the_variance_of_least_squares_is_the_papers_formula():
    design, cases = (np.column_stack([inputs, np.ones(len(inputs))]) for inputs in (SAMPLE.inputs(), case_inputs()))
    residuals = SAMPLE.y - design @ np.linalg.lstsq(design, SAMPLE.y)[0]
    noise, inverse = residuals.T @ residuals / (len(design) - 5), np.linalg.inv(design.T @ design)
    direct = [(s @ noise @ s) * (v @ inverse @ v) for s, v in zip(POINTS * [1, -1], cases, strict=True)]
    assert_allclose(score_linear(surface_of("ols"), POINTS, False)[:, 1], direct, rtol=1e-6)


@pytest.mark.parametrize("noise", ["constant", "local"])
@pytest.mark.parametrize("method", ["ols", "ridge", "lasso"])
def test_the_variance_is_that_of_refitting_to_new_noise(method, noise):
    """Both outcomes share their noise in part. Local noise is far larger where the first decision was unusual."""
    rng, inputs = np.random.default_rng(0), SAMPLE.inputs()
    sizes = 0.2 + np.abs(inputs[:, 2:3]) ** 1.5 if noise == "local" else 1.0
    # Ridge takes its own shrinkage for noise, so its signal is kept weak; lasso's must be strong to keep every term.
    truth = inputs @ np.array([[1, -1], [2, 1.5], [1, -0.7], [-0.8, 1]]) * (0.1 if method == "ridge" else 1)

    def draw():
        return truth + sizes * rng.normal(size=truth.shape) @ [[1.0, 0.7], [0, 0.7]]

    def claimed(noise):
        fits = [surface_of(method, replace(SAMPLE, y=draw()), noise=noise) for _ in range(12)]
        return np.mean([score_linear(each, POINTS, False)[:, 1] for each in fits], axis=0)

    # Refitted by scikit-learn, all draws at once, which the test above shows to be the same estimator.
    draws = np.hstack([draw() for _ in range(1500)])
    reference = {"ols": LinearRegression(), "ridge": Ridge(150.0), "lasso": Lasso(0.002, precompute=True)}[method]
    outcomes = reference.fit(inputs, draws / draws.std(axis=0)).predict(case_inputs()) * draws.std(axis=0)
    observed = np.einsum("ik,idk->id", POINTS * [1, -1], outcomes.reshape(len(POINTS), -1, 2)).var(axis=1)
    # The standard errors are 4% for the 1,500 refits, and up to 7% for the mean of 12 local estimates.
    assert_allclose(claimed(noise), observed, rtol=0.2 if noise == "local" else 0.12)
    assert_allclose(claimed("auto"), observed, rtol=0.2)
    if noise == "local":
        assert (claimed("constant") / observed).min() < 0.6


def test_the_cone_programs_root_gives_the_same_variance():
    surface = surface_of("lasso", text="2 * y - v", alpha=0.05)
    v = np.column_stack([case_inputs()[:, 2:], np.ones(len(POINTS))])
    from_root = ((v @ variance_root(surface, np.array([2.0, -1.0])).T) ** 2).sum(axis=1)
    assert_allclose(from_root, score_linear(surface, POINTS, False)[:, 1], rtol=1e-9)


def test_a_direction_that_the_history_never_explored_has_a_huge_variance():
    together = replace(SAMPLE, z=SAMPLE.z[:, [0, 0]].copy(), center=SAMPLE.center[[0, 0]], scale=SAMPLE.scale[[0, 0]])
    along, across = score_linear(surface_of("ols", together, "y"), POINTS[:2], False)[:, 1]
    assert along < 0.1
    assert across > 1e6


def test_an_exact_fit_from_too_few_rows_claims_no_certainty():
    few = SAMPLE.take(np.arange(5))
    assert (score_linear(surface_of("ols", few, "y"), POINTS, False)[:, 1] > few.y[:, 0].var() / 5).all()


@pytest.mark.parametrize("rank", [4, 2])
def test_cholesky_factors_a_covariance_of_any_rank(rank):
    root = np.random.default_rng(rank).normal(size=(4, rank))
    factor = root @ root.T
    cholesky(factor, 4)
    assert_allclose(factor @ factor.T, root @ root.T, atol=1e-7)
    assert not np.triu(factor, 1).any()


@pytest.mark.parametrize(("rows", "covariates", "levels"), [(4, 2, 0), (900, 3, 0), (900, 1, 2), (900, 0, 0)])
def test_the_bias_is_the_mean_distance_to_the_nearest_rows(rows, covariates, levels):
    rng = np.random.default_rng(rows)
    inputs = rng.normal(size=(rows, covariates + 2))
    if levels:  # so that many rows tie
        inputs[:, 0] = rng.integers(levels, size=rows)
    for point in rng.normal(size=(10, covariates + 2)):
        x, u = point[:covariates], point[covariates:]
        assert nearest_distance(neighbours_of(inputs.T.copy(), x), u) == pytest.approx(nearest_bias(inputs, x, u))
