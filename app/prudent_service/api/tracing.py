"""The outer middleware: request ids, errors, the access log and request metrics. Pure ASGI, for speed."""

from __future__ import annotations

import logging
import os
import re
import time
from collections.abc import Callable
from dataclasses import dataclass

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from prudent.errors import PrudentError
from prudent_service.api.failures import failure, failure_of, failure_response
from prudent_service.errors import DatabaseError
from prudent_service.registry.keys import Key
from prudent_service.serving.logs import describe_exception
from prudent_service.serving.worker import Worker

REQUEST_ID = re.compile(rb"[A-Za-z0-9._:-]{1,64}")
QUIET_ROUTES = frozenset({"/health/live", "/health/ready", "/metrics"})
CLIENT_LEFT = 499  # nginx's number for it


@dataclass(slots=True)
class Trace:
    """What is known of a request so far. Routes find it in the scope, under "trace"."""

    worker: Worker
    request_id: str
    started: float
    headers: dict[bytes, bytes]
    status: int | None = None
    code: str | None = None
    key: Key | None = None
    model: str | None = None
    count_answers: Callable[[], None] | None = None  # left until the reply has gone

    @property
    def secret(self) -> bytes | None:
        scheme, _, token = self.headers.get(b"authorization", b"").partition(b" ")
        return (token.strip() if scheme.lower() == b"bearer" else self.headers.get(b"x-api-key")) or None

    @property
    def key_id(self) -> str | None:
        return self.key.id if self.key else None


class Tracing:
    def __init__(self, app: ASGIApp, worker: Worker) -> None:
        self._app, self._worker = app, worker

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        trace = scope["trace"] = self._begin(dict(scope["headers"]))

        async def send_traced(message: Message) -> None:
            if message["type"] == "http.response.start":
                trace.status = message["status"]
                ours = (b"x-request-id", trace.request_id.encode()), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *ours]
            await send(message)

        try:
            await self._app(scope, receive, send_traced)
        except ClientDisconnect:
            pass
        except Exception as error:
            if isinstance(error, PrudentError):
                content = failure_of(error)
            else:
                content = failure(500, "internal_error", f"Prudent failed. Its log has request {trace.request_id}.")
            if isinstance(error, DatabaseError) or not isinstance(error, PrudentError):
                self._worker.log.event(
                    logging.ERROR, "failure", request_id=trace.request_id, **describe_exception(error)
                )
            trace.code = content["code"]
            if trace.status is None:
                await failure_response(content, error)(scope, receive, send_traced)
        self._finish(scope, trace)

    def _begin(self, headers: dict[bytes, bytes]) -> Trace:
        given = headers.get(b"x-request-id")
        request_id = given.decode() if given and REQUEST_ID.fullmatch(given) else os.urandom(12).hex()
        return Trace(self._worker, request_id, time.monotonic(), headers)

    def _finish(self, scope: Scope, trace: Trace) -> None:
        seconds = time.monotonic() - trace.started
        # The pattern, never the path: a path is the client's text, and each would be a new time series.
        route = getattr(scope.get("route"), "path", "other")
        status = trace.status or CLIENT_LEFT
        metrics = self._worker.metrics
        metrics.requests(route, status).inc()
        metrics.latency(route).observe(seconds)
        if trace.count_answers:
            trace.count_answers()
        if trace.code:
            metrics.errors(route, trace.code).inc()
        if status < 400 and route in QUIET_ROUTES:
            return
        facts = {"request_id": trace.request_id, "code": trace.code, "model": trace.model, "key_id": trace.key_id}
        if spans := self._worker.spans:
            facts["trace_id"] = spans.record(trace.headers, scope["method"], route, status, seconds, **facts)
        self._worker.log.event(
            logging.WARNING if status >= 500 else logging.INFO,
            "request",
            method=scope["method"],
            route=route,
            status=status,
            milliseconds=round(seconds * 1000, 2),
            **facts,
        )
