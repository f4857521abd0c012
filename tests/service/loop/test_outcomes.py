"""Recording outcomes, and keeping trials and cases, on both databases."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from examples import clinic
from prudent.trials.monitoring import Completed, examine
from tests.service.harness import Server, new_key, store
from tests.service.simulations import assert_problem

CASE = {"covariates": {"age": 60, "weight": 80}}


def history(cli):
    return pd.read_csv(io.StringIO(cli("history", "therapy").stdout), dtype={"id": str}, index_col="id")


def test_outcomes_may_come_twice_corrected_out_of_order_or_wrong(url, cli, therapy, dosing):
    store(url, therapy, therapy, dosing)
    asks, records, foreign = new_key(url), new_key(url, "outcomes"), new_key(url, "outcomes", models=["dosing"])
    cli("trials", "start", "therapy@2", "--against", "therapy", "--explore", 0)
    with Server(url, audit=True, deadline_seconds=120) as server:

        def post(route, key, **body):
            return server.client.post(route, json=body, headers=key)

        cases = [CASE | {"trial": {"unit": f"=unit({k})"}} for k in range(30)] + [CASE, CASE | {"trial": {"unit": 7}}]
        *enrolled, plain, wrong = post("/prescribe/batch", asks, model="therapy", cases=cases).json()["results"]
        assert {(each["trial"]["arm"], each["model"]["version"]) for each in enrolled} == {
            ("treatment", 2),
            ("control", 1),
        }
        assert ("trial" in plain, wrong["error"]["field"]) == (False, "trial.unit")
        first, second, third, fourth = (each["id"] for each in enrolled[:4])

        sound = {"id": first, "outcomes": {"symptoms": 1}}
        assert_problem(post("/outcomes", asks, **sound), 403, "forbidden", "outcomes scope")
        assert_problem(post("/prescribe", records, model="therapy", **CASE), 403, "forbidden")
        assert_problem(post("/outcomes", foreign, **sound), 404, "unknown_prescription")
        expected = [
            (sound, "recorded"),
            (sound, "unchanged"),
            (sound | {"outcomes": {"symptoms": 3}, "revision": 2}, "corrected"),
            (sound | {"outcomes": {"symptoms": 2}, "revision": 1}, "superseded"),
            (sound | {"id": "\0"}, "unknown_prescription"),
            (sound | {"outcomes": {"symptoms": "3"}}, "invalid_input"),
            (sound | {"outcomes": {"symptom": 3}}, "unknown_outcome"),
            (sound | {"outcomes": {}}, "missing_outcome"),
            (sound | {"decision": {"does": 3}}, "unknown_decision"),
            ([], "invalid_input"),
            ({"id": second, "outcomes": {"symptoms": 5}, "decision": {"dose": 12.5}}, "recorded"),
            ({"id": plain["id"], "outcomes": {"symptoms": 6}}, "recorded"),  # known from the audit trail
        ]
        results = post("/outcomes/batch", records, records=[each for each, _ in expected]).json()["results"]
        assert [each.get("status") or each["error"]["code"] for each in results] == [each for _, each in expected]

    cli("backup", "early")
    Path("late.csv").write_text(f"id,symptoms,dose\n{third},7,\nnone,1,\n{fourth},many,\n{second},5,12.5\n")
    imported = json.loads(cli("outcomes", "import", "late.csv", "--json", status=1).stdout)
    assert (imported["recorded"], imported["unchanged"], [each["row"] for each in imported["errors"]]) == (1, 1, [3, 4])
    table = history(cli)
    assert table.symptoms.to_dict() == {first: 3, second: 5, third: 7, plain["id"]: 6}
    assert (table.dose[second], table.trial_followed[second], table.trial_unit[first]) == (12.5, 0, "'=unit(0)")
    assert json.loads(cli("monitor", "therapy", "--json").stdout)["followed_share"] == 0.75
    assert "In 1 of 3 cases another decision" in cli("trials", "report", "therapy").stdout

    assert "running trial" in cli("models", "delete", "therapy", 2, status=1).stderr
    assert "Stop it first" in cli("trials", "start", "therapy", status=1).stderr
    cli("trials", "stop", "therapy")
    cli("restore", "early", "--replace")
    assert history(cli).equals(table)
    assert [each["state"] for each in json.loads(cli("trials", "list", "--json").stdout)["trials"]] == ["stopped"]
    assert "Deleted 0" in cli("outcomes", "prune", "--older-than", 1).stdout
    assert "Deleted 31" in cli("outcomes", "prune", "--older-than", 0).stdout
    cli("restore", "early", "--replace")
    assert set(history(cli).index) == {first, second, plain["id"]}


@pytest.mark.parametrize(("heavier", "sicker"), [(0, 0), (8, 0), (0, 5)])
def test_the_monitor_sees_a_change_only_where_there_is_one(therapy, heavier, sicker):
    rng = np.random.default_rng(1)
    cases = clinic.patients(400, rng)
    cases["weight"] += heavier
    doses = clinic.usual_dose(cases)
    felt, rows = clinic.symptoms(cases, doses, rng) + sicker, cases.to_dict("records")
    completed = [Completed(row, {"dose": z}, {"symptoms": y}) for row, z, y in zip(rows, doses, felt, strict=True)]
    found = examine(therapy, rows, completed)
    assert [notice.field for notice in found.warnings] == ["weight"] * bool(heavier) + ["symptoms"] * bool(sicker)
    assert found.drift[1].shift == pytest.approx(heavier / 10, abs=0.2)  # three standard errors
    assert found.predictions[0].recorded == pytest.approx(felt.mean())
