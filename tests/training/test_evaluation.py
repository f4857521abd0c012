"""Off-policy evaluation against the true improvement."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

import prudent
from benchmarks.verdict import stated_robustness
from prudent.encoding.layout import Layout
from prudent.encoding.sample import Sample
from prudent.runtime.workers import Threads
from prudent.support.fitting import fit_support
from prudent.training.evaluation.weights import REFERENCE_POINTS, Strata
from prudent.training.splitting import Dependence, with_folds
from tests.plain_truths import QUICK, codes, history, problem


def bowl(x, z):
    return x + (z - 3 * x - 1) ** 2


@pytest.fixture(scope="module")
def policy():
    return prudent.fit(problem(), history(bowl, rows=1200), variance_weight=0.3, bias_weight=0)


def test_the_stored_and_a_fresh_evaluation_both_find_the_true_gain(policy):
    # Logged decisions miss the best one by 1 on average, with variance 1, so the true gain is 2.
    for evaluation in (policy.evaluation, policy.evaluate(history(bowl, rows=1500, seed=1))):
        gain = evaluation.improvement
        assert 1.3 < gain.low < 2.05
        assert 1.95 < gain.high < 2.7
        assert evaluation.method == "doubly_robust"
    assert policy.evaluation.rows == 1200


def test_a_policy_that_has_become_harmful_is_called_so(policy):
    evaluation = policy.evaluate(history(lambda x, z: x + (z - 3 * x + 1) ** 2, seed=2))
    assert evaluation.improvement.estimate == pytest.approx(-2, abs=0.6)
    assert "worse_than_logged" in codes(evaluation.warnings)


def test_evaluating_on_the_training_rows_is_flagged(policy):
    assert "trained_on" in codes(policy.evaluate(history(bowl, rows=1200)).warnings)


def test_no_gain_is_claimed_where_decisions_do_nothing():
    tables = [history(lambda x, z: 2 * x, rows=300, seed=seed) for seed in range(6)]
    evaluations = [prudent.fit(problem(), table, **QUICK | {"evaluate": True}).evaluation for table in tables]
    assert sum(each.improvement.low > 0 for each in evaluations) <= 1


def test_holding_out_the_latest_rows_exposes_a_change_over_time():
    table = history(bowl, rows=800).assign(day=np.arange(800) // 10)
    table.loc[600:, "y"] += 4 * (table.z - 3 * table.x)[600:]
    policy = prudent.fit(
        problem(), table.sample(frac=1, random_state=0), holdout_time="day", **QUICK | {"evaluate": True}
    )
    assert policy.evaluation.rows == 800
    assert "worse_than_logged" in codes(policy.prescribe({"x": 0}).warnings)
    assert "rows_taken_singly" in codes(policy.evaluate(history(bowl, rows=100, seed=3)).warnings)


@pytest.mark.parametrize("known", [False, True])
def test_groups_are_held_out_whole_unless_the_model_is_to_know_them(known):
    groups, column = np.random.default_rng(0).integers(30, size=500), np.zeros((500, 1))
    sample = with_folds(Sample.of(*[column] * 6), Dependence(None, groups, known), 0.25, 0)
    assert {len(set(sample.folds[groups == group])) for group in range(30)} == {4 if known else 1}
    assert np.bincount(sample.folds) == pytest.approx(125, abs=35)


@pytest.mark.parametrize("draw", ["normal", "skewed", "ladder"])
def test_the_weights_carry_any_cubic_from_the_logged_decisions_to_the_prescribed_one(draw):
    rng, none = np.random.default_rng(0), np.empty((700, 0))
    z = {"normal": rng.normal(size=700), "skewed": rng.gamma(4, size=700), "ladder": rng.integers(4, size=700) + 0.0}
    z = z[draw][:, None]
    sample = Sample.of(none, none, z, z, none, none)
    strata = Strata(fit_support(sample, Layout([], [], [], []), 0.02, 0, Threads()))
    wanted = np.quantile(z, 0.8, method="nearest")
    weights = strata.weights(np.arange(700), 0 * z + wanted, np.zeros((700, 2 + REFERENCE_POINTS)))
    for power in (1, 2, 3):
        assert ((1 + weights.values) * z[:, 0] ** power).mean() == pytest.approx(
            wanted**power, abs=0.03 * (z**power).std()
        )
    assert not weights.unknown.any()
    assert strata.weights(np.arange(700), 0 * z + 2 * z.max(), np.zeros((700, 2 + REFERENCE_POINTS))).unknown.all()


def test_the_robustness_is_the_strength_of_the_factor_that_made_the_whole_gain():
    assert stated_robustness(0.3, 3000, 0) == pytest.approx(0.3, abs=0.07)


def test_another_sites_rows_are_reported_and_prove_nothing(policy):
    table = history(bowl, rows=300, seed=4)
    evaluation = policy.evaluate(table.assign(x=table.x + 8, z=table.z + 24, y=table.y + 8))
    assert "shifted_cases" in codes(evaluation.warnings) & codes(evaluation.reasons)
    assert (evaluation.verdict, evaluation.supported_share < 0.2) == ("unproven", True)


def test_luck_shared_by_a_column_that_nobody_named_is_noticed():
    rng, store = np.random.default_rng(0), np.repeat(np.arange(12), 50)
    table = history(lambda x, z: x, rows=600).assign(store=store)
    table = table.assign(z=table.z / 4 + rng.normal(size=12)[store], y=table.y + rng.normal(size=12)[store])
    policy = prudent.fit(problem(), table, learner="ols", **QUICK | {"evaluate": True})
    assert [each.field for each in policy.warnings if each.code == "clustered_rows"] == ["store"]
    assert policy.evaluation.verdict == "unproven"


def test_repeated_rows_count_once():
    table = history(bowl, rows=150)
    once, often = (
        prudent.fit(problem(), each, learner="ols", **QUICK | {"evaluate": True})
        for each in (table, pd.concat([table] * 5))
    )
    assert "repeated_rows" in codes(often.warnings)
    assert often.evaluation.rows == 150
    assert astuple(often.evaluation.improvement) == pytest.approx(astuple(once.evaluation.improvement), rel=0.01)
