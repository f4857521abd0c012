"""The mixed model's elimination of levels against the dense system that it stands for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from prudent.learners.additive.posterior import Grouping, Moments, Posterior, Prior, learn

ROWS, LEVELS = 900, 60
GROUPING = Grouping(np.array([0, 0, 1]), np.array([0, 0]), np.array([0.02]), np.array([True]))


@pytest.fixture(scope="module")
def made():
    """Each level has its own constant, with spread 2, and its own slope in one input, with spread 0.5."""
    rng = np.random.default_rng(0)
    columns, level = np.column_stack([np.ones(ROWS), rng.normal(size=(ROWS, 3))]), rng.integers(LEVELS, size=ROWS)
    own = np.eye(LEVELS)[level][:, :, None] * columns[:, None, :2]
    y = columns @ [1, 2, -1, 0] + (own * rng.normal(0, [2, 0.5], (LEVELS, 2))).sum(axis=(1, 2)) + rng.normal(size=ROWS)
    by_level = np.einsum("nlq,nlr->lqr", own, own), np.einsum("nlq,nt->lqt", own, columns), (y @ own.swapaxes(0, 1))
    moments = Moments(ROWS, columns.T @ columns, y @ columns, y @ y, *by_level)
    return moments, np.hstack([columns, own.reshape(ROWS, -1)]), y


def test_the_estimates_and_the_degrees_of_freedom_are_those_of_dense_ridge_regression(made):
    moments, design, y = made
    found = Posterior(moments, GROUPING, Prior(1.3, np.array([2.0, 0.01]), np.array([1.0]), np.array([3.0, 0.2])))
    system = design.T @ design + np.diag(np.r_[found.ridge, np.tile(found.level_ridge, LEVELS)])
    assert_allclose(np.r_[found.values, found.effects.ravel()], np.linalg.solve(system, y @ design), atol=1e-8)
    assert found.freedom == pytest.approx(np.trace(np.linalg.solve(system, design.T @ design)))


def test_the_variances_of_the_noise_and_of_the_levels_are_learned(made):
    prior = learn(made[0], GROUPING, None, 20).prior
    assert prior.noise == pytest.approx(1, rel=0.15)
    assert np.sqrt(prior.level_variances) == pytest.approx([2, 0.5], abs=0.2)
    assert prior.variances[1] < prior.variances[0] / 2  # the useless term is shrunk harder
