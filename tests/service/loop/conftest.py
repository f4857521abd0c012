"""A quick model of the simulated clinic."""

import numpy as np
import pytest

import prudent
from benchmarks.trials import PROBLEM
from examples import clinic


@pytest.fixture(scope="session")
def therapy():
    history = clinic.history(400, np.random.default_rng(0), confounded=False)
    return prudent.fit(PROBLEM, history, learner="ols", variance_weight=1, bias_weight=0, evaluate=False)


@pytest.fixture
def url(any_url, cli, monkeypatch):
    """The registry that `cli` works on."""
    monkeypatch.setenv("PRUDENT_DATABASE_URL", any_url)
    return any_url
