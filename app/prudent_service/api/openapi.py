"""The API description, written for client generators. Run this module to print it."""

from __future__ import annotations

import inspect
import json
import re
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from prudent_service.api import failures, replies
from prudent_service.api.model_openapi import add_examples, reference_to
from prudent_service.api.operations import OPERATIONS, Operation
from prudent_service.registry.catalog import ALIAS_PATTERN

ERRORS = {
    401: "The API key is absent, unknown, revoked or expired: `unauthorized`.",
    403: "The key's scope or models do not allow it: `forbidden`. With no keys: `foreign_host`, `foreign_origin`.",
    404: "No such thing: `unknown_model`, `unknown_prescription`, `unknown_trial`.",
    409: "The stored model cannot be used: `invalid_artifact`, `artifact_too_new`.",
    413: "The body is larger than 10 MB: `limit_exceeded`.",
    422: "The request is wrong, is past a limit or allows no decision. `detail` names the field.",
    429: "The key's rate limit is used up: `rate_limited`.",
    500: "A fault in Prudent: `internal_error`.",
    503: "Try again: `overloaded`, `deadline_exceeded`, `database_unavailable`, `audit_unavailable`.",
}
PARAMETERS: dict[str, tuple[str, dict[str, Any]]] = {
    "model": ("`name` for the live version, `name@3` or `name@alias`.", {"examples": ["pricing"]}),
    "name": ("The model's name.", {"examples": ["pricing"]}),
    "alias": ("`live` is the one that a bare name means.", {"examples": ["live"], "pattern": ALIAS_PATTERN}),
    "id": ("The `id` of an answer.", {}),
    "request_id": ("The X-Request-ID of a reply.", {"examples": ["order-17"]}),
    "after": ("The `next` of the page before.", {}),
    "Idempotency-Key": ("Unique to this request. For 24 hours, a retry with it gets the first reply.", {}),
}
PLACES = {"request_id": ("query", True), "after": ("query", False), "Idempotency-Key": ("header", False)}


class _Schemas(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        """Generators make a class name of each title."""
        return False

    def default_schema(self, schema: Any) -> dict[str, Any]:
        """Leaves the default out: openapi-typescript makes a field that has one obligatory."""
        return self.generate_inner(schema["schema"])


def describe_api(root_path: str = "") -> dict[str, Any]:
    shapes: set[type[BaseModel]] = {replies.Failure}
    shapes.update(shape for each in OPERATIONS for shape in (each.body, each.reply) if isinstance(shape, type))
    _, schemas = models_json_schema(
        [(shape, "validation") for shape in sorted(shapes, key=str)],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Schemas,
    )
    paths: dict[str, dict[str, Any]] = {}
    for operation in OPERATIONS:
        paths.setdefault(operation.path, {})[operation.method.lower()] = _describe_operation(operation)
    document = {
        "openapi": "3.1.0",
        "info": {
            "title": "Prudent",
            "version": version("prudent"),
            "description": "Prescribes continuous decisions, such as prices and doses, from observational data.",
        },
        "servers": [{"url": root_path or "/"}],
        "paths": paths,
        "components": {
            "schemas": schemas["$defs"],
            "responses": {f"Error{status}": _describe_error(status) for status in ERRORS},
            "securitySchemes": {
                "key": {"type": "http", "scheme": "bearer", "description": "From `prudent keys create`."}
            },
        },
    }
    # These work as they stand against `prudent demo`.
    covariates = {"location": "park", "temperature": 24.0, "weekend": True, "unit_cost": 1.1}
    add_examples(document, "pricing", covariates, {"price_small": 3.6, "price_large": 4.7})
    return document


def _describe_operation(operation: Operation) -> dict[str, Any]:
    name = operation.handler.__name__
    errors = {str(status): {"$ref": f"#/components/responses/Error{status}"} for status in (*operation.errors, 500)}
    described: dict[str, Any] = {
        "operationId": name,
        "tags": [operation.tag],
        "summary": name.replace("_", " ").capitalize(),
        "description": inspect.getdoc(operation.handler),
        # The empty alternative: a service on loopback with no keys asks for none.
        "security": [{"key": []}, {}] if 401 in operation.errors else [],
        "parameters": [
            _describe_parameter(name) for name in (*re.findall(r"{(\w+)}", operation.path), *operation.parameters)
        ],
        "responses": {"200": {"description": "Done.", "content": _content(operation.reply)}}
        | dict(sorted(errors.items())),
    }
    if operation.body:
        described["requestBody"] = {"required": True, "content": _content(operation.body)}
    return described


def _describe_parameter(name: str) -> dict[str, Any]:
    meaning, schema = PARAMETERS[name]
    place, required = PLACES.get(name, ("path", True))
    return {
        "name": name,
        "in": place,
        "required": required,
        "description": meaning,
        "schema": {"type": "string"} | schema,
    }


def _describe_error(status: int) -> dict[str, Any]:
    described = {"description": ERRORS[status], "content": {failures.MEDIA_TYPE: {"schema": reference_to("Problem")}}}
    if headers := failures.HEADERS.get(status):
        described["headers"] = {name: {"schema": {"type": "string"}, "example": text} for name, text in headers.items()}
    return described


def _content(shape: type[BaseModel] | str) -> dict[str, Any]:
    if isinstance(shape, str):
        return {shape: {"schema": reference_to("JsonObject") if shape == "application/json" else {"type": "string"}}}
    return {"application/json": {"schema": reference_to(shape.__name__)}}


if __name__ == "__main__":
    print(json.dumps(describe_api(), indent=1))
