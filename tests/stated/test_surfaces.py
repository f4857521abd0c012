"""The command line, HTTP and the console give what Python gives."""

import io
from dataclasses import asdict

import jsonschema
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.service.harness import Server, store
from tests.service.pages.conftest import browser, page  # noqa: F401
from tests.service.simulations import assert_problem, numbers_of

TOTAL = "sum(spend) <= 70"


@pytest.fixture(scope="module")
def service(tmp_path_factory, toxicity, marketing):
    url = store(f"sqlite:///{tmp_path_factory.mktemp('stated')}/registry.db", toxicity, marketing)
    with Server(url, deadline_seconds=120, audit=True) as running:
        yield running


def test_the_command_plans_a_table(cli, marketing, towns):
    store("sqlite:///prudent.db", marketing)
    towns.to_csv("towns.csv", index=False)
    done, plan = cli("prescribe", "marketing", "--data", "towns.csv", "--total", TOTAL), marketing.plan(towns, [TOTAL])
    table = pd.read_csv(io.StringIO(done.stdout))
    assert table["prescribed_spend"].tolist() == [each.decision["spend"] for each in plan.results]
    assert table["prescribed_offer"].tolist() == [each.choices["offer"] for each in plan.results]
    assert f"{TOTAL}: uses 70. Easing it by 1" in done.stderr
    towns.astype(str).assign(young_share=["0.3", "many", *["0.3"] * 8]).to_csv("towns.csv", index=False)
    assert "row 3" in cli("prescribe", "marketing", "--data", "towns.csv", "--total", TOTAL, status=1).stderr


def test_a_plan_over_http(service, marketing, towns):
    asked = {"model": "marketing", "cases": [{"covariates": each} for each in towns.to_dict("records")]}
    reply = service.client.post("/plan", json=asked | {"totals": [TOTAL]}).json()
    assert reply | {"results": list(map(numbers_of, reply["results"]))} == asdict(marketing.plan(towns, [TOTAL]))
    assert service.client.get(f"/prescriptions/{reply['results'][0]['id']}").json()["request"]["totals"] == [TOTAL]
    document = service.client.get("/models/marketing/openapi.json").json()
    jsonschema.validate(reply, document | {"$ref": "#/components/schemas/PlanReply"})
    assert document["components"]["schemas"]["Choices"]["properties"]["offer"]["enum"] == ["none", "coupon"]
    assert_problem(service.client.post("/plan", json=asked | {"totals": ["sum(spend) <= -1"]}), 422, "infeasible")
    assert_problem(service.client.post("/plan", json=asked | {"cases": [7], "totals": [TOTAL]}), 422, naming="case 1")


def test_scoring_a_prescription_reproduces_where_its_limits_stand(service, patients):
    asked = {"model": "toxicity", "covariates": patients[0], "constraints": ["mean(toxicity) <= 0.2"]}
    answer = service.client.post("/prescribe", json=asked).json()
    again = service.client.post("/predict", json=asked | {key: answer[key] for key in ("decision", "choices")}).json()
    assert len(answer["outcome_constraints"]) == 2
    assert (again["outcome_constraints"], again["gain"]) == (answer["outcome_constraints"], answer["gain"])
    curve = service.client.post("/curve", json=asked | {"along": "dose"}).json()
    assert curve["choices"] == answer["choices"]
    assert max(point["value"] for point in curve["points"] if point["feasible"]) == answer["decision"]["dose"]


def test_the_console_shows_the_choice_and_the_limit(page, service, toxicity):  # noqa: F811
    answer = toxicity.prescribe({each["name"]: each["typical"] for each in toxicity.describe()["covariates"]})
    page.goto(f"{service.address}/#toxicity")
    expect(page.locator("#summary .chosen")).to_have_text([answer.choices["drug"], f"{answer.decision['dose']:.0f}"])
    expect(page.locator("#outcome-constraints")).to_contain_text("Met: mean(toxicity) <= 0.3")
    expect(page.locator(".decision .band")).to_have_count(1)
    page.get_by_label("Value of dose").fill("90")
    page.keyboard.press("Enter")
    expect(page.locator("#trial:not([aria-busy]) p")).to_contain_text("It breaks a limit.")
