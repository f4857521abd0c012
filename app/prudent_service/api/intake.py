"""The first steps of a route: who is asking, and what."""

from __future__ import annotations

import asyncio
import codecs
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TypeVar

from pydantic import ValidationError
from starlette.requests import ClientDisconnect, Request

from prudent.errors import DeadlineError
from prudent_service.api.failures import input_error
from prudent_service.api.requests import MAX_BODY_BYTES, Body
from prudent_service.api.tracing import Trace
from prudent_service.errors import BodyTooLargeError
from prudent_service.registry.keys import Key
from prudent_service.serving.access import check_key, check_site, identify

BodyT = TypeVar("BodyT", bound=Body)


def trace_of(request: Request) -> Trace:
    trace: Trace = request.scope["trace"]
    return trace


@asynccontextmanager
async def until(deadline: float) -> AsyncIterator[None]:
    """Whatever the block is waiting for when the deadline passes, it stops waiting."""
    try:
        async with asyncio.timeout(deadline - time.monotonic()):
            yield
    except TimeoutError:
        raise DeadlineError("The time allowed for this request ran out.") from None


async def admit(trace: Trace, *, scope: str = "prescribe") -> Key | None:
    worker = trace.worker
    key = trace.key = await identify(worker.replica, worker.settings, trace.secret)  # so that a refusal's log names it
    if key:
        check_key(key, scope)
        worker.rates.take(key)
    else:
        host, origin = trace.headers.get(b"host", b""), trace.headers.get(b"origin")
        check_site(worker.settings, host.decode("latin-1"), origin.decode("latin-1") if origin else None)
    return key


async def read_body(request: Request) -> bytes:
    """The body, given up on as soon as it is known to be too large."""
    declared, size, chunks = int(trace_of(request).headers.get(b"content-length", 0)), 0, []
    while max(declared, size) <= MAX_BODY_BYTES:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        if not message.get("more_body") and size <= MAX_BODY_BYTES:
            return b"".join(chunks).removeprefix(codecs.BOM_UTF8)
    raise BodyTooLargeError(f"The body is past the limit of {MAX_BODY_BYTES // 10**6} MB. Send smaller batches.")


def parse(shape: type[BodyT], body: bytes) -> BodyT:
    """Parsed and validated in one pass. A NaN gets through, to be refused under its field's name."""
    try:
        return shape.model_validate_json(body)
    except ValidationError as error:
        raise input_error(error, shape.model_fields) from None
