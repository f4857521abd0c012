"""The model that the HTTP benchmarks serve."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import prudent
from examples.pricing_history import simulate

PROBLEM_FILE = Path(__file__).parents[1] / "examples" / "pricing.toml"


def pricing_model(learner: str) -> tuple[prudent.Policy, list[dict[str, Any]]]:
    """Five prices learned from 2,000 rows, with both penalties on, and 100 cases to ask about."""
    problem = prudent.Problem.from_file(PROBLEM_FILE)
    history, cases = simulate(2000, 100, 0)
    policy = prudent.fit(problem, history, learner=learner, variance_weight=1, bias_weight=1, evaluate=False)
    return policy, cases[list(problem.covariates)].to_dict("records")
