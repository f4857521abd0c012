"""The long-lived, bounded pool of threads that takes the leaves or starts of a hard request, and the cases of a batch.

Threads share one copy of each model, and the kernels release the GIL.
"""

from __future__ import annotations

import itertools
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from prudent.errors import DeadlineError, InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_lock = threading.Lock()
_local = threading.local()
_executor: ThreadPoolExecutor | None = None
_threads: int | None = None


def available_cores() -> int:
    from joblib import cpu_count  # it knows container quotas, which os.cpu_count does not

    return int(cpu_count())


def configure(threads: int) -> None:
    """Set how many threads may work on one job, the caller's included."""
    global _executor, _threads
    if threads < 1:
        raise InputError(f"The worker pool needs at least 1 thread, not {threads}.", field="jobs")
    with _lock:
        # Jobs under way keep the old executor, whose threads end once it is unreferenced.
        _executor, _threads = None, threads


def size() -> int:
    """The threads open to the caller: one inside a pooled job, whose siblings already fill the cores."""
    global _threads
    if getattr(_local, "inside", False):
        return 1
    if _threads is None:
        _threads = available_cores()
    return _threads


def run_alone(function: Callable[[], Result]) -> Result:
    """Call `function`, keeping whatever it hands to the pool on this thread."""
    was_inside, _local.inside = getattr(_local, "inside", False), True
    try:
        return function()
    finally:
        _local.inside = was_inside


def map_ordered(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`function` of each item. The caller works too, so a busy pool slows a job but never stalls it."""
    helpers = min(size(), len(items)) - 1
    if helpers < 1:
        return [function(item) for item in items]
    results: dict[int, Result] = {}
    failures: list[BaseException] = []
    tickets = itertools.count()

    def work() -> None:
        try:
            while not failures and (index := next(tickets)) < len(items):
                results[index] = function(items[index])
        except BaseException as failure:
            failures.append(failure)

    executor = _shared_executor()
    futures = [executor.submit(run_alone, work) for _ in range(helpers)]
    run_alone(work)
    for future in futures:
        if not future.cancel():
            future.result()
    if failures:
        raise failures[0]
    return [results[index] for index in range(len(items))]


class Deadline(float):
    """One that another thread can bring forward to now, by setting `abandoned`, when nobody wants the answer."""

    abandoned = False


def check_deadline(deadline: float | None) -> None:
    """`deadline` is an instant of `time.monotonic`."""
    if deadline is not None and (time.monotonic() > deadline or getattr(deadline, "abandoned", False)):
        raise DeadlineError("The time allowed for this request ran out.")


def _shared_executor() -> ThreadPoolExecutor:
    global _executor
    with _lock:
        if _executor is None:
            _executor = ThreadPoolExecutor(max(size() - 1, 1), thread_name_prefix="prudent-pool")
        return _executor


def _forget_threads() -> None:
    global _executor, _lock
    _executor, _lock = None, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)
