"""A copy of the catalog and the keys, polled every second, so that no request waits for the database."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from prudent_service.errors import DatabaseError, NotFoundError
from prudent_service.registry.catalog import Catalog, Version
from prudent_service.registry.database import Database
from prudent_service.registry.keys import Key, read_keys
from prudent_service.registry.models import read_catalog
from prudent_service.serving.logs import JsonLog, describe_exception
from prudent_service.serving.metrics import Metrics

POLL_SECONDS = 1.0
# However many requests name unknown models or keys, reads are at least this far apart.
REST_SECONDS = 0.1
CATCH_UP_SECONDS = 2.0


class Replica:
    """While the database is down, the last copy stands."""

    def __init__(self, database: Database, log: JsonLog, metrics: Metrics) -> None:
        self.catalog = Catalog({})
        self.active_keys: dict[str, Key] = {}  # by digest
        self.ever_had_keys = False
        self.filled = False
        self.reachable = True
        self._database, self._log, self._metrics = database, log, metrics
        self._reader = ThreadPoolExecutor(1, "replica")
        self._wanted = asyncio.Event()
        self._next_read = asyncio.Event()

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
        try:
            self.catalog, keys = await asyncio.get_running_loop().run_in_executor(
                self._reader, lambda: (read_catalog(self._database), read_keys(self._database))
            )
        except Exception as error:  # Whatever went wrong, polling must go on: revocations depend on it.
            self._metrics.database_failures.inc()
            if self.reachable:
                self._log.event(logging.ERROR, "database_down", **describe_exception(error))
            self.reachable = False
            return
        if not self.reachable:
            self._log.event(logging.INFO, "database_up")
        self.active_keys = {key.digest: key for key in keys if key.revoked_at is None}
        self.ever_had_keys = self.ever_had_keys or bool(keys)
        self.filled = self.reachable = True


async def _is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()
