"""Turns every error into application/problem+json."""

from __future__ import annotations

from collections.abc import Iterable
from http import HTTPStatus
from typing import Any

import orjson
from pydantic import ValidationError
from starlette.responses import Response

from prudent.errors import ArtifactError, DeadlineError, InputError, LimitError, PrudentError, suggest
from prudent_service import errors

MEDIA_TYPE = "application/problem+json"

# Any other error of ours is about the request's content: 422.
STATUSES: dict[type[PrudentError], int] = {
    errors.UnauthorizedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    ArtifactError: 409,
    errors.BodyTooLargeError: 413,
    errors.RateLimitError: 429,
    errors.DatabaseError: 503,
    errors.OverloadedError: 503,
    DeadlineError: 503,
}
HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}
# A detail may quote a name or a formula from the request, which can be megabytes long.
MAX_DETAIL = 1000


def failure(status: int, code: str, detail: str, field: str | None = None) -> dict[str, Any]:
    return {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "code": code,
        "detail": detail[:MAX_DETAIL],
        "field": field and field[:MAX_DETAIL],
    }


def failure_of(error: PrudentError) -> dict[str, Any]:
    # The database's address and the driver's words are for the log.
    detail = "The registry cannot be reached." if error.code == errors.DatabaseError.code else str(error)
    return failure(STATUSES.get(type(error), 422), error.code, detail, error.field)


def failure_response(content: dict[str, Any], error: Exception | None = None) -> Response:
    limited = isinstance(error, errors.RateLimitError) and {"Retry-After": str(error.retry_after)}
    return Response(orjson.dumps(content), content["status"], limited or HEADERS.get(content["status"]), MEDIA_TYPE)


def input_error(error: ValidationError, fields: Iterable[str]) -> InputError:
    """The first thing wrong with a body whose proper fields are `fields`. No value is repeated."""
    found = error.errors(include_input=False, include_url=False)
    # A misspelt field is also a missing one, and the spelling is the more useful news.
    first = next((each for each in found if each["type"] == "extra_forbidden"), found[0])
    field = ".".join(map(str, first["loc"])) or None
    match first["type"]:
        case "json_invalid":
            return InputError(f"The body is not valid JSON: {first['ctx']['error']}.", code="invalid_json")
        case "too_long":
            return LimitError(f"'{field}' is past the limit of {first['ctx']['max_length']:,} {field}.", field=field)
        case "missing":
            return InputError(f"'{field}' is required.", field=field)
        case "extra_forbidden":
            inner = ("unit",) if first["loc"][0] == "trial" else ("min", "max")
            hint = suggest(str(first["loc"][-1]), fields if len(first["loc"]) == 1 else inner)
            return InputError(f"'{str(field)[:200]}' is not a field of this request.{hint}", field=field)
    if field is None:
        return InputError(f"Expected a JSON object, with the fields {', '.join(fields)}.")
    return InputError(f"'{field[:200]}' is wrong. {first['msg']}.", field=field)
