"""Constraints on outcomes."""

import itertools

import numpy as np
import pandas as pd
import pytest

import prudent
from benchmarks.problems import stated
from prudent.policy import from_bytes, to_bytes
from prudent.training.evaluation.limit_checks import check_limits
from tests.histories import CASE, problem, trained


def codes(answer):
    return {notice.code for notice in answer.warnings}


def test_the_prescription_is_the_best_of_all_that_meet_the_limit(toxicity, patients):
    for patient in patients[:3]:
        answer, every = toxicity.prescribe(patient), []
        for drug, dose in itertools.product("abc", range(10, 91, 5)):
            every.append(toxicity.predict(patient, {"dose": dose}, choices={"drug": drug}))
        (limit,), sound = answer.outcome_constraints, [each for each in every if each.supported]
        assert limit.met
        assert limit.low < limit.value == pytest.approx(answer.predicted_outcomes["toxicity"])
        assert limit.value < limit.high <= 0.3
        assert all(each.outcome_constraints[0].met != ("outcome_constraint_unmet" in codes(each)) for each in every)
        best = min(each.predicted_cost for each in sound if each.outcome_constraints[0].met)
        assert min(each.predicted_cost for each in sound) < best, "the limit must bind"
        assert answer.predicted_cost <= best + 0.5  # restraint gives up a fraction of a standard error


def test_a_limit_that_nothing_meets_gives_the_closest_and_says_so(toxicity, patients):
    answer = toxicity.prescribe(patients[0], constraints=["mean(shrinkage) >= 500"])
    assert not answer.outcome_constraints[1].met
    assert "outcome_constraint_unmet" in codes(answer)
    assert answer.supported


def test_a_requests_limit_never_outweighs_one_that_can_be_met(toxicity, patients):
    """Or asking for the impossible would trade a patient's safety for it."""
    for patient in patients:
        assert toxicity.prescribe(patient, constraints=["mean(shrinkage) >= 60"]).outcome_constraints[0].met


def test_with_several_amounts_it_matches_a_grid():
    policy, limit = trained("auto", 2), ["mean(v) >= 12"]
    answer, grid = policy.prescribe(CASE, constraints=limit), np.linspace(2, 8, 19).tolist()
    every = [policy.predict(CASE, {"z0": a, "z1": b}, constraints=limit) for a, b in itertools.product(grid, grid)]
    assert answer.outcome_constraints[0].met
    assert policy.prescribe(CASE).predicted_outcomes["v"] < 12
    best = min(each.predicted_cost for each in every if each.supported and each.outcome_constraints[0].met)
    assert answer.predicted_cost <= best + 0.05  # as above
    with pytest.raises(prudent.InputError, match="did not learn"):
        policy.prescribe(CASE, constraints=["chance(v < 9) <= 0.1"])


def test_a_chance_follows_each_cases_own_spread():
    rng = np.random.default_rng(0)
    wild, dose = rng.random(800) < 0.5, rng.uniform(0, 10, 800)
    table = pd.DataFrame({"wild": wild, "dose": dose, "level": rng.normal(dose, np.where(wild, 2, 0.5))})
    keys = {"covariates": ["wild"], "outcomes": ["level"], "decisions": {"dose": {"min": 0, "max": 10}}}
    stated_problem = prudent.Problem(name="p", maximize="level", constraints=["chance(level > 8) <= 0.05"], **keys)
    policy = from_bytes(to_bytes(prudent.fit(stated_problem, table, evaluate=False, jobs=1)))
    for is_wild, spread in ((True, 2), (False, 0.5)):
        highest = 8 - 1.645 * spread  # caution may cost up to half a spread more
        assert highest - 0.5 * spread < policy.prescribe({"wild": is_wild}).decision["dose"] <= highest


def test_doses_that_were_adjusted_to_a_limited_level_are_not_raised():
    drawn = stated.bleeding(300, 0)
    table = drawn.history.assign(inr=np.random.default_rng(0).normal(2.5, 0.3, 300))
    answer = prudent.fit(drawn.problem, table, evaluate=False, jobs=1).prescribe(drawn.cases.iloc[0])
    assert {"adjusted_to_outcome", "outcome_constraint_unmet"} <= codes(answer)
    assert not answer.outcome_constraints[0].met
    assert answer.decision == pytest.approx(answer.usual.decision)


@pytest.mark.parametrize(("error", "held", "warned"), [(0.0, 1.0, []), (0.2, 0.0, ["outcome_constraint_broken"])])
def test_held_out_outcomes_overrule_a_hopeful_model(error, held, warned):
    errors = np.random.default_rng(0).normal(error, 0.1, 400)
    rows = np.column_stack([np.tile([1, 0.25, 0.3], (400, 1)), errors])[:, None]
    (check,), notices = check_limits(problem(constraints=["mean(v) <= 0.3"]), rows, np.ones(400))
    assert (check.held_share, [notice.code for notice in notices]) == (held, warned)
    assert check.value.low < 0.25 + error < check.value.high
