"""From a confounded history to a good policy, by commands and HTTP alone."""

import json

import numpy as np
import pandas as pd
import pytest

import prudent
from examples import clinic
from tests.service.harness import ROOT, Server, wait_until

ASK = {"model": "therapy", "covariates": {"age": 60, "weight": 80}}


def test_a_trial_finds_the_first_policy_worse_and_exploration_finds_a_good_one(cli, tmp_path):
    rng = np.random.default_rng(0)

    def train(data):
        trained = json.loads(cli("train", ROOT / "examples/therapy.toml", "--data", data, "--json").stdout)
        cli("models", "export", f"therapy@{trained['version']}", "model")
        return trained, clinic.true_gain(prudent.load("model"), rng)

    def post(route, body):
        return server.client.post(route, json=body).raise_for_status().json()

    clinic.history(1000, rng).to_csv("old.csv", index=False)
    first, gain = train("old.csv")
    assert (first["evaluation"]["verdict"], gain < -1) == ("better", True)
    assert 20 < json.loads(cli("trials", "plan", "therapy", "--json").stdout)["cases"] < 400

    with Server(f"sqlite:///{tmp_path}/prudent.db", deadline_seconds=120) as server:
        before = post("/prescribe", ASK)
        cli("trials", "start", "therapy")
        clinic.treat(post, 500, rng)
        wait_until(lambda: server.events("trial_halted"), "the service to halt the trial with nobody looking")
        report = server.client.get("/models/therapy/trial").json()
        assert report == json.loads(cli("trials", "report", "therapy", "--json").stdout)
        assert (report["verdict"], report["state"], report["improvement"]["high"] < 0) == ("worse", "halted", True)
        for reply in clinic.treat(post, 20, rng):
            assert (reply["trial"]["arm"], reply["decision"]) == ("control", reply["usual"]["decision"])
        assert post("/prescribe", ASK) | {"id": before["id"]} == before
        assert "is 'worse'" in cli("models", "promote", "therapy", 1, "--require-better", status=1).stderr
        wait_until(lambda: 'prudent_trial_verdict{model="therapy"} -1' in server.client.get("/metrics").text, "gauges")
        assert "predictions_off" in cli("monitor", "therapy").stdout

        cli("trials", "start", "therapy", "--explore", 1, "--width", "dose=50")
        clinic.treat(post, 1500, rng)
        cli("trials", "stop", "therapy")
        assert "trial" not in clinic.treat(post, 1, rng)[0]

    cli("history", "therapy", "--data", "old.csv", "--out", "all.csv")
    table = pd.read_csv("all.csv")
    assert (len(table), table.trial_probability.count()) == (3021, 2000)
    assert table.trial_density.dropna().iloc[-1] == pytest.approx(1 / 70, rel=0.25)  # from 0 to 50 above about 20
    second, gain = train("all.csv")
    assert "history_contradicted" in [notice["code"] for notice in second["warnings"]]
    assert (second["evaluation"]["verdict"], gain >= 0.7) == ("better", True), gain
