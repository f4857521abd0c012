"""Assembles one worker's parts, and starts and stops them."""

from __future__ import annotations

import asyncio
import gc
import logging
import os
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, closing, suppress
from typing import TypeVar

from prudent.prescribing.warmup import warm_up
from prudent.runtime import pool
from prudent_service.errors import DatabaseError
from prudent_service.registry.database import Database
from prudent_service.registry.replies import prune_replies
from prudent_service.serving.access import is_open
from prudent_service.serving.auditor import Auditor
from prudent_service.serving.cache import ModelCache
from prudent_service.serving.logs import JsonLog
from prudent_service.serving.metrics import Metrics
from prudent_service.serving.queues import WorkQueue
from prudent_service.serving.rates import RateLimits
from prudent_service.serving.replica import STATEMENT_SECONDS, Replica
from prudent_service.serving.spans import Spans
from prudent_service.serving.watcher import Watcher
from prudent_service.settings import Settings

T = TypeVar("T")

PRUNE_SECONDS = 600


class Worker:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.log = JsonLog(settings.log_level)
        self.metrics = Metrics()
        self.database = Database(settings.database_url, max(settings.deadline_seconds, STATEMENT_SECONDS))
        # The poll has a connection of its own, so that requests stuck behind a lock cannot starve it.
        self._polled = Database(settings.database_url, STATEMENT_SECONDS)
        self._queries = ThreadPoolExecutor(4, "query")
        self.rates = RateLimits(os.environ.get("PROMETHEUS_MULTIPROC_DIR") if settings.workers > 1 else None)
        self.spans = Spans() if settings.traces else None
        self.replica = Replica(self._polled, self.log, self.metrics)
        self.cache = ModelCache(self.database, self.replica, settings.cache_megabytes * 1e6, self.log, self.metrics)
        self.watcher = Watcher(self.database, self.replica, self.cache, self.log)
        self.auditor = Auditor(self.database, self.log) if settings.audit else None
        self.threads = settings.threads or max(1, pool.available_cores() // settings.workers)
        # Batches have a queue of their own, so that a checkout page never waits behind a night's repricing.
        self.singles = WorkQueue("single", max(2, self.threads), settings.queue_size, settings.deadline_seconds)
        self.batches = WorkQueue("batch", 2, settings.queue_size, settings.batch_deadline_seconds)
        # So have single cases with large bodies, whose formulas can take until the deadline to parse.
        self.bulky = WorkQueue("bulky", 2, settings.queue_size, settings.deadline_seconds)

    def query(self, function: Callable[..., T], *arguments: object) -> asyncio.Future[T]:
        """`function(database, *arguments)`, off the event loop."""
        return asyncio.get_running_loop().run_in_executor(self._queries, function, self.database, *arguments)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Kernels and live models are loaded before the port opens, so no request waits for either."""
        with self.log, self.database, self._polled, closing(self.rates), self.singles, self.bulky, self.batches:
            self.log.event(logging.INFO, "starting", pid=os.getpid(), message="A first start takes a minute or two.")
            pool.configure(self.threads)
            await asyncio.to_thread(warm_up)
            # Every full collection would otherwise walk the libraries' objects, and hold up all requests meanwhile.
            gc.collect()
            gc.freeze()
            await self.replica.read()
            self._log_registry()
            await self.cache.preload()
            pruning = asyncio.create_task(self._prune_replies())
            watching = asyncio.create_task(self.watcher.watch())
            following = asyncio.create_task(self.replica.follow(self.cache.follow_catalog))
            self.log.event(logging.INFO, "ready", pid=os.getpid(), host=self.settings.host, port=self.settings.port)
            try:
                yield
            finally:
                following.cancel()
                pruning.cancel()
                watching.cancel()
                if self.spans:
                    self.spans.close()
                self.log.event(logging.INFO, "stopped", pid=os.getpid())

    def _log_registry(self) -> None:
        if not self.replica.filled:
            return
        models, keyless = list(self.replica.catalog.models), is_open(self.replica, self.settings)
        message = "Requests need no key." if keyless else "Requests need a key."
        if not models:
            message += " The registry is empty: if that is a surprise, check PRUDENT_DATABASE_URL."
        level = logging.WARNING if not models or (keyless and not self.settings.on_loopback) else logging.INFO
        self.log.event(level, "registry", registry=str(self.database), models=models, open=keyless, message=message)

    async def _prune_replies(self) -> None:
        while True:
            with suppress(DatabaseError):  # The poll reports an outage, and the next round makes up for it.
                await self.query(prune_replies)
            await asyncio.sleep(PRUNE_SECONDS)
