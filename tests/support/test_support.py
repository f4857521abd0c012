"""The support limit. In each history the cost falls without end, so only the limit can stop a prescription."""

import numpy as np
import pytest

import prudent
from tests.plain_truths import QUICK, codes, history, problem

LINEAR = {"learner": "ols", **QUICK}


def falling(x, z):
    return -z


@pytest.fixture(scope="module")
def limited():
    return prudent.fit(problem(), history(falling), min_support=30, **LINEAR)


@pytest.mark.parametrize("x", [-1.5, 0, 1.5])
def test_the_limit_follows_the_case_and_leaves_the_asked_number_of_cases_beyond(limited, x):
    table = history(falling)
    answer = limited.prescribe({"x": x})
    # The tolerances allow for the error in the fitted usual decision.
    assert answer.decision["z"] - 3 * x == pytest.approx(np.sort(table.z - 3 * table.x)[-30], abs=0.25)
    assert answer.usual.decision["z"] == pytest.approx(3 * x, abs=0.25)
    assert answer.supported
    assert [(each.code, each.field) for each in answer.warnings] == [("at_support_limit", "z"), ("gain_unproven", None)]
    assert "further" not in answer.warnings[0].message


@pytest.mark.parametrize("learner", ["auto", "boosted", "forest", "tree", "lasso"])
def test_every_learner_is_limited_by_default(learner):
    table = history(falling, rows=300)
    answer = prudent.fit(problem(), table, learner=learner, **QUICK).prescribe({"x": -1})
    assert -3.5 < answer.decision["z"] < -3 + (table.z - 3 * table.x).max() + 0.3


def test_without_the_limit_the_answer_runs_to_the_bound_and_says_so():
    answer = prudent.fit(problem(), history(falling), min_support=0, **LINEAR).prescribe({"x": 0})
    assert (answer.decision, answer.supported, codes(answer.warnings)) == ({"z": 100}, False, {"outside_support"})


def test_constraints_outrank_the_limit_and_get_the_nearest_decision(limited):
    for request in ({"bounds": {"z": {"min": 20}}}, {"constraints": ["2 * z >= 40"]}):
        answer = limited.prescribe({"x": 0}, **request)
        assert answer.decision["z"] == pytest.approx(20)
        assert (answer.supported, codes(answer.warnings)) == (False, {"outside_support"})


def test_a_bound_that_binds_first_is_not_blamed_on_the_history(limited):
    answer = limited.prescribe({"x": 0}, bounds={"z": {"max": 0.5}})
    assert (answer.decision, codes(answer.warnings)) == ({"z": 0.5}, set())


def test_the_limit_is_narrow_where_past_decisions_were():
    table = history(falling, lambda x, rng: rng.normal(size=len(x)) * np.where(x > 0, 5, 0.5), rows=1500)
    policy = prudent.fit(problem(), table, **LINEAR)
    assert 0.7 < policy.prescribe({"x": -1}).decision["z"] < 2
    assert 8 < policy.prescribe({"x": 1}).decision["z"] < 17


def test_nothing_is_prescribed_between_two_clusters():
    table = history(lambda x, z: 0 * z, lambda x, rng: rng.choice([4, 6], len(x)) + rng.normal(0, 0.05, len(x)))
    policy = prudent.fit(problem("y + 10 * (z - 5.1)^2"), table, **LINEAR)
    answer = policy.prescribe({"x": 0})
    assert 5.6 < answer.decision["z"] < 6
    assert abs(answer.usual.decision["z"] - 5) > 0.6
    assert codes(answer.warnings) == {"at_support_limit"}
    assert not policy.predict({"x": 0}, {"z": 5}).supported


def test_decisions_that_moved_together_stay_together():
    table = history(falling, lambda x, rng: rng.normal(0, 3, len(x)))
    table["w"] = table.z + np.random.default_rng(1).normal(0, 0.05, len(table))
    policy = prudent.fit(problem("y + 0.5 * w", ("z", "w")), table, **LINEAR)
    decision = policy.prescribe({"x": 0}).decision
    assert decision["z"] > 4
    assert abs(decision["z"] - decision["w"]) < 0.5
    assert "decisions_move_together" in codes(policy.warnings)


def test_a_decision_set_once_for_many_rows_counts_once():
    weeks = np.arange(2000) // 50
    table = history(falling, lambda x, rng: rng.normal(size=40)[weeks], rows=2000).assign(week=weeks)
    by_row, by_week = (prudent.fit(problem(), table, holdout_group=name, **LINEAR) for name in (None, "week"))
    weekly = np.sort(table.z.unique())
    assert by_row.prescribe({"x": 0}).decision["z"] == pytest.approx(weekly[-1], abs=0.1)
    assert weekly[-5] < by_week.prescribe({"x": 0}).decision["z"] < weekly[-3]


def test_the_default_limit_is_eased_only_where_extrapolation_proved_sound():
    def reach(outcome, seed, **options):
        table = history(outcome, lambda x, rng: rng.normal(size=len(x)), rows=400, seed=seed)
        return prudent.fit(problem(), table, **QUICK, **options)._decider.support.residual_limits[1, 0]

    strict = [reach(falling, seed, min_support=10, learner="ols") for seed in range(5)]
    # A sound end fails its trial by chance now and then.
    assert sum(reach(falling, seed) > strict[seed] for seed in range(5)) >= 3
    assert all(reach(lambda x, z: -z + 8 * (z > 2.2), seed) == strict[seed] for seed in range(2))
