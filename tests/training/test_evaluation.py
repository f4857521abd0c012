"""Off-policy evaluation against the true improvement."""

import numpy as np
import pytest

import prudent
from prudent.encoding.sample import Sample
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
