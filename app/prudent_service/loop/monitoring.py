"""The monitor's report on a model's latest cases."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import orjson

from prudent import Policy
from prudent.trials.monitoring import Completed, examine
from prudent_service.registry.cases import latest_cases
from prudent_service.registry.catalog import Version
from prudent_service.registry.database import Database

WINDOW = 2000


def monitor_model(database: Database, stored: Version, policy: Policy, window: int = WINDOW) -> dict[str, Any]:
    newest, completed = latest_cases(database, stored.name, window)
    read = [
        Completed(*map(orjson.loads, (case.covariates, case.taken or case.advised, case.outcomes or "")))
        for case in completed
    ]
    return {
        "model": {"name": stored.name, "version": stored.version},
        "cases": len(newest),
        "outcomes": len(completed),
        "followed_share": sum(case.taken is None for case in completed) / len(completed) if completed else None,
        **asdict(examine(policy, [orjson.loads(case.covariates) for case in newest], read)),
    }
