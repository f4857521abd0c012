"""From format 1 to format 2. The model answers as it did."""

from __future__ import annotations

from typing import Any

import numpy as np

from prudent.runtime.arrays import require
from prudent.storage.upgrades.from_1_reading import upgrade_reading

_RETRAIN = "This model was judged by a method that could overstate a gain. Train it again to get a verdict."


def upgrade(header: dict[str, Any]) -> None:
    upgrade_reading(header)
    model, support, p = header["model"], header["support"], len(header["problem"]["decisions"])
    header |= {"held_band": 0.25, "restraint": 0.0, "walks": False, "rule": None}
    header["arms"], header["encoder"]["choices"] = None, 0
    support |= {
        "ratios": np.zeros(p, bool),
        "center": model["center"],
        "scale": model["scale"],
        "usual_range": np.repeat([[-np.inf], [np.inf]], p, axis=1),
        "groups": np.empty((0, 3), np.int64),
        "group_limits": np.empty((0, p, 6)),
    }
    _without_additive_terms(support["ensemble"])
    if model["kind"] == "committee":
        model |= dict.fromkeys(("origin", "directions", "tails"))
        _without_additive_terms(model["ensemble"])
    header["provenance"] |= {"calibration": [], "kept_rows": None, "rule": None}
    add_verdict(header["provenance"]["evaluation"])


def add_verdict(evaluation: dict[str, Any] | None) -> None:
    """Also for the descriptions that a registry keeps beside its models."""
    if evaluation:
        evaluation.setdefault("outcome_constraints", [])
    if evaluation and "verdict" not in evaluation:
        evaluation |= dict.fromkeys(("robustness", "strongest_covariate", "at_limit_share"))
        evaluation |= dict.fromkeys(("gain_over_usual", "cost_noise"))
        evaluation |= {"verdict": "unproven", "reasons": [{"code": "retrain", "field": None, "message": _RETRAIN}]}


def _without_additive_terms(ensemble: dict[str, Any]) -> None:
    (members,), (_, columns) = ensemble["weights"]["shape"], ensemble["term_values"]["shape"]
    require(members < 1_000_000, "committee")
    ensemble["relative"] = np.zeros(members, bool)
    ensemble["additive"] = {
        "ramps": np.empty((0, 5)),
        "terms": np.empty((0, 4), np.int64),
        "values": np.empty((0, columns)),
        "tables": np.empty((0, 5), np.int64),
        "effects": np.empty((0, columns), np.float32),
    }
