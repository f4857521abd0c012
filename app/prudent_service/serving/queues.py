"""Threads for the numerical work, behind a bounded queue."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any, TypeVar

from prudent.runtime.pool import check_deadline
from prudent_service.errors import OverloadedError

T = TypeVar("T")
# The work, its deadline and where its result goes. None tells a thread to end.
Job = tuple[Callable[[], Any], float, asyncio.Future[Any]] | None

# A large body takes several places, which bounds the queue in bytes as well as in requests.
BYTES_PER_PLACE = 250_000


class WorkQueue:
    """First come, first served, with one time allowance.

    The threads are plain ones, because a ThreadPoolExecutor in their place makes a small request 7 to 20% slower.
    """

    def __init__(self, name: str, threads: int, places: int, seconds: float) -> None:
        self.seconds = seconds
        self._threads = [Thread(target=self._serve, name=name, daemon=True) for _ in range(threads)]
        self._lock = Lock()
        self._waiting: deque[Job] = deque()
        self._idle: list[SimpleQueue[Job]] = []  # the inboxes of the threads that have nothing to do
        self._places = places
        self._taken = 0

    def __enter__(self) -> None:
        for thread in self._threads:
            thread.start()

    def __exit__(self, *_: object) -> None:
        for _thread in self._threads:
            self._hand_over(None)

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
        result: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._hand_over((work, deadline, result))
        return result

    def _hand_over(self, job: Job) -> None:
        with self._lock:
            if self._idle:
                self._idle.pop().put(job)  # to the last that worked, whose core still has the model in its cache
            else:
                self._waiting.append(job)

    def _serve(self) -> None:
        inbox: SimpleQueue[Job] = SimpleQueue()
        while True:
            with self._lock:
                if self._waiting:
                    inbox.put(self._waiting.popleft())
                else:
                    self._idle.append(inbox)
            if (job := inbox.get()) is None:
                return
            _perform(*job)
            del job  # An idle thread must not keep a request, or an evicted model, alive.


def _perform(work: Callable[[], T], deadline: float, result: asyncio.Future[T]) -> None:
    outcome: tuple[Callable[[Any], None], object]
    try:
        check_deadline(deadline)
        outcome = result.set_result, work()
    except Exception as error:
        outcome = result.set_exception, error
    with suppress(RuntimeError):  # The loop has closed: the service was told twice to stop.
        result.get_loop().call_soon_threadsafe(_settle, result, *outcome)


def _settle(result: asyncio.Future[Any], setter: Callable[[Any], None], value: object) -> None:
    if not result.cancelled():
        setter(value)
