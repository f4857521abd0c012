"""Prometheus metrics. Labels hold only route patterns, stored models' names and our own codes."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

LATENCY_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 120)


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        latency = Histogram(
            "prudent_request_duration_seconds",
            "Time from a request's arrival to its reply.",
            ["route"],
            buckets=LATENCY_BUCKETS,
            registry=self._registry,
        )
        self.latency = cache(latency.labels)
        self.requests = self._counter("requests", "Requests answered.", "route", "status")
        self.errors = self._counter("errors", "Requests refused, and bad cases in batches.", "route", "code")
        self.answers = self._counter("answers", "Cases prescribed for or scored.", "model", "version")
        self.warnings = self._counter("warnings", "Answers that carried the warning.", "model", "version", "code")
        self.refusals = self._counter("model_refusals", "Attempts to load a bad artifact.", "model", "version")
        self.database_failures = Counter(
            "prudent_database_failures_total", "Failed polls of the registry.", registry=self._registry
        )
        self.staleness = Gauge(
            "prudent_registry_stale_seconds",
            "The age of the oldest copy of the registry that a worker holds.",
            registry=self._registry,
            multiprocess_mode="livemax",
        )

    def _counter(self, name: str, meaning: str, *labels: str) -> Callable[..., Counter]:
        """From the labels' values to their series. Remembered, since the library's own look-up is slow."""
        return cache(Counter(f"prudent_{name}_total", meaning, labels, registry=self._registry).labels)

    def render(self) -> bytes:
        """The sums over all workers, if there are several."""
        if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
            return generate_latest(self._registry)
        everyone = CollectorRegistry()
        MultiProcessCollector(everyone)  # type: ignore[no-untyped-call]
        return generate_latest(everyone)
