"""What is wrong in a statement is refused, with its cause."""

import pytest

import prudent
from prudent.problem.total import read_totals
from tests.histories import CASE, history, problem, trained

KEYS = {
    "name": "p",
    "covariates": ["age"],
    "outcomes": ["inr"],
    "minimize": "inr",
    "decisions": {"dose": {"min": 0, "max": 9}, "drug": {"choices": ["a", "b"]}},
}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"constraints": ["inr <= 4"]}, r"Limit mean\(inr\)"),
        ({"constraints": ["mean(inr) == 2"]}, "cannot be held exactly"),
        ({"constraints": ["chance(inr > 4) <= 5"]}, "between 0 and 1"),
        ({"constraints": ["mean(dose) <= 4"]}, "need an outcome"),
        ({"constraints": ["drug == 'z'"]}, "has no choice 'z'"),
        ({"minimize": "inr + drug"}, "'drug' is a choice"),
        ({"minimize": "chance(inr > 4)"}, "belongs in a constraint"),
        ({"decisions": {"drug": {"choices": ["a", "A"]}}}, "label twice"),
        ({"decisions": {"drug": {"choices": ["a"]}}}, "two or more"),
        ({"effects": {"inr": {"drug": "rises"}}}, "not a decision with a min and max"),
        ({"effects": {"inr": {"dose": "up"}}}, '"rises" or "falls"'),
    ],
)
def test_a_wrong_problem(keys, cause):
    with pytest.raises(prudent.ProblemError, match=cause):
        prudent.Problem(**KEYS | keys)


@pytest.mark.parametrize(
    ("total", "cause"),
    [
        ("dose <= 3", "compares one sum"),
        ("sum(dose) <= age", "compares one sum"),
        ("sum(dosage) <= 3", "'dosage' is not"),
        ("sum(inr) == 3", "cannot be held exactly"),
        ("sum(dose) <= 1 / 0", "not a finite number|divides"),
    ],
)
def test_a_wrong_total(total, cause):
    with pytest.raises(prudent.InputError, match=cause):
        read_totals(prudent.Problem(**KEYS), [total])


@pytest.mark.parametrize(
    "keys",
    [
        {"constraints": ["mean(v) <= 12"]},
        {"effects": {"v": {"z0": "falls"}}},
        {"decisions": {"arm": {"choices": ["a", "b"]}}},
    ],
)
def test_a_learner_that_cannot_honour_a_statement_names_one_that_can(keys):
    with pytest.raises(prudent.InputError, match=r"'ridge' cannot .* Use 'auto'"):
        prudent.fit(prudent.Problem(**problem().to_dict() | keys), history(), learner="ridge")


@pytest.mark.parametrize("learner", ["ols", "boosted"])
def test_a_request_cannot_put_a_limit_on_a_model_without_sound_intervals(learner):
    with pytest.raises(prudent.InputError, match="learner 'auto'") as refusal:
        trained(learner, 1).prescribe(CASE, constraints=["mean(v) <= 12"])
    assert refusal.value.code == "unsupported_constraint"
