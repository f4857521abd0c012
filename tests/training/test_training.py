"""What training must not depend on, its options, and histories at the edge of what can be learned from."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prudent
from prudent.learners.table import LEARNERS
from prudent.policy import from_bytes, to_bytes
from prudent.training.tuning import validation
from tests.histories import CASE, history, problem, quick_fit, values

CASES = [{"x": x, "w": 1.0} for x in (-1.0, 0.0, 0.8)]
FEW_TREES = {"forest": {"trees": 12, "min_leaf": 4}}


def tuned(stated, table, learner, **options):
    return prudent.fit(stated, table, learner=learner, **({"settings": FEW_TREES.get(learner), "jobs": 1} | options))


@pytest.mark.parametrize("learner", ["tree", "forest", "boosted", "lasso", "auto"])
def test_the_seed_alone_decides_the_model_whatever_the_jobs(learner):
    stated, table = problem("y", 1), history(1, 130)
    first, again = (tuned(stated, table, learner, seed=4, jobs=jobs, evaluate=learner == "auto") for jobs in (1, 3))
    assert to_bytes(first) == to_bytes(again)
    assert tuned(stated, table, learner, seed=5, evaluate=False).prescribe(CASE) != first.prescribe(CASE)


@pytest.mark.parametrize(
    ("learner", "tuning"), [*((name, "validation") for name in LEARNERS), ("tree", "theory"), ("ols", "theory")]
)
def test_new_units_for_money_and_for_a_decision_change_no_decision(learner, tuning):
    def decisions(cents, grams):
        table = history(rows=100)
        table = table.assign(y=table.y * cents, v=table.v * cents, z1=table.z1 * grams)
        entries = [{"min": 0, "max": 10}, {"min": 0, "max": 10 * grams}]
        stated = problem("y + 0.1 * v", entries, [f"z0 + z1 / {grams} <= 9"])
        policy = tuned(stated, table, learner, tuning=tuning, evaluate=False)
        answers = [policy.prescribe(case) for case in CASES]
        return [[*values(answer) / [1, grams], answer.penalized_cost / cents] for answer in answers]

    # Rounding differs between the two, and a search stops within 1e-4 of a decision's range.
    assert_allclose(decisions(100, 1000), decisions(1, 1), atol=2e-3)


@pytest.mark.parametrize(
    ("options", "field", "words"),
    [
        ({"learner": "xgboost"}, "learner", "one of auto, tree"),
        ({"tuning": "luck"}, "tuning", "validation, theory"),
        ({"variance_weight": -1}, "variance_weight", "at least 0"),
        ({"bias_weight": float("nan")}, "bias_weight", "finite"),
        ({"bias_weight": "1"}, "bias_weight", "finite number"),
        ({"min_support": -1}, "min_support", "whole number"),
        ({"min_support": 31}, "min_support", "half the 60 rows"),
        ({"seed": 1.5}, "seed", "whole number"),
        ({"jobs": 0}, "jobs", "from 1"),
        ({"holdout_share": 1}, "holdout_share", "between 0 and 1"),
        ({"learner": "tree", "settings": {"min_leafs": 3}}, "settings", "nearest known name is 'min_leaf'"),
        ({"learner": "tree", "settings": {"min_leaf": 0}}, "min_leaf", "from 1"),
        ({"learner": "ridge", "settings": {"alpha": 0}}, "alpha", "above 0"),
        ({"learner": "ols", "settings": {"target": "cost"}}, "settings", "no cost to learn from"),
    ],
)
def test_a_bad_option_is_refused_by_name(options, field, words):
    with pytest.raises(prudent.InputError, match=words) as refusal:
        prudent.fit(problem("mean(y - 5)^2", 1), history(1, 60), **options)
    assert refusal.value.field == field


def in_units(unit, zero):
    table = history(rows=60)
    table[["z0", "z1"]] = zero + unit * table[["z0", "z1"]]
    entries = [{"min": zero, "max": zero + 10 * unit, "step": unit / 4}, {"min": zero, "max": zero + 10 * unit}]
    return problem("y", entries, [f"z0 + 2 * z1 == {3 * zero + 14.3 * unit}"]), table


AWKWARD = {
    "no covariates": (problem("z0 * y", covariates=[]), history(rows=60)),
    "twenty rows": (problem("max(z0 - y, 2 * (y - z0))"), history(rows=20)),
    "nothing varies": (problem(), history(rows=30).assign(x=1.0, w=2.0, z0=3.0, z1=0.0, y=0.0, v=1.0)),
    "no choice": (problem("y", [{"min": 3, "max": 3}, {"min": 4, "max": 4, "step": 1}]), history(rows=30)),
    "huge units": in_units(1e25, 0),
    "tiny units": in_units(1e-25, 0),
    "far from zero": in_units(1, 1e9),
}


@pytest.mark.parametrize("learner", ["tree", "forest", "lasso", "auto"])
@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_history_gives_a_policy_that_can_be_stored_and_asked(name, learner):
    stated, table = AWKWARD[name]
    policy, case = (
        from_bytes(to_bytes(quick_fit(stated, table, learner))),
        {key: CASE[key] for key in stated.covariates},
    )
    answer = policy.prescribe(case)
    again = policy.predict(case, answer.decision)
    assert np.isfinite(answer.penalized_cost)
    assert again.penalized_cost == answer.penalized_cost
    assert "infeasible_decision" not in [notice.code for notice in again.warnings]
    assert json.loads(json.dumps(policy.describe(), allow_nan=False)) == policy.describe()


@pytest.mark.parametrize(("scatter", "chosen"), [(0.0, 15), (1.0, 70)])
def test_a_forest_tries_fewer_inputs_only_on_clear_evidence(scatter, chosen, monkeypatch):
    """A smaller share errs less on average by the same amount in both cases, but in the second that could be luck."""

    def tried(_, settings):
        fall = (70 - settings["tried_percent"]) / 100 * (0.01 + scatter * np.resize([1.0, -1.0], 100))
        return validation._Tried(settings, None, 1 - fall)

    monkeypatch.setattr(validation, "_try_settings", tried)
    given = {"min_leaf": 6, "target": "outcomes", "split_on": "outcomes", "trees": 4}
    assert quick_fit(problem(), history(), "forest", settings=given).describe()["settings"]["tried_percent"] == chosen
