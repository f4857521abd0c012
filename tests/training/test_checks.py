"""Training says what it cannot learn."""

import numpy as np
import pytest

import prudent
from tests.plain_truths import QUICK, codes, history, problem


def bowl(x, z):
    return (z - x) ** 2


def test_a_sound_history_draws_no_warning():
    assert prudent.fit(problem(), history(bowl), **QUICK).warnings == []


def test_a_decision_that_never_varied_is_kept_and_every_answer_says_so():
    answer = prudent.fit(problem("y - z"), history(bowl, lambda x, _: 0 * x + 7), **QUICK).prescribe({"x": 1})
    assert answer.decision == {"z": 7}
    assert "constant_decision" in codes(answer.warnings)


def test_a_decision_that_the_covariates_fix_stays_at_the_rule():
    answer = prudent.fit(problem(), history(bowl, lambda x, _: 2 * x + x**2), **QUICK).prescribe({"x": 1})
    assert answer.decision["z"] == pytest.approx(3, abs=0.05)
    assert "determined_decision" in codes(answer.warnings)


def test_too_few_rows_are_refused_and_few_are_flagged():
    with pytest.raises(prudent.DataError, match="only 19 usable rows"):
        prudent.fit(problem(), history(bowl, rows=19))
    assert {"few_rows", "not_evaluated"} <= codes(prudent.fit(problem(), history(bowl, rows=40)).warnings)


@pytest.mark.parametrize("leak", [lambda t: 2 * t.y + 1, lambda t: np.log(t.y + 5), lambda t: t.y * t.z])
def test_an_outcome_among_the_covariates_is_named(leak):
    table = history(bowl).assign(later=leak)
    policy = prudent.fit(problem(covariates=("x", "later")), table, learner="ols", **QUICK)
    assert [each.field for each in policy.warnings if each.code == "outcome_leak"] == ["later"]


def test_a_history_in_another_unit_than_the_bounds_is_flagged():
    table = history(bowl).assign(z=lambda t: 1000 + t.z)
    assert "history_outside_bounds" in codes(prudent.fit(problem(), table, learner="ols", **QUICK).warnings)


def test_an_objective_without_a_value_names_the_row():
    table = history(bowl).assign(y=lambda t: t.y.abs() + 1)
    table.loc[17, "y"] = 0
    with pytest.raises(prudent.DataError, match="first in row 17"):
        prudent.fit(problem("log(y)"), table)


def test_where_the_decision_does_nothing_the_usual_one_is_kept():
    answers = [
        prudent.fit(problem(), history(lambda x, z: 2 * x, seed=seed), **QUICK).prescribe({"x": 1}) for seed in range(5)
    ]
    kept = [abs(each.decision["z"] - 3) < 0.5 and "no_benefit" in codes(each.warnings) for each in answers]
    assert sum(kept) >= 4  # noise passes for an effect about one time in ten
