"""What every row of the learner table must do."""

import numpy as np
import pytest

from prudent.learners.table import LEARNERS, Learner
from prudent.policy import from_bytes, to_bytes
from tests.histories import CASE, history, problem, quick_fit, values


@pytest.fixture
def with_a_new_learner(monkeypatch):
    monkeypatch.setitem(LEARNERS, "huber", Learner("tests.learners.huber", {"epsilon": None}, bias_penalty=False))


@pytest.mark.parametrize("learner", [*LEARNERS, "huber"])
def test_a_learner_fits_stores_reopens_scores_and_solves(learner, with_a_new_learner):
    limited = problem(constraints=["z0 + z1 <= 9"])
    alone, shared = (quick_fit(limited, history(), learner, jobs=jobs) for jobs in (1, 2))
    assert to_bytes(alone) == to_bytes(shared)
    policy = from_bytes(to_bytes(alone))
    answer = policy.prescribe(CASE)
    assert answer == alone.prescribe(CASE)
    assert values(answer).sum() <= 9 + 1e-8
    assert policy.predict(CASE, answer.decision).penalized_cost == pytest.approx(answer.penalized_cost)
    assert answer.objective.low < answer.objective.value < answer.objective.high
    # The cost rises with z0 by far more than the noise, whatever the learner's form.
    low, high = (policy.predict(CASE, {"z0": z, "z1": 5}).predicted_cost for z in (3.5, 7.5))
    assert high > low
    assert np.isfinite([answer.variance, answer.bias]).all()


def test_a_learner_of_one_file_and_one_row_is_tuned_and_served(with_a_new_learner, tmp_path):
    import prudent
    from prudent_service.policies import store_policy
    from prudent_service.registry.schema import open_registry
    from tests.service.harness import Server

    policy, url = prudent.fit(problem(), history(), learner="huber"), f"sqlite:///{tmp_path}/registry.db"
    assert policy.describe()["settings"]["epsilon"] in (1.35, 3.0)
    with open_registry(url) as database:
        store_policy(database, policy)
    with Server(url) as server:  # It has never heard of the learner: serving needs only the stored form.
        reply = server.client.post("/prescribe", json={"model": "made-up", "covariates": CASE}).json()
    assert reply["decision"] == policy.prescribe(CASE).decision
