"""Real patients and real stores, trained by the command and asked over HTTP."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

from benchmarks.problems import PROBLEMS
from tests.service.harness import ROOT, Server
from tests.service.simulations import QUICK_OPTIONS

pytestmark = pytest.mark.ci


@pytest.fixture(scope="module")
def service(real_data, tmp_path_factory):
    url = f"sqlite:///{tmp_path_factory.mktemp('real')}/registry.db"
    with Server(url, deadline_seconds=600, batch_deadline_seconds=600) as running:
        yield running


@pytest.fixture
def train(cli, service, monkeypatch):
    """Trains into the running service's registry, and gives the new version's reference."""
    monkeypatch.setenv("PRUDENT_DATABASE_URL", service.url)

    def train(problem, data, *options):
        trained = json.loads(cli("train", ROOT / "examples" / problem, "--data", data, "--json", *options).stdout)
        return f"{trained['name']}@{trained['version']}"

    return train


def records(frame):
    return json.loads(frame.to_json(orient="records"))  # with null for NaN


# A fixed 35 mg a week gives 306 on these patients.
@pytest.mark.parametrize(("learner", "most_error"), [("lasso", 175), ("forest", 215)])
def test_warfarin_doses_are_close_to_the_patients_stable_ones(
    real_data, service, train, monkeypatch, learner, most_error
):
    monkeypatch.setenv("PRUDENT_TEST_DATA", str(real_data))  # every other test runs without Prudent's variables
    scenario = PROBLEMS["warfarin"](4000, 0)
    scenario.history.to_csv("history.csv", index=False)
    model = train("warfarin.toml", "history.csv", "--learner", learner, "--no-evaluate")

    cases = [{"covariates": case} for case in records(scenario.cases)]
    results = service.client.post("/prescribe/batch", json={"model": model, "cases": cases}).json()["results"]
    doses = np.array([result["decision"]["dose"] for result in results])
    assert len(doses) == 1410
    error = scenario.true_cost(doses[:, None]).mean()
    print(f"Mean squared dose error of {learner}: {error:.1f}")
    assert error <= most_error


def test_orange_juice_gets_eleven_prices_above_cost(real_data, service, train):
    model = train("orange_juice.toml", real_data / "orange_juice.csv", "--learner", "ridge", *QUICK_OPTIONS)
    problem = tomllib.loads((ROOT / "examples" / "orange_juice.toml").read_text("utf-8"))
    (week,) = records(pd.read_csv(real_data / "orange_juice.csv")[problem["covariates"]].tail(1))

    prices = service.client.post("/prescribe", json={"model": model, "covariates": week}).json()["decision"]
    assert len(prices) == 11
    for name, price in prices.items():
        assert week[name.replace("price_", "cost_")] < price <= problem["decisions"][name]["max"]
