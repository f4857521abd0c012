"""Honest trees and forests, against the paper's formulas. Tolerances allow for rounding, unless they say otherwise."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from prudent.encoding.sample import Point
from prudent.learners.forest import fit_forest
from prudent.problem.cost.shape import Cost
from prudent.runtime.workers import Threads
from prudent.scoring.forest_surface import reachable_cells, score_forest, sweep_forest
from tests.histories import history, problem, sample_of
from tests.twins import forest_weights, formula_value, leaf_of

SAMPLE = sample_of(history(rows=400))
REVENUE = "z0 * y - z1 * v"
POINTS = np.random.default_rng(5).uniform(0, 10, (25, 2))
X = np.array([0.3, 1.2])


def fitted(trees, text=REVENUE, sample=SAMPLE, **settings):
    defaults = {"trees": trees, "min_leaf": 5, "target": "outcomes", "split_on": "outcomes", "noise": "constant"}
    return fit_forest(problem(text), sample, defaults | settings, 0, Threads())


def surface_of(forest, text=REVENUE):
    return forest.at(Point(X, X, X), np.empty(0), Cost.of(problem(text), forest.target))


def history_rows(forest):
    """Where each stored row is in the sample."""
    return np.array([np.flatnonzero(SAMPLE.x[:, 0] == x).item() for x in forest.leaves.inputs[:, 0]])


def one_tree(forest, number):
    return replace(forest, trees=forest.trees._replace(roots=forest.trees.roots[[number]]))


def estimation_rows(forest, number):
    nodes = slice(*np.r_[forest.trees.roots, len(forest.trees.left)][number : number + 2])
    leaves = forest.trees.left[nodes][forest.trees.feature[nodes] < 0]
    starts = forest.leaves.starts
    return history_rows(forest)[forest.leaves.members[starts[leaves[0]] : starts[leaves[-1] + 1]]]


def with_new_outcomes(rows):
    y = SAMPLE.y.copy()
    y[rows] = np.random.default_rng(1).normal(0, [1e4, 1e-3], (len(rows), 2))
    return replace(SAMPLE, y=y)


@pytest.mark.parametrize("split_on", ["outcomes", "cost", "both"])
@pytest.mark.parametrize(("trees", "number"), [(1, 0), (3, 0), (3, 2)])
def test_the_outcomes_that_a_tree_averages_change_none_of_its_weights(trees, number, split_on):
    def weights(sample):
        tree = one_tree(fitted(trees, sample=sample, split_on=split_on), number)
        return np.array([forest_weights(tree, x, z) for x, z in zip(SAMPLE.x[:100], SAMPLE.z, strict=False)])

    before, held = weights(SAMPLE), estimation_rows(fitted(trees, split_on=split_on), number)
    assert_array_equal(weights(with_new_outcomes(held)), before)
    assert (weights(with_new_outcomes(np.setdiff1d(np.arange(len(SAMPLE)), held))) != before).any()


@pytest.mark.parametrize("trees", [1, 12])
@pytest.mark.parametrize("min_leaf", [1, 7, 40])
def test_weights_sum_to_one_within_their_cap(trees, min_leaf):
    forest = fitted(trees, min_leaf=min_leaf)
    rows = len(forest.leaves.noise)
    # With each row's outcome an indicator of that row, the kernel's predicted outcomes are its weights.
    means = np.array(
        [np.eye(rows)[part].mean(axis=0) for part in np.split(forest.leaves.members, forest.leaves.starts[1:-1])]
    )
    surface = surface_of(forest)
    direct = np.array([forest_weights(forest, X, z) for z in POINTS])
    for row in np.flatnonzero(direct.any(axis=0))[:20]:
        leaves = forest.leaves._replace(means=np.ascontiguousarray(means[:, [row, row]]))
        assert_allclose(score_forest(surface._replace(leaves=leaves), POINTS, False)[:, 3], direct[:, row])
    assert_allclose(direct.sum(axis=1), 1)
    assert direct.min() >= 0
    assert direct.max() <= 1 / min_leaf + 1e-15


@pytest.mark.parametrize("trees", [1, 12])
@pytest.mark.parametrize("noise", ["constant", "local"])
@pytest.mark.parametrize("target", ["outcomes", "cost"])
def test_cost_variance_and_bias_are_the_papers_sums(trees, noise, target):
    forest = fitted(trees, noise=noise, target=target)
    rows, root = SAMPLE.take(history_rows(forest)), forest.leaves.noise_root
    recorded = rows.z[:, 0] * rows.y[:, 0] - rows.z[:, 1] * rows.y[:, 1]
    for z, scores in zip(POINTS, score_forest(surface_of(forest), POINTS, True), strict=True):
        weights = forest_weights(forest, X, z)
        costs, slopes = (rows.y @ (z * [1, -1]), z * [1, -1]) if target == "outcomes" else (recorded, np.eye(3)[2])
        variance = weights**2 @ forest.leaves.noise * (slopes @ root @ root.T @ slopes)
        distances = np.linalg.norm(np.hstack([rows.x - X, (rows.z - z) / SAMPLE.z.std(axis=0)]), axis=1)
        assert_allclose(scores[:5], [weights @ costs, variance, weights @ distances, *weights @ rows.y], rtol=1e-9)


@pytest.mark.parametrize("text", ["max(z0 - y, 3 * (y - z0)) + v", "mean(y - z1)^2", "sqrt(mean(y^2)) - mean(v) * y"])
def test_a_cost_that_is_not_linear_is_taken_over_the_weighted_rows(text):
    forest = fitted(12, text)
    y, v = SAMPLE.y[history_rows(forest)].T
    direct = [formula_value(text, forest_weights(forest, X, z), z0=z[0], z1=z[1], y=y, v=v) for z in POINTS]
    assert_allclose(score_forest(surface_of(forest, text), POINTS, False)[:, 0], direct, rtol=1e-9)


def test_the_noise_is_recovered_and_found_to_vary_only_where_it_does():
    sample, rng = sample_of(history(rows=6000)), np.random.default_rng(2)
    step, noise = 10.0 * (sample.x[:, :1] > 0), rng.normal(size=(6000, 2)) @ [[1.0, 0.6], [0, 0.8]]
    steady = fitted(1, "y^2", replace(sample, y=noise), min_leaf=30, noise="auto").leaves
    # 3,000 rows give a variance to about 3%, and that of a squared normal, which is 2, to about 7%.
    assert_allclose(steady.noise_root @ steady.noise_root.T, [[1, 0.6], [0.6, 1]], atol=0.1)
    assert steady.cost_noise == pytest.approx(2, rel=0.25)
    assert (steady.noise == 1).all()
    uneven = fitted(1, "y", replace(sample, y=step + noise * (1 + step / 5)), min_leaf=30, noise="auto").leaves
    assert uneven.noise[uneven.inputs[:, 0] > 0].mean() > 3 * uneven.noise[uneven.inputs[:, 0] < 0].mean()


@pytest.mark.parametrize("text", ["y + 0.1 * v", REVENUE])
@pytest.mark.parametrize(("variance_weight", "bias_weight"), [(0, 0), (3, 0), (1, 1)])
def test_a_sweep_finds_the_best_point_of_its_line(text, variance_weight, bias_weight):
    forest, penalties = fitted(12, text, noise="local"), np.array([variance_weight, bias_weight], float)
    surface, regrets = surface_of(forest, text), []

    def least_and_most(z, axis, places):
        points = np.tile(z, (len(places), 1))
        points[:, axis] = places
        cost, variance, bias = score_forest(surface, points, True)[:, :3].T
        penalized = cost + variance_weight * np.sqrt(variance) + bias_weight * bias
        return penalized.min(), penalized.max()

    for z, axis in zip(POINTS, [0, 1] * 10, strict=False):
        cuts = forest.trees.threshold[forest.trees.feature == 2 + axis]
        best, worst = least_and_most(z, axis, np.r_[cuts - 1e-6, cuts + 1e-6, np.linspace(1, 8, 50)].clip(1, 8))
        shortlist = sweep_forest(surface, penalties, z, axis, 1.0, 8.0)
        assert ((shortlist >= 1) & (shortlist <= 8)).all()
        regrets.append((least_and_most(z, axis, shortlist)[0] - best) / (worst - best))
    # The sweep approximates the bias, and takes a variance that varies within a cell at only one point.
    assert max(regrets) < (0.02 if bias_weight or (variance_weight and text == REVENUE) else 1e-6)


@pytest.mark.parametrize("step", [0.0, 0.25])
def test_a_trees_cells_tile_the_box_and_lie_inside_their_leaves(step):
    tree, low, high = fitted(1, min_leaf=2), np.array([2.0, 1.0]), np.array([8.0, 7.0])
    leaves, lows, highs = reachable_cells(surface_of(tree), low, high, np.array([step, 0.0]))
    assert len(leaves) > 10
    for leaf, *corners in zip(leaves, lows, highs, strict=True):
        assert [leaf_of(tree.trees, 0, np.r_[X, corner]) for corner in corners] == [leaf, leaf]
    for z in np.random.default_rng(0).uniform(low, high, (300, 2)):
        z[0] = round(4 * z[0]) / 4
        assert list(leaves[((lows <= z) & (z <= highs)).all(axis=1)]) == [leaf_of(tree.trees, 0, np.r_[X, z])]
