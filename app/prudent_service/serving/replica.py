"""A copy of the catalog and the keys, polled every second, so that no request waits for the database."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from prudent_service.errors import DatabaseError, NotFoundError
from prudent_service.registry.catalog import Catalog, Version
from prudent_service.registry.database import Database
from prudent_service.registry.keys import Key, read_keys
from prudent_service.registry.models import read_catalog
from prudent_service.serving.logs import JsonLog, describe_exception
from prudent_service.serving.metrics import Metrics

T = TypeVar("T")

POLL_SECONDS = 1.0
# The database gives up on a poll's statement after the first. The second is for one that does not answer at all.
STATEMENT_SECONDS = 3.0
SILENCE_SECONDS = 6.0
# However many requests name unknown models or keys, reads are at least this far apart.
REST_SECONDS = 0.1
CATCH_UP_SECONDS = 2.0


class Replica:
    """While the database is down, the last copy stands."""

    def __init__(self, database: Database, log: JsonLog, metrics: Metrics) -> None:
        self.catalog = Catalog({})
        self.keys: dict[str, Key] = {}  # by digest, in every state
        self.ever_had_keys = False
        self.filled = False
        self.reachable = True
        self._database, self._log, self._metrics = database, log, metrics
        self._reader = ThreadPoolExecutor(1, "replica")
        self._wanted = asyncio.Event()
        self._next_read = asyncio.Event()
        self._keys_read_at = self._all_read_at = time.monotonic()

    @property
    def keys_age(self) -> float:
        return time.monotonic() - self._keys_read_at

    @property
    def age(self) -> float:
        """Seconds since the last whole read began."""
        return time.monotonic() - self._all_read_at

    async def find(self, reference: str) -> Version:
        """Look again before saying no: the model may have been trained a moment ago."""
        try:
            return self.catalog.find(reference)
        except NotFoundError:
            if not await self.catch_up():
                raise DatabaseError("The registry cannot be reached to look for this model.") from None
        return self.catalog.find(reference)

    async def catch_up(self) -> bool:
        """Wait for a read that starts after now, and say whether it worked."""
        if not self.reachable:
            return False
        self._wanted.set()
        return await _is_set_within(self._next_read, CATCH_UP_SECONDS) and self.reachable

    async def follow(self, after_read: Callable[[], None]) -> None:
        """Poll until cancelled."""
        while True:
            await _is_set_within(self._wanted, POLL_SECONDS)
            self._wanted.clear()
            finished, self._next_read = self._next_read, asyncio.Event()
            await self.read()
            after_read()
            finished.set()
            await asyncio.sleep(REST_SECONDS)

    async def read(self) -> None:
        started = time.monotonic()
        try:
            # The keys first and alone, so that trouble with the models' tables holds up no revocation.
            self.keys = {key.digest: key for key in await self._fetch(read_keys)}
            self.ever_had_keys = self.ever_had_keys or bool(self.keys)
            self._keys_read_at = started
            self.catalog = await self._fetch(read_catalog)
        except Exception as error:  # Whatever went wrong, polling must go on: revocations depend on it.
            self._metrics.database_failures.inc()
            if self.reachable:
                self._log.event(logging.ERROR, "database_down", **describe_exception(error))
            self.reachable = False
        else:
            if not self.reachable:
                self._log.event(logging.INFO, "database_up", stale_seconds=round(self.age, 1))
            self._all_read_at = started
            self.filled = self.reachable = True
        self._metrics.staleness.set(self.age)

    async def _fetch(self, read: Callable[[Database], T]) -> T:
        try:
            async with asyncio.timeout(SILENCE_SECONDS):
                return await asyncio.get_running_loop().run_in_executor(self._reader, read, self._database)
        except TimeoutError:
            raise DatabaseError(f"The registry at {self._database} does not answer.") from None


async def _is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()
