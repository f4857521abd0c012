"""The default learner against known truths. The floors lie well below the benchmark's figures, to catch a break."""

import numpy as np
import pytest

import prudent
from benchmarks.problems import PROBLEMS


@pytest.mark.parametrize(
    ("name", "floor"),
    [
        ("combination", 0.75),
        ("thresholds", 0.75),
        ("newsvendor", 0.93),
        ("loans", 0.9),
        ("bundle", 0.85),
        ("frail", 0.7),
    ],
)
def test_most_of_the_attainable_gain_is_captured(name, floor):
    scenario = PROBLEMS[name](1000, 7, 40)
    answers = prudent.fit(scenario.problem, scenario.history, evaluate=False).prescribe(scenario.cases)
    assert scenario.gain(answers.filter(like="prescribed_").to_numpy()) > floor


def test_intervals_cover_the_truth_at_the_prescribed_decision_without_being_vast():
    errors = []
    for seed in range(6):
        scenario = PROBLEMS["loans"](500, seed, 30)
        policy = prudent.fit(scenario.problem, scenario.history, evaluate=False)
        answers = [policy.prescribe(case) for case in scenario.cases.to_dict("records")]
        truth = -scenario.true_cost(np.array([[answer.decision["rate"]] for answer in answers]))
        errors += [
            (value - a.objective.low) / (a.objective.high - a.objective.low)
            for a, value in zip(answers, truth, strict=True)
        ]
    off_centre = np.abs(np.array(errors) - 0.5)
    assert (off_centre <= 0.5).mean() > 0.8
    assert (off_centre <= 0.1).mean() < 0.7
