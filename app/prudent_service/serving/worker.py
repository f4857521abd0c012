"""Assembles one worker's parts, and starts and stops them."""

from __future__ import annotations

import asyncio
import gc
import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from prudent.prescribing.warmup import warm_up
from prudent.runtime import pool
from prudent_service.registry.database import Database
from prudent_service.serving.auditor import Auditor
from prudent_service.serving.cache import ModelCache
from prudent_service.serving.logs import JsonLog
from prudent_service.serving.metrics import Metrics
from prudent_service.serving.queues import WorkQueue
from prudent_service.serving.replica import Replica
from prudent_service.settings import Settings


class Worker:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.log = JsonLog(settings.log_level)
        self.metrics = Metrics()
        self.database = Database(settings.database_url)
        self.replica = Replica(self.database, self.log, self.metrics)
        self.cache = ModelCache(self.database, self.replica, settings.cache_megabytes * 1e6, self.log, self.metrics)
        self.auditor = Auditor(self.database, self.log) if settings.audit else None
        self.threads = settings.threads or max(1, pool.available_cores() // settings.workers)
        # Batches have a queue of their own, so that a checkout page never waits behind a night's repricing.
        self.singles = WorkQueue("single", max(2, self.threads), settings.queue_size, settings.deadline_seconds)
        self.batches = WorkQueue("batch", 2, settings.queue_size, settings.batch_deadline_seconds)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Kernels and live models are loaded before the port opens, so no request waits for either."""
        with self.log, self.database, self.singles, self.batches:
            self.log.event(logging.INFO, "starting", pid=os.getpid(), message="A first start takes a minute or two.")
            pool.configure(self.threads)
            await asyncio.to_thread(warm_up)
            # Every full collection would otherwise walk the libraries' objects, and hold up all requests meanwhile.
            gc.collect()
            gc.freeze()
            await self.replica.read()
            await self.cache.preload()
            following = asyncio.create_task(self.replica.follow(self.cache.follow_catalog))
            self.log.event(logging.INFO, "ready", pid=os.getpid(), host=self.settings.host, port=self.settings.port)
            try:
                yield
            finally:
                following.cancel()
                self.log.event(logging.INFO, "stopped", pid=os.getpid())
