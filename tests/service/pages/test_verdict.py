"""One model has one verdict, wherever it is asked for."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import prudent
from tests.plain_truths import history
from tests.service.harness import Server

PROBLEM = """name = "p"
covariates = ["x"]
outcomes = ["y"]
minimize = "y"
constraints = [{}]
[decisions]
z = {{ min = -20, max = 20 }}
"""
TRAIN = ("train", "problem.toml", "--data", "history.csv", "--learner", "ols")
QUICK = ("--variance-weight", "0", "--bias-weight", "0", "--set", "target=outcomes")
# The effect of z on y, a constraint, and how the command line puts the verdict.
CASES = {"better": (1, "", "Better than"), "unproven": (0, "", "Unproven"), "worse": (1, '"z >= 1"', "WORSE")}


def write_files(verdict):
    effect, constraint, _ = CASES[verdict]
    Path("problem.toml").write_text(PROBLEM.format(constraint))
    history(lambda x, z: x + effect * z, lambda x, rng: rng.normal(size=len(x))).to_csv("history.csv", index=False)


@pytest.mark.parametrize("verdict", CASES)
def test_every_surface_gives_the_same_verdict(cli, page, tmp_path, verdict):
    write_files(verdict)
    trained = json.loads(cli(*TRAIN, *QUICK, "--json", "--report", "report.html").stdout)["evaluation"]
    assert CASES[verdict][2] in cli("models", "show", "p").stdout
    pd.DataFrame({"x": np.linspace(-1, 1, 3)}).to_csv("cases.csv", index=False)
    cli("prescribe", "p", "--data", "cases.csv", "--out", "out.csv")
    cli("models", "export", "p", "p.prudent")
    policy = prudent.load("p.prudent")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("[data-verdict]")).to_have_attribute("data-verdict", verdict)
    with Server(f"sqlite:///{tmp_path}/prudent.db") as server, server.new_client() as client:
        reply = client.post("/prescribe", json={"model": "p", "covariates": {"x": 0}}).json()
        described = client.get("/models/p").json()["evaluation"]
        page.goto(server.address)
        expect(page.locator("[data-verdict]")).to_have_attribute("data-verdict", verdict)
    said = [trained["verdict"], described["verdict"], reply["verdict"], *pd.read_csv("out.csv").verdict]
    assert {*said, policy.evaluation.verdict, policy.prescribe({"x": 0}).verdict} == {verdict}
    assert trained["reasons"] == described["reasons"]
    assert bool(trained["reasons"]) == (verdict != "better")
    assert ("gain_unproven" in [each["code"] for each in reply["warnings"]]) == (verdict != "better")
    assert reply["gain"]["estimate"] == pytest.approx(reply["usual"]["predicted_cost"] - reply["predicted_cost"])


def test_a_pipeline_can_require_a_better_verdict(cli):
    def live():
        return json.loads(cli("models", "show", "p", "--json").stdout)["version"]

    write_files("unproven")
    assert "none is stored" in cli(*TRAIN, *QUICK, "--require-better", status=1).stderr
    write_files("better")
    cli(*TRAIN, *QUICK, "--require-better")
    write_files("unproven")
    assert "stored, but not live" in cli(*TRAIN, *QUICK, "--promote", "--require-better", status=1).stderr
    assert "No alias was moved" in cli("models", "promote", "p", 2, "--require-better", status=1).stderr
    assert live() == 1
    assert "is 'unproven', not 'better'" in cli("models", "promote", "p", 2).stderr
    assert live() == 2
