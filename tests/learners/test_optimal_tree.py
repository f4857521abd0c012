"""The search against exhaustive enumeration, and the learner against the greedy tree."""

import numpy as np
import pandas as pd
import pytest

import prudent
from prudent.learners.job import Job
from prudent.learners.optimal.search import find_tree, leaves_of
from prudent.learners.optimal.splits import Table
from prudent.runtime.workers import Threads
from tests.histories import SETTINGS, history, problem, quick_fit, sample_of

LEAST = 4


@pytest.fixture
def few_starts(monkeypatch):
    monkeypatch.setattr("prudent.learners.optimal.search.WORK", 0)


def exhaustive(bins, rows, depth, loss, penalty):
    best = loss(rows)
    for values in bins[:, rows] if depth else ():
        for cut in np.unique(values)[:-1]:
            sides = rows[values <= cut], rows[values > cut]
            if min(map(len, sides)) >= LEAST:
                best = min(best, penalty + sum(exhaustive(bins, side, depth - 1, loss, penalty) for side in sides))
    return best


def constant_leaves(rng, bins):
    y = rng.normal(size=bins.shape[1]) + 2 * ((bins[0] > 2) ^ (bins[1] > 1))
    return [np.ones(len(y)), y], 1, lambda rows: ((y[rows] - y[rows].mean()) ** 2).sum()


def linear_leaves(rng, bins):
    v = rng.normal(size=bins.shape[1])
    y = rng.normal(size=len(v)) + v * (bins[2] - 2.5)
    return [np.ones(len(y)), v, v * v, y, y * v], 2, lambda rows: np.polyfit(v[rows], y[rows], 1, full=True)[1][0]


def cheapest_choice(rng, bins):
    costs = rng.normal(size=(4, bins.shape[1]))
    return list(costs), 0, lambda rows: costs[:, rows].sum(axis=1).min()


@pytest.mark.parametrize("leaves", [constant_leaves, linear_leaves, cheapest_choice])
@pytest.mark.parametrize("seed", range(10))
def test_depth_two_matches_exhaustive_search(leaves, seed):
    rng, rows = np.random.default_rng(seed), np.arange(50)
    bins, penalty = rng.integers(0, 6, (3, len(rows))).astype(np.uint8), rng.choice([0.0, 1.0, 5.0])
    statistics, terms, loss = leaves(rng, bins)
    table = Table(bins, np.full(3, 6), np.column_stack([np.ones((len(rows), 2)), *statistics]), terms, LEAST)
    found, count = leaves_of(find_tree(table, 2, penalty, rng), table, rows)
    value = sum(loss(rows[found == leaf]) for leaf in range(count)) + penalty * (count - 1)
    assert value == pytest.approx(exhaustive(bins, rows, 2, loss, penalty))


def test_it_finds_an_exclusive_or_that_the_greedy_tree_misses():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(-1, 1, (800, 3)), columns=["a", "b", "decoy"]).assign(z0=rng.uniform(0, 10, 800))
    truth = 2.0 * (table.a * table.b > 0) + 0.5 * (table.decoy > 0)
    table = table.assign(y=truth + 0.2 * rng.normal(size=800), v=rng.normal(size=800))
    stated, cases = problem("y", 1, covariates=["a", "b", "decoy"]), table[["a", "b", "decoy"]][600:]

    def error(learner, **settings):
        policy = quick_fit(stated, table[:600], learner, settings=SETTINGS[learner] | {"depth": 2} | settings)
        predicted = [policy.predict(case, {"z0": 5}).predicted_cost for case in cases.to_dict("records")]
        return np.mean((predicted - truth[600:]) ** 2)

    # The exclusive or has a variance of 1, and the decoy one of 0.06.
    assert error("tree") > 0.8
    assert error("optimal_tree", leaves="constant") < 0.25


@pytest.mark.parametrize("leaves", ["constant", "linear"])
def test_the_rows_that_fill_the_leaves_do_not_choose_the_splits(leaves, few_starts):
    table, job = history(1), Job(problem(decisions=1), "optimal_tree", 0)
    settings = SETTINGS["optimal_tree"] | {"leaves": leaves, "noise": "constant"}

    def splits(rows):
        model = job.fit(sample_of(rows), settings, Threads()).model
        return (model.trees if leaves == "constant" else model.tree).threshold.tolist()

    # A wild outcome reshapes the tree if, and only if, its row is among the half that chooses.
    first = splits(table)
    unmoved = [splits(table.assign(y=table.y + 1e3 * (table.index == row))) == first for row in range(20)]
    assert 5 <= sum(unmoved) <= 15


def test_tuning_gives_a_line_linear_leaves(few_starts):
    policy = prudent.fit(problem("v", 1), history(1), learner="optimal_tree", evaluate=False, jobs=1)
    assert policy.describe()["settings"]["leaves"] == "linear"
