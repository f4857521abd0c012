"""Choices among labels."""

import numpy as np
import pandas as pd
import pytest

import prudent
from prudent.policy import from_bytes, to_bytes
from prudent_service.report.page import render_report

LABELS = ["none", "b", "<i>c</i>", "never"]


def lift(x, arms):
    return np.choose(arms, [0, 2 * x, 1.5, 0])


def histories(seed):
    """c is best below x = 0.75, but no case below -0.5 ever got it. Cases that got b did well anyway."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=700)
    arms = np.where(rng.random(700) < 0.35 + 0.2 * np.sign(x), 1, np.where(x > -0.5, 2 * rng.integers(2, size=700), 0))
    table = pd.DataFrame({"x": x, "offer": np.array(LABELS)[arms], "y": rng.normal(3 * x + lift(x, arms))})
    return table, arms


@pytest.fixture(scope="module")
def policy():
    keys = {"covariates": ["x"], "outcomes": ["y"], "decisions": {"offer": {"choices": LABELS}}}
    problem = prudent.Problem(name="offers", maximize="y - 0.5 * (offer != 'none')", **keys)
    return from_bytes(to_bytes(prudent.fit(problem, histories(0)[0], jobs=1)))


def test_a_choice_alone_is_made_only_where_such_cases_got_it(policy):
    answers = [policy.prescribe({"x": x}) for x in (-1.5, 0.1, 1.5)]
    assert [each.choices["offer"] for each in answers] == LABELS[0:3:2] + LABELS[1:2]
    assert all(each.decision == {} and each.supported for each in answers)
    assert (answers[0].usual.choices, answers[0].gain.estimate) == ({"offer": "none"}, 0)
    assert [notice.code for notice in policy.warnings] == ["rare_choice"]
    forced = policy.prescribe({"x": -1.5}, constraints=["offer == '<i>c</i>'"])
    assert (forced.choices["offer"], forced.supported) == (LABELS[2], False)
    assert "outside_support" in [notice.code for notice in forced.warnings]
    assert not policy.predict({"x": 0}, {}, choices={"offer": "never"}).supported


def test_the_evaluation_finds_the_true_gain(policy):
    table, logged = histories(1)
    chosen = policy.prescribe(table)["prescribed_offer"].map(LABELS.index).to_numpy(int)
    after, before = (lift(table.x, arms) - 0.5 * (arms > 0) for arms in (chosen, logged))
    for evaluation in (policy.evaluation, policy.evaluate(table)):
        gain = evaluation.improvement
        assert (evaluation.verdict, evaluation.method) == ("better", "doubly_robust")
        assert abs(gain.estimate - (after - before).mean()) < gain.high - gain.low  # over three standard errors
        assert 0 < evaluation.robustness < 1


def test_the_report_shows_labels_as_text(policy):
    page = render_report("offers", policy, histories(1)[0][:40], policy.evaluation, 0, lambda *_: None)
    assert "offer: &lt;i&gt;c&lt;/i&gt;" in page
    assert "<i>c" not in page
    assert "no amount" not in page + str(policy.describe()) + str(policy.problem.decision_names)


def test_each_choice_has_its_own_bounds(toxicity, patients):
    def warned(drug):
        scored = toxicity.predict(patients[0], {"dose": 100}, choices={"drug": drug})
        return "infeasible_decision" in [notice.code for notice in scored.warnings]

    assert [warned(drug) for drug in "abc"] == [False, False, True]
    assert toxicity.prescribe(patients[0], bounds={"dose": {"min": 95}}).choices != {"drug": "c"}


@pytest.mark.parametrize(
    ("choices", "cause"), [(None, "lacks 'drug'"), ({"drug": "z"}, "one of 'a'"), ({"drugs": "a"}, "Unknown choice")]
)
def test_wrong_choices_are_refused(toxicity, patients, choices, cause):
    with pytest.raises(prudent.InputError, match=cause):
        toxicity.predict(patients[0], {"dose": 50}, choices=choices)
