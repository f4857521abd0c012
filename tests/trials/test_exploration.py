"""What the arms answer: within every limit, and with the density that the draws really have."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import prudent
from prudent.trials.arms import Arms, check_arms, unguided

CASE = {"x": 0.0}


def fitted(*, fixed=False, step=None, constraints=()):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=500), "a": rng.normal(5, 1, 500), "b": rng.normal(5, 1, 500)})
    table["b"] = 5.0 if fixed else table.b
    table["y"] = (table.a - 5.5) ** 2 + (table.b - 5) ** 2 + table.x + rng.normal(0, 0.1, 500)
    decisions = {"a": {"min": 0, "max": 10}, "b": {"min": 0, "max": 10} | ({"step": step} if step else {})}
    problem = prudent.Problem(
        name="p", covariates=["x"], outcomes=["y"], minimize="y", decisions=decisions, constraints=list(constraints)
    )
    return prudent.fit(problem, table, learner="ols", variance_weight=1, bias_weight=0, evaluate=False)


def explored(policy, widths, count=150, **limits):
    found = [Arms(policy, None, widths).answer(prudent.Case(CASE, **limits), "explore", seed) for seed in range(count)]
    return pd.DataFrame([each.answer.decision for each in found]), np.array([each.density for each in found]), found


def test_the_density_is_one_over_the_area_that_is_allowed():
    bounds = {"a": {"min": 4, "max": 6}, "b": {"min": 4, "max": 6}}
    points, densities, _ = explored(fitted(constraints=["a + b <= 10"]), {"a": 9, "b": 9}, bounds=bounds)
    assert ((points >= 4).all(axis=1) & (points.a + points.b <= 10 + 1e-9)).all()
    assert (1 / densities).mean() == pytest.approx(2, rel=0.02)  # a triangle; the standard error is 0.5%
    assert stats.kstest(points.a, stats.triang(0, 4, 2).cdf).pvalue > 0.01


def test_steps_and_equalities_hold():
    points, densities, _ = explored(fitted(step=0.5), {"a": 1, "b": 1}, constraints=["a + b == 10"])
    assert np.allclose(points.a + points.b, 10)
    assert np.diff(np.unique(points.b)).tolist() == [0.5] * 4
    assert densities == pytest.approx(1 / 5)


def test_only_a_width_leaves_the_history():
    policy = fitted()
    assert all(each.answer.supported for each in explored(policy, {}, 60)[2])
    points, _, found = explored(policy, {"a": 5}, 60)
    beyond = [each.answer for each, a in zip(found, points.a, strict=True) if a > 9]
    assert beyond
    assert all("outside_support" in [notice.code for notice in answer.warnings] for answer in beyond)


def test_a_decision_that_never_varied_is_explored_only_with_a_width():
    policy = fitted(fixed=True)
    assert unguided(policy) == ["b"]
    assert set(explored(policy, {}, 20)[0].b) == {5}
    assert stats.kstest(explored(policy, {"b": 2})[0].b, stats.uniform(3, 4).cdf).pvalue > 0.01


def test_with_no_room_the_prescription_is_given_and_says_so():
    (found,) = explored(fitted(), {}, 1, bounds={name: {"min": 5, "max": 5} for name in "ab"})[2]
    assert (found.answer.decision, found.density) == ({"a": 5, "b": 5}, None)
    assert found.answer.warnings[-1].code == "not_explored"


def test_the_control_is_the_usual_decision_within_the_request_s_limits():
    arms = Arms(fitted(), None, {})
    free = arms.answer(prudent.Case(CASE), "control", 0)
    assert free.answer.decision == free.answer.usual.decision
    assert {arms.answer(prudent.Case(CASE), arm, 0).baseline for arm in ("treatment", "explore")} == {free.baseline}
    assert arms.answer(prudent.Case(CASE, {"a": {"max": 4}}), "control", 0).answer.decision["a"] == 4


@pytest.mark.parametrize(("widths", "words"), [({"c": 1}, "Unknown"), ({"b": 0.1}, "step"), ({"a": np.nan}, "finite")])
def test_a_wrong_width_is_refused(widths, words):
    with pytest.raises(prudent.InputError, match=words):
        check_arms(Arms(fitted(step=0.5), None, widths))
