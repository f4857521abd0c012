"""The API description typed for one model."""

from __future__ import annotations

import copy
import re
from typing import Any

from prudent_service.policies import typical_case

Schema = dict[str, Any]

LISTED_CATEGORIES = 30


def describe_model_api(general: Schema, reference: str, description: dict[str, Any]) -> Schema:
    """`general`, with its open maps replaced by the fields of the model that `description` describes."""
    document = copy.deepcopy(general)
    problem, covariates = description["problem"], description["covariates"]
    choices = {name: entry["choices"] for name, entry in problem["decisions"].items() if "choices" in entry}
    decisions = {name: entry for name, entry in problem["decisions"].items() if name not in choices}
    document["info"]["title"] = f"Prudent: {problem['name']}"
    schemas = document["components"]["schemas"]
    schemas["Covariates"] = _record(
        {covariate["name"]: _covariate(covariate) for covariate in covariates},
        [covariate["name"] for covariate in covariates if covariate["required"]],
    )
    schemas["Decision"] = _record({name: _decision(limits) for name, limits in decisions.items()}, list(decisions))
    schemas["Bounds"] = _record({name: reference_to("Bound") for name in decisions}, [])
    schemas["Outcomes"] = _record({name: {"type": "number"} for name in problem["outcomes"]}, problem["outcomes"])
    recorded = {name: {"type": ["number", "boolean"]} for name in problem["outcomes"]}
    schemas["RecordedOutcomes"] = _record(recorded, problem["outcomes"])
    schemas["TakenDecision"] = _record(schemas["Decision"]["properties"], [])
    followed = {"id": "the id of a reply", "outcomes": dict.fromkeys(problem["outcomes"], 1.0)}
    schemas["OutcomeRequest"]["examples"] = [followed]
    schemas["OutcomeBatchRequest"]["examples"] = [{"records": [followed]}]
    schemas["Choices"] = _record(
        {name: {"type": "string", "enum": labels} for name, labels in choices.items()}, list(choices)
    )
    schemas["TakenChoices"] = _record(schemas["Choices"]["properties"], [])
    if decisions:  # an empty enum is no schema
        schemas["DecisionName"]["enum"] = list(decisions)
    for name in ("PrescribeRequest", "BatchRequest", "PlanRequest", "PredictRequest", "CurveRequest"):
        schemas[name]["properties"]["model"]["default"] = reference
    add_examples(document, reference, typical_case(description), {name: d["min"] for name, d in decisions.items()})
    if choices:
        schemas["PredictRequest"]["examples"][0]["choices"] = {name: labels[0] for name, labels in choices.items()}
        schemas["PredictRequest"]["required"].append("choices")
    return document


def add_examples(document: Schema, model: str, covariates: dict[str, Any], decision: dict[str, float]) -> None:
    asked = {"model": model, "covariates": covariates}
    first = next(iter(decision), "")
    total = f"average(`{first}`) >= {decision[first]:g}" if decision else "sum(1) >= 1"
    examples = {
        "PrescribeRequest": asked,
        "BatchRequest": {"model": model, "cases": [{"covariates": covariates}]},
        "PlanRequest": {"model": model, "cases": [{"covariates": covariates}], "totals": [total]},
        "PredictRequest": {**asked, "decision": decision},
        "CurveRequest": {**asked, "along": first},
        "AliasRequest": {"version": 1},
    }
    for name, example in examples.items():
        document["components"]["schemas"][name]["examples"] = [example]


def reference_to(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _record(properties: dict[str, Schema], required: list[str]) -> Schema:
    return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


def _covariate(covariate: dict[str, Any]) -> Schema:
    schema: Schema = {}
    if covariate["type"] == "category":
        # Not an enum: a new category is answered, with a warning, and must not break an old client.
        known = [str(category) for category in covariate["categories"]]
        numbered = bool(known) and all(re.fullmatch(r"-?\d+(\.\d+)?", category) for category in known)
        types = ["string", "number"] if numbered else ["string"]
        schema["examples"] = known[:LISTED_CATEGORIES]
    elif covariate["type"] == "date":
        types = ["string"]
        schema["description"] = "A date, as 2024-12-31."
    else:
        types = [covariate["type"]]
        if covariate.get("min") is not None:
            schema["description"] = f"From {covariate['min']:g} to {covariate['max']:g} in the history."
    if not covariate["required"]:
        types.append("null")
    return {"type": types if len(types) > 1 else types[0], **schema}


def _decision(limits: dict[str, Any]) -> Schema:
    # Not minimum and maximum: /predict also scores a decision outside today's bounds.
    unit = f" {limits['unit']}" if limits.get("unit") else ""
    step = f", in steps of {limits['step']:g}" if limits.get("step") else ""
    return {"type": "number", "description": f"From {limits['min']:g} to {limits['max']:g}{unit}{step}."}
