"""What training asks of its workers, and local threads that give it, through joblib."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from prudent.runtime import pool

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]


class Workers(Protocol):
    def map(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], stage: str
    ) -> list[Result]:
        """`function(shared, item)` for each item, in order. A result must not depend on where it was computed."""


class Threads:
    def __init__(self, jobs: int = 1, progress: Progress | None = None) -> None:
        self._jobs = jobs
        self._progress = progress

    def map(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], stage: str
    ) -> list[Result]:
        calls = (delayed(pool.run_alone)(partial(function, shared, item)) for item in items)
        jobs = max(min(self._jobs, len(items)), 1)
        results = Parallel(jobs, backend="threading", return_as="generator")(calls)
        return collect(results, len(items), stage, self._progress)


def collect(results: Iterator[Result], total: int, stage: str, progress: Progress | None) -> list[Result]:
    collected: list[Result] = []
    if progress and total:
        progress(stage, 0, total)
    for result in results:
        collected.append(result)
        if progress:
            progress(stage, len(collected), total)
    return collected


def single_threaded_algebra() -> Any:
    """BLAS sums in an order that depends on its thread count; with one thread, results are the same everywhere."""
    import scipy.linalg  # noqa: F401  (it carries a BLAS of its own, which must be loaded to be limited)

    return threadpool_limits(1, user_api="blas")
