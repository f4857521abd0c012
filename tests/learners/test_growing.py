"""Growing a tree, against a grower that tries every cut on the rows themselves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from prudent.learners.growing import Rules, bin_inputs, grow, leaf_means
from prudent.scoring.trees import find_leaves, fix_trees, join_trees
from tests.twins import leaf_of


def rows_and_targets(seed, rows=300):
    rng = np.random.default_rng(seed)
    inputs = np.column_stack([rng.normal(size=rows), rng.integers(0, 3, rows), np.ones(rows), rng.normal(size=rows)])
    targets = np.column_stack([np.sin(2 * inputs[:, 0]) + inputs[:, 1], inputs[:, 3] > 0.3])
    return inputs, targets + 0.3 * rng.normal(size=(rows, 2))


def grown(inputs, targets, rules, seed=0):
    structure, estimation = np.arange(0, len(inputs), 2), np.arange(1, len(inputs), 2)
    return grow(bin_inputs(inputs, 1), targets, structure, estimation, rules, seed), structure, estimation


def squared_error(targets):
    return ((targets - targets.mean(axis=0)) ** 2).sum()


def gain(targets, goes_left):
    return squared_error(targets) - squared_error(targets[goes_left]) - squared_error(targets[~goes_left])


def best_gain(inputs, targets, rows, held, rules):
    binned, gains = bin_inputs(inputs, 1), [0.0]
    for j, count in enumerate(binned.counts):
        for cut in binned.edges[j, : count - 1]:
            left, held_left = inputs[rows, j] <= cut, inputs[held, j] <= cut
            enough_held = min(held_left.sum(), (~held_left).sum()) >= rules.min_estimation
            if enough_held and min(left.sum(), (~left).sum()) >= rules.min_structure:
                gains.append(gain(targets[rows], left))
    return max(gains)


@pytest.mark.parametrize("rules", [Rules(4, 9, 64, 999, 1.0, 0.0), Rules(8, 3, 3, 999, 1.0, 6.0)])
def test_every_split_is_the_best_allowed_and_no_leaf_could_be_split(rules):
    inputs, targets = rows_and_targets(0)
    tree, structure, estimation = grown(inputs, targets, rules)
    pending = [(0, np.sort(structure), np.sort(estimation), 0)]
    for node, rows, held, depth in pending:
        assert sorted(structure[slice(*tree.spans[node, :2])]) == list(rows)
        assert sorted(estimation[slice(*tree.spans[node, 2:])]) == list(held)
        best, needed = best_gain(inputs, targets, rows, held, rules), rules.min_gain * targets[rows].var(axis=0).sum()
        assert (tree.feature[node] >= 0) == (best > needed and depth < rules.max_depth)
        if tree.feature[node] >= 0:
            left = inputs[:, tree.feature[node]] <= tree.threshold[node]
            assert gain(targets[rows], left[rows]) == pytest.approx(best) == tree.gain[node]
            pending.append((tree.left[node], rows[left[rows]], held[left[held]], depth + 1))
            pending.append((tree.left[node] + 1, rows[~left[rows]], held[~left[held]], depth + 1))
    assert len(pending) == len(tree.feature) > 6


def test_a_tree_stops_at_its_limit_of_leaves():
    tree, _, _ = grown(*rows_and_targets(1), Rules(2, 2, 64, 5, 1.0, 0.0))
    assert (tree.feature < 0).sum() == 5


def test_trying_only_some_inputs_varies_the_trees_but_never_ends_one_early():
    inputs, targets = rows_and_targets(2)
    seeds = np.random.default_rng(0).integers(1 << 31, size=30).tolist()
    roots = {grown(inputs, targets, Rules(5, 5, 1, 9, 0.3, 0.0), seed)[0].feature[0] for seed in seeds}
    assert roots == {0, 1, 3}


def test_leaf_means_are_damped_and_taken_from_their_rows():
    inputs, targets = rows_and_targets(3)
    tree, _, estimation = grown(inputs, targets, Rules(10, 10, 3, 99, 1.0, 0.0))
    residuals = targets.copy()
    means = leaf_means(tree, 2, estimation, residuals, 2.0, 0.3)
    for node in np.flatnonzero(tree.feature < 0):
        rows = estimation[slice(*tree.spans[node, 2:])]
        assert_allclose(means[node], targets[rows].sum(axis=0) / (len(rows) + 2))
        assert_allclose(residuals[rows], targets[rows] - 0.3 * means[node])
    assert (residuals[::2] == targets[::2]).all()


def test_fixing_the_covariates_leads_to_the_same_leaves():
    trees = join_trees([grown(*rows_and_targets(seed), Rules(3, 3, 64, 99, 0.7, 0.0), seed)[0] for seed in range(4)])
    points, found = rows_and_targets(9, 100)[0], np.empty(4, np.int32)
    points[:20, 3] = trees.threshold[trees.feature == 3][:20]  # a point on a threshold goes left
    for point in points:
        find_leaves(fix_trees(trees, point[:2]), 0, 4, point[2:], found)
        assert list(found) == [leaf_of(trees, root, point) for root in trees.roots]
