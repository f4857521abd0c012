"""The first steps of a route: who is asking, and what."""

from __future__ import annotations

import asyncio
import codecs
import time
from typing import TypeVar

from pydantic import ValidationError
from starlette.requests import ClientDisconnect, Request

from prudent.errors import DeadlineError
from prudent_service.api.failures import input_error
from prudent_service.api.requests import MAX_BODY_BYTES, Body
from prudent_service.api.tracing import Trace
from prudent_service.errors import BodyTooLargeError
from prudent_service.registry.keys import Key
from prudent_service.serving.access import authorize

BodyT = TypeVar("BodyT", bound=Body)


def trace_of(request: Request) -> Trace:
    trace: Trace = request.scope["trace"]
    return trace


async def admit(trace: Trace, *, admin: bool = False) -> Key | None:
    key = await authorize(trace.worker.replica, trace.worker.settings, trace.secret, admin=admin)
    trace.key_id = key.id if key else None
    return key


async def read_body(request: Request, deadline: float) -> bytes:
    """The body, given up on as soon as it is known to be too large or too slow."""
    declared, size, chunks = trace_of(request).declared_bytes, 0, []
    try:
        async with asyncio.timeout(deadline - time.monotonic()):
            while max(declared, size) <= MAX_BODY_BYTES:
                message = await request.receive()
                if message["type"] == "http.disconnect":
                    raise ClientDisconnect
                chunks.append(message.get("body", b""))
                size += len(chunks[-1])
                if not message.get("more_body") and size <= MAX_BODY_BYTES:
                    return b"".join(chunks).removeprefix(codecs.BOM_UTF8)
    except TimeoutError:
        raise DeadlineError("The deadline passed before the whole body had arrived.") from None
    raise BodyTooLargeError(f"The body is past the limit of {MAX_BODY_BYTES // 10**6} MB. Send smaller batches.")


def parse(shape: type[BodyT], body: bytes) -> BodyT:
    """Parsed and validated in one pass. A NaN gets through, to be refused under its field's name."""
    try:
        return shape.model_validate_json(body)
    except ValidationError as error:
        raise input_error(error, shape.model_fields) from None
