"""OpenTelemetry traces. A span holds what the request's log line holds, and so no path, query or covariate."""

from __future__ import annotations

import os
import time
from importlib.util import find_spec

from prudent_service.errors import SettingsError


def check_installed() -> None:
    try:
        found = find_spec("opentelemetry.sdk") and find_spec("opentelemetry.exporter.otlp.proto.http")
    except ModuleNotFoundError:
        found = None
    if not found:
        raise SettingsError("PRUDENT_TRACES needs the traces extra. In the checkout, run: pip install '.[traces]'")


class Spans:
    """Sent in the background, to where the standard OTEL_* variables say."""

    def __init__(self) -> None:
        from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
        from opentelemetry.sdk.resources import Resource
        from opentelemetry.sdk.trace import TracerProvider
        from opentelemetry.sdk.trace.export import BatchSpanProcessor

        named = "OTEL_SERVICE_NAME" in os.environ or "service.name=" in os.environ.get("OTEL_RESOURCE_ATTRIBUTES", "")
        resource = Resource.create({} if named else {"service.name": "prudent"})
        self._provider = TracerProvider(resource=resource, shutdown_on_exit=False)
        self._provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
        self._tracer = self._provider.get_tracer("prudent")

    def close(self) -> None:
        self._provider.shutdown()

    def record(
        self, headers: dict[bytes, bytes], method: str, route: str, status: int, seconds: float, **facts: str | None
    ) -> str:
        """Add a request that has just ended, under the caller's span if it named one. Returns the trace's id."""
        from opentelemetry import propagate, trace

        ended = time.time_ns()
        parent = propagate.extract({name.decode("latin-1"): value.decode("latin-1") for name, value in headers.items()})
        span = self._tracer.start_span(
            f"{method} {route}", parent, trace.SpanKind.SERVER, start_time=ended - round(seconds * 1e9)
        )
        span.set_attributes({"http.request.method": method, "http.route": route, "http.response.status_code": status})
        span.set_attributes({f"prudent.{name}": value for name, value in facts.items() if value})
        if status >= 500:
            span.set_status(trace.StatusCode.ERROR)
        span.end(ended)
        return trace.format_trace_id(span.get_span_context().trace_id)
