"""Judges trials and monitors models as their cases come in, so that a harmful trial halts with nobody looking."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from prometheus_client.core import GaugeMetricFamily

from prudent.errors import PrudentError
from prudent_service.loop.judging import report_on
from prudent_service.loop.monitoring import monitor_model
from prudent_service.registry.cases import last_activity
from prudent_service.registry.database import Database
from prudent_service.registry.trials import newest_trial
from prudent_service.serving.cache import ModelCache
from prudent_service.serving.logs import JsonLog, describe_exception
from prudent_service.serving.replica import Replica

T = TypeVar("T")

POLL_SECONDS = 2.0
# After a look, the watcher rests this many times as long as it took, so that it never costs requests much.
REST = 20
# Commits can land out of the order of their times, which the marks of activity would miss.
STALE_SECONDS = 600.0
LOAD_SECONDS = 60.0

GAUGES = {
    "trial_running": ("Whether the newest trial is running.",),
    "trial_verdict": ("1 for better, 0 for unproven, -1 for worse.",),
    "trial_improvement": ("The fall in cost against the control, and its interval.", "bound"),
    "trial_outcomes": ("Recorded outcomes.", "arm"),
    "covariate_shift": ("The change since the history, in its standard deviations.", "covariate"),
    "outcome_mean": ("The predicted and the recorded mean of the latest outcomes.", "outcome", "source"),
    "advice_followed_ratio": ("The share of the latest outcomes whose decision was as advised.",),
    "monitor_warnings": ("The warnings of the monitor and of the trial's report.", "code"),
}
Reading = tuple[str, float, tuple[str, ...]]
Look = Callable[[str], Awaitable[list[Reading]]]


class Watcher:
    """Each worker has one, and reports its own readings: they come from the registry, so they are not summed."""

    def __init__(self, database: Database, replica: Replica, cache: ModelCache, log: JsonLog) -> None:
        self._database, self._replica, self._cache, self._log = database, replica, cache, log
        # Long reads take turns here, and leave the query threads to assignments and outcomes.
        self._reader = ThreadPoolExecutor(1, "watcher")
        self._readings: dict[tuple[Look, str], list[Reading]] = {}

    def run(self, function: Callable[..., T], *arguments: object) -> asyncio.Future[T]:
        return asyncio.get_running_loop().run_in_executor(self._reader, function, self._database, *arguments)

    async def watch(self) -> None:
        """Apart, so that a model that is slow to monitor does not put off the halting of a trial."""
        await asyncio.gather(self._repeat(self._judge), self._repeat(self._monitor))

    def collect(self) -> Iterator[GaugeMetricFamily]:
        readings = list(self._readings.items())
        for gauge, (meaning, *labels) in GAUGES.items():
            family = GaugeMetricFamily(f"prudent_{gauge}", meaning, labels=["model", *labels])
            for (_, name), found in readings:
                for _, value, values in (each for each in found if each[0] == gauge):
                    family.add_metric([name, *values], value)
            if family.samples:
                yield family

    async def _repeat(self, look: Look) -> None:
        seen: dict[str, tuple[object, float]] = {}
        while True:
            started = time.monotonic()
            if self._replica.reachable:
                with self._guarded():
                    await self._round(look, seen)
            await asyncio.sleep(max(POLL_SECONDS, min(REST * (time.monotonic() - started), STALE_SECONDS)))

    async def _round(self, look: Look, seen: dict[str, tuple[object, float]]) -> None:
        activity = await self.run(last_activity, list(self._replica.catalog.models))
        for name in seen.keys() - activity.keys():
            del seen[name], self._readings[look, name]
        for name, marks in activity.items():
            with self._guarded():
                state = marks, await self.run(newest_trial, name), self._replica.catalog.find(name)
                now = time.monotonic()
                before, when = seen.get(name, (None, now))
                if before != state or now - when > STALE_SECONDS:
                    self._readings[look, name] = await look(name)
                    seen[name] = state, now

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Whatever went wrong, other trials must still be judged.
            if self._replica.reachable:
                level = logging.WARNING if isinstance(error, PrudentError) else logging.ERROR
                self._log.event(level, "watch_failed", **describe_exception(error))

    async def _judge(self, name: str) -> list[Reading]:
        if not (trial := await self.run(newest_trial, name)):
            return []
        report = await self.run(report_on, trial)
        if report["state"] != trial.state:
            self._log.event(logging.WARNING, "trial_halted", model=f"{name}@{trial.version}", trial=trial.id)
        return list(_trial_readings(report))

    async def _monitor(self, name: str) -> list[Reading]:
        loaded = await self._cache.get(name, time.monotonic() + LOAD_SECONDS)
        return list(_monitor_readings(await self.run(monitor_model, loaded.stored, loaded.policy)))


def _trial_readings(report: dict[str, Any]) -> Iterator[Reading]:
    yield "trial_running", report["state"] == "running", ()
    yield "trial_verdict", ("worse", "unproven", "better").index(report["verdict"]) - 1, ()
    yield from (("trial_improvement", value, (bound,)) for bound, value in (report["improvement"] or {}).items())
    yield from (("trial_outcomes", counts["outcomes"], (arm,)) for arm, counts in report["arms"].items())
    yield from _warning_readings(report)


def _monitor_readings(monitor: dict[str, Any]) -> Iterator[Reading]:
    yield from (("covariate_shift", each["shift"], (each["covariate"],)) for each in monitor["drift"])
    for each in monitor["predictions"]:
        yield from (("outcome_mean", each[source], (each["outcome"], source)) for source in ("predicted", "recorded"))
    if monitor["followed_share"] is not None:
        yield "advice_followed_ratio", monitor["followed_share"], ()
    yield from _warning_readings(monitor)


def _warning_readings(report: dict[str, Any]) -> Iterator[Reading]:
    counts = Counter(each["code"] for each in report["warnings"])
    return (("monitor_warnings", count, (code,)) for code, count in counts.items())
