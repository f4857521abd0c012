"""What a service loads, which sets its start-up time and each worker's memory."""

import re

from tests.service.harness import Server, store
from tests.service.simulations import ASK_DOSE, ASK_PRICE, DOSING, quick_fit


def test_answering_imports_nothing_that_only_training_needs(tmp_path, pricing):
    url = store(f"sqlite:///{tmp_path}/registry.db", pricing, quick_fit(DOSING, "auto"))
    with Server(url, env={"PYTHONPROFILEIMPORTTIME": "1"}, deadline_seconds=120) as server:
        assert all(server.client.post("/prescribe", json=ask).is_success for ask in (ASK_PRICE, ASK_DOSE))
        imported = set(re.findall(r"import time:.*\| +([\w.]+)", server.output()))
    assert "prudent.solvers.search" in imported
    assert imported & {"sklearn", "cvxpy", "pandas", "pyarrow", "scipy.optimize", "prudent.training"} == set()
