"""Threads for the numerical work, behind a bounded queue."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from prudent.runtime.pool import check_deadline
from prudent_service.errors import OverloadedError

T = TypeVar("T")

# A large body takes several places, which bounds the queue in bytes as well as in requests.
BYTES_PER_PLACE = 250_000


class WorkQueue:
    """First come, first served, with one time allowance."""

    def __init__(self, name: str, threads: int, places: int, seconds: float) -> None:
        self.seconds = seconds
        self._threads = ThreadPoolExecutor(threads, name)
        self._places = places
        self._taken = 0

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    def check_room(self, body_bytes: int = 0) -> int:
        """The places that such a request needs. An empty queue has room for any."""
        places = 1 + body_bytes // BYTES_PER_PLACE
        if self._taken and self._taken + places > self._places:
            raise OverloadedError("The queue is full. Try again shortly.")
        return places

    def enter(self, body_bytes: int) -> int:
        places = self.check_room(body_bytes)
        self._taken += places
        return places

    def leave(self, places: int) -> None:
        self._taken -= places

    def run(self, work: Callable[[], T], deadline: float) -> asyncio.Future[T]:
        def start() -> T:
            check_deadline(deadline)
            return work()

        return asyncio.get_running_loop().run_in_executor(self._threads, start)
