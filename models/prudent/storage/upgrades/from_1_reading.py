"""From format 1 to format 2: how a model reads its problem and its cases."""

from __future__ import annotations

from typing import Any

from prudent.problem.formula import tight_commas
from prudent.tables.figures import figure_of, is_known_unit

_UNKNOWN = ("missing", "decimal", "unit", "above", "below", "date_order", "date_format", "last_year")


def upgrade_reading(header: dict[str, Any]) -> None:
    """Format 1 kept nothing of how its history was written."""
    problem, encoder = header["problem"], header["encoder"]
    for sense in {"maximize", "minimize"} & problem.keys():
        problem[sense] = _spaced(problem[sense])
    problem["constraints"] = list(map(_spaced, problem["constraints"]))
    encoder["readings"] = {}
    for covariate in encoder["covariates"]:
        is_flag = covariate["type"] == "number" and covariate["two_valued"]
        whole = is_flag and {covariate["low"], covariate["high"]} <= {0, 1}
        covariate["style"] = dict.fromkeys(_UNKNOWN) | {"zero": [], "whole": whole, "measured": False}
        covariate["pooled"] = False
        if covariate["type"] == "category":
            covariate["listed"] = len(covariate["labels"]) if covariate["places"] else covariate["common"]
        if covariate["type"] == "number":
            covariate.update(above_share=0.0, below_share=0.0)
        elif covariate["type"] == "category" and covariate["name"] not in problem["categorical"]:
            covariate["style"]["measured"] = _measured(covariate["labels"])


def _spaced(formula: str) -> str:
    """Format 1 took max(2,5) for two arguments."""
    for place in reversed(tight_commas(formula)):
        formula = f"{formula[: place + 1]} {formula[place + 1 :]}"
    return formula


def _measured(labels: list[str]) -> bool:
    """Whether a quantity became categories because of bounds, units or a few words."""
    figures = {label: figure for label in labels if (figure := figure_of(label)).readable}
    words = [label for label in labels if label not in figures]
    if len(figures) < 5 or len(words) > 3 or not all(is_known_unit(figure.unit) for figure in figures.values()):
        return False
    dressed = any(figure.unit or figure.bound for figure in figures.values())
    return (dressed or bool(words)) and not any(sign.isdigit() for word in words if word[:1] != "#" for sign in word)
