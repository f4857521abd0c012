"""Running tasks on a Dask cluster, so that the loss of a worker loses no result."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from prudent.errors import InputError, PrudentError
from prudent.runtime import pool
from prudent.runtime.workers import Item, Progress, Result, Shared, collect, single_threaded_algebra

CONNECT_SECONDS = 15
RETRIES = 3


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: install Prudent with its `dask` extra.", field="scheduler") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at '{address}': {error}", field="scheduler") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"The Dask scheduler at '{address}' has no workers.", field="scheduler") from None
        yield client


class DaskWorkers:
    def __init__(self, client: Any, progress: Progress | None = None) -> None:
        self._client = client
        self._progress = progress

    def map(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], stage: str
    ) -> list[Result]:
        return collect(self.stream(function, shared, items), len(items), stage, self._progress)

    def stream(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Iterable[Item]
    ) -> Iterator[Result]:
        """Results in order, with a bounded number of tasks in flight. `shared` is sent to each worker once."""
        job = _Job(self._client, function, shared)
        limit = 3 * max(sum(self._client.nthreads().values()), 1)
        for item in items:
            job.submit(item)
            if len(job.pending) >= limit:
                yield job.next_result()
        while job.pending:
            yield job.next_result()


class _Sealed:
    """Keeps Dask from taking tuples and lists in an argument for task graphs."""

    def __init__(self, content: Any) -> None:
        self.content = content


class _Job:
    def __init__(self, client: Any, function: Callable[[Any, Any], Any], shared: Any) -> None:
        self._client, self._function, self._shared = client, function, _Sealed(shared)
        self._scattered: Any = None
        self.pending: deque[tuple[Any, Any]] = deque()

    def submit(self, item: Any) -> None:
        if self._scattered is None:
            self._scattered = self._scatter()
        future = self._client.submit(_run, self._function, self._scattered, _Sealed(item), pure=False)
        self.pending.append((item, future))

    def next_result(self) -> Any:
        from distributed import KilledWorker

        for _ in range(RETRIES):
            try:
                result = self.pending[0][1].result()
            except (CancelledError, KilledWorker):
                # Dask reruns a lost task by itself, but cannot rebuild scattered data that died with its holders.
                items = [item for item, _ in self.pending]
                self.pending.clear()
                self._scattered = None
                for item in items:
                    self.submit(item)
            else:
                self.pending.popleft()
                return result.content
        raise PrudentError("The Dask workers keep dying; see their logs.", code="cluster_failed")

    def _scatter(self) -> Any:
        for _ in range(RETRIES):
            try:
                return self._client.scatter(self._shared, hash=False, timeout=CONNECT_SECONDS)
            except OSError:  # the chosen worker died meanwhile, or none is left
                continue
        raise PrudentError("No Dask worker would take the data; see their logs.", code="cluster_failed")


def _run(function: Callable[[Any, Any], Any], shared: _Sealed, item: _Sealed) -> _Sealed:
    _limit_algebra()
    return _Sealed(pool.run_alone(partial(function, shared.content, item.content)))


@cache
def _limit_algebra() -> Any:
    """For the life of the worker, since its threads would undo each other's temporary limits."""
    return single_threaded_algebra()


def stream_from(
    scheduler: str, function: Callable[[Shared, Item], Result], shared: Shared, items: Iterable[Item]
) -> Iterator[Result]:
    with connect(scheduler) as client:
        yield from DaskWorkers(client).stream(function, shared, items)
