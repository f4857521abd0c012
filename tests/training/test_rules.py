"""Rules: found near the truth, true to their words, within the limits, and judged on their own."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import prudent
from prudent.policy import from_bytes, to_bytes

COVARIATES = ["age", "gene", "cap"]


@pytest.fixture(autouse=True)
def few_starts(monkeypatch):
    monkeypatch.setattr("prudent.learners.optimal.search.WORK", 0)


def best_dose(table):
    return np.where(table.gene == "slow", 3.0, np.where(table.age > 60, 5.0, 7.0))


def history(rows=480, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"age": rng.integers(20, 91, rows), "gene": rng.choice(["slow", "fast", "plain"], rows)})
    table = table.assign(cap=rng.uniform(4, 12, rows).round(1), dose=rng.uniform(0, 10, rows))
    return table.assign(miss=table.dose - best_dose(table) + 0.3 * rng.normal(size=rows))


@cache
def model(step=None, constraints=()):
    problem = prudent.Problem(
        name="dosing",
        covariates=COVARIATES,
        outcomes=["miss"],
        decisions={"dose": {"min": 0, "max": 10, "step": step, "unit": "mg"}},
        minimize="mean(miss)^2",
        constraints=constraints,
    )
    settings = {"leaves": "linear", "depth": 2, "complexity": 0.005, "min_leaf": 20}
    options = {"variance_weight": 0, "bias_weight": 0, "evaluate": False, "jobs": 1}
    return prudent.fit(problem, history(), learner="optimal_tree", settings=settings, **options)


def well_dosed():
    table, rng = history(200, 3), np.random.default_rng(4)
    error = 0.4 * rng.normal(size=len(table))
    return table.assign(dose=best_dose(table) + error, miss=error + 0.3 * rng.normal(size=len(table)))


@cache
def rule(depth, *arguments):
    """One question is judged on a history that was dosed well, and two by cross-fitting."""
    return model(*arguments).rule(depth, table=well_dosed() if depth == 1 else None)


def codes(answer):
    return [notice.code for notice in answer.warnings]


def test_it_finds_the_true_rule_and_judges_it():
    found, cases = from_bytes(to_bytes(rule(2))), history(300, 1)
    doses = found.prescribe(cases[COVARIATES]).prescribed_dose
    error = np.mean((doses - best_dose(cases)) ** 2)
    assert error < 0.25  # one dose for everyone gives 2.7
    gain = found.evaluation.improvement
    assert gain.low < np.mean((history().dose - best_dose(history())) ** 2) - error < gain.high
    assert found.evaluation.verdict == "better"
    assert rule(1).describe()["rule"]["kept_share"] < found.describe()["rule"]["kept_share"] > 0.95


def holds(condition, case):
    """As a person would read it."""
    name, _, phrase = condition.partition(" is ")
    if name == "gene":
        return case["gene"] in phrase or (case["gene"] == "novel" and "any other value" in phrase)
    parts = [part.rsplit(" ", 1) for part in phrase.split(" and ")]
    return all({"over": case[name] > float(end), "at most": case[name] <= float(end)}[word] for word, end in parts)


def test_the_words_give_each_case_the_decision_that_is_served():
    groups = rule(2).describe()["rule"]["groups"]
    for age in range(18, 95):
        for gene in ("slow", "fast", "plain", "novel"):
            case = {"age": age, "gene": gene, "cap": 8.0}
            (group,) = (each for each in groups if all(holds(words, case) for words in each["conditions"]))
            assert list(rule(2).prescribe(case).decision.values()) == group["decision"]


def test_steps_constraints_and_a_requests_bounds_hold_for_every_case():
    found, cases = rule(1, 0.5, ("dose <= cap",)), history(100, 2)[COVARIATES]
    answers = found.prescribe(cases)
    assert (answers.prescribed_dose <= cases.cap).all()
    assert (answers.prescribed_dose % 0.5 == 0).all()
    assert found.describe()["rule"]["adjusted_share"] > 0
    young = {"age": 30, "gene": "fast", "cap": 11}
    assert "rule_adjusted" not in codes(found.prescribe(young))
    for case, bounds, dose in ((young | {"cap": 4.2}, None, 4.0), (young, {"dose": {"max": 5.2}}, 5.0)):
        answer = found.prescribe(case, bounds=bounds)
        assert (answer.decision["dose"], "rule_adjusted" in codes(answer)) == (dose, True)
    with pytest.raises(prudent.InfeasibleError):
        found.prescribe(young | {"cap": -1})


def test_a_case_that_the_rule_serves_worse_than_usual_is_warned_of():
    # One question cannot set the old apart, whose best dose is the usual one.
    old, slow = ({"age": 80, "gene": gene, "cap": 8} for gene in ("fast", "slow"))
    assert "rule_misfits" in codes(rule(1).prescribe(old))
    assert "rule_misfits" not in codes(rule(1).prescribe(slow))
    share = np.mean((history().gene != "slow") & (history().age > 60))
    assert rule(1).describe()["rule"]["misfit_share"] == pytest.approx(share, abs=0.05)


def test_where_past_decisions_were_better_the_rule_is_not_called_better():
    assert rule(1).evaluation.verdict != "better"


def test_a_rule_that_the_history_mostly_does_not_bear_out_says_so():
    """Past doses followed age so closely that two doses for everyone lie far from nearly all of them."""
    table, rng = history(240), np.random.default_rng(1)
    table["dose"] = table.age / 10 + 0.15 * rng.normal(size=len(table))
    table["miss"] = table.dose - table.age / 10 - 0.2 + 0.05 * rng.normal(size=len(table))
    found = prudent.fit(model().problem, table, learner="ols", evaluate=False, jobs=1).rule(1)
    assert "rule_unsupported" in codes(found)
    assert found.evaluation.verdict != "better"
    assert "rule_unsupported" not in codes(rule(2))


@pytest.mark.parametrize("depth", [0, 6, 2.5, True, "3"])
def test_a_wrong_depth_is_refused(depth):
    with pytest.raises(prudent.InputError, match="'depth' must be a whole number from 1 to 5"):
        model().rule(depth)


def test_a_rule_of_a_rule_is_refused():
    with pytest.raises(prudent.InputError, match="a rule already"):
        rule(2).rule()
