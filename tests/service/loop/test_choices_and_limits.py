"""Trials of a problem with a choice and a constraint on an outcome."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import prudent
from prudent.tables import read_history
from prudent.training.randomised import trusted_rows
from prudent.trials.arms import Arms
from tests.service.harness import Server, store
from tests.service.simulations import assert_problem

LIMIT = "mean(harm) <= 4.5"
STATED = {"name": "drugs", "covariates": ["x"], "outcomes": ["relief", "harm"]}
DRUG = {"drug": {"choices": ["a", "b", "rare"]}}
PROBLEM = prudent.Problem(
    **STATED,
    maximize="relief - 0.1 * (drug == 'b')",
    decisions={"dose": {"min": 0, "max": 10}} | DRUG,
    constraints=[LIMIT],
)


def with_outcomes(table, rng, hidden=0.0):
    noise = rng.normal(0, 0.3, (2, len(table)))
    return table.assign(relief=table.dose + (table.drug == "b") + hidden + noise[0], harm=table.dose + noise[1])


def past(rng, count=300, confounded=False):
    """The usual dose of 5 does too much harm."""
    hidden = rng.normal(size=count)
    drugs = np.where((hidden if confounded else rng.normal(size=count)) > 0.4, "b", "a")
    table = pd.DataFrame({"x": rng.normal(size=count), "dose": rng.normal(5, 1, count), "drug": drugs})
    return with_outcomes(table, rng, -hidden * confounded)


@pytest.fixture(scope="module")
def policy():
    return prudent.fit(PROBLEM, past(np.random.default_rng(0)), evaluate=False)


def answers(policy, arm, count, constraints=None, **widths):
    case = prudent.Case({"x": 0.0}, None, constraints)
    return [Arms(policy, None, widths).answer(case, arm, seed) for seed in range(count)]


def test_exploration_varies_the_choice_and_meets_every_limit_on_outcomes(policy):
    found = answers(policy, "explore", 40, ["mean(relief) >= 3"], dose=9)
    for answer, _, _ in found:
        scored = policy.predict({"x": 0.0}, answer.decision, choices=answer.choices, constraints=["mean(relief) >= 3"])
        assert [each.met for each in scored.outcome_constraints] == [True, True]
    table = pd.DataFrame([{**each.answer.decision, **each.answer.choices, "mass": 1 / each.density} for each in found])
    assert set(table.drug) == {"a", "b"}
    assert table.dose.max() < 4.5
    for _, rows in table.groupby("drug"):  # Half the draws cover this range; twenty miss a tenth of it.
        assert rows.mass.mean() == pytest.approx(2 * np.ptp(rows.dose), rel=0.3)


def test_a_width_holds_a_choice_or_frees_it(policy):
    def drugs(**widths):
        return {each.answer.choices["drug"] for each in answers(policy, "explore", 15, **widths)}

    assert (drugs(drug=0), drugs(drug=1, dose=3)) == ({"b"}, {"a", "b", "rare"})


def test_a_model_that_cannot_vouch_for_the_limit_explores_only_with_a_width(policy):
    doubt = prudent.Notice("outcome_constraint_broken", "constraints", "")
    doubted = prudent.Policy(policy._encoder, policy._decider, replace(policy._provenance, warnings=[doubt]))
    assert answers(doubted, "explore", 1)[0].answer.warnings[-1].code == "not_explored"
    assert answers(doubted, "explore", 1, dose=1)[0].density > 0


def test_the_control_keeps_the_usual_choice_and_gives_way_to_the_limit(policy):
    ((answer, _, _),) = answers(policy, "control", 1)
    assert (answer.choices, answer.outcome_constraints[0].met) == ({"drug": "a"}, True)
    assert 4.2 < answer.decision["dose"] < 4.5 < answer.usual.decision["dose"]


@pytest.mark.parametrize("amounts", [{}, {"dose": {"min": 0, "max": 10}}])
@pytest.mark.parametrize(("confounded", "code"), [(False, "history_confirmed"), (True, "history_contradicted")])
def test_old_rows_are_checked_for_the_effect_of_a_choice(amounts, confounded, code):
    rng, problem = np.random.default_rng(0), prudent.Problem(**STATED, maximize="relief", decisions=amounts | DRUG)
    table = pd.concat([past(rng, 600, confounded), past(rng, 600).assign(trial_arm="explore", trial_probability=1.0)])
    stated = prudent.problem.definition.with_an_amount(problem)
    assert trusted_rows(stated, table, read_history(stated, table), 0)[0].notices[0].code == code


def test_choices_are_recorded_and_exported_and_a_broken_limit_denies_the_gain(policy, cli, tmp_path):
    rng, url = np.random.default_rng(0), store(f"sqlite:///{tmp_path}/prudent.db", policy)
    cli("trials", "start", "drugs")
    with Server(url, deadline_seconds=120) as server:
        cases = [{"covariates": {"x": x}, "trial": {"unit": str(x)}} for x in rng.normal(size=120)]
        replies = server.client.post("/prescribe/batch", json={"model": "drugs", "cases": cases}).json()["results"]
        planned = {"model": "drugs", "cases": cases[:1], "totals": ["sum(dose) <= 4"]}
        assert_problem(server.client.post("/plan", json=planned), 422, naming="cannot take part")
        wrong = {"id": replies[0]["id"], "outcomes": {"relief": 1, "harm": 1}, "choices": {"drug": "c"}}
        assert_problem(server.client.post("/outcomes", json=wrong), 422, naming="'choices.drug' must be one of")
    table = pd.DataFrame([{"id": each["id"], **each["decision"], **each["choices"]} for each in replies])
    table.loc[0, "drug"] = "rare"
    table = with_outcomes(table, rng)

    def report(outcomes):
        outcomes.to_csv("outcomes.csv", index=False)
        cli("outcomes", "import", "outcomes.csv")
        return json.loads(cli("trials", "report", "drugs", "--json").stdout)

    sound = report(table)
    costs = 0.1 * (table.drug == "b") - table.relief
    expected = costs.groupby([each["trial"]["arm"] for each in replies]).mean()
    assert {arm: each["mean_cost"] for arm, each in sound["arms"].items()} == pytest.approx(expected.to_dict())
    assert sound["verdict"] == "better"
    assert cli("models", "promote", "drugs", 1, "--require-better").stderr == ""  # though it was never evaluated
    assert [each["covariate"] for each in json.loads(cli("monitor", "drugs", "--json").stdout)["drift"]] == ["x"]
    past(rng).to_csv("old.csv", index=False)
    cli("history", "drugs", "--data", "old.csv", "--out", "all.csv")
    written = pd.read_csv("all.csv", dtype={"id": str}, index_col="id")
    assert (written.drug[table.id].tolist(), written.drug.count()) == (table.drug.tolist(), 420)
    assert written.trial_followed[table.id].tolist() == [0] + [1] * 119
    harmful = report(table.assign(harm=table.harm + 1))
    assert (harmful["verdict"], [each["code"] for each in harmful["reasons"]]) == ("unproven", ["broken_in_trial"])
