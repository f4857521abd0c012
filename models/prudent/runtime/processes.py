"""Worker processes for a long stream of short tasks, which are mostly Python and so gain little from threads."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, TypeVar

from prudent.errors import PrudentError
from prudent.runtime import pool

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

# A process takes about a second to start, so a short stream never starts one.
PATIENCE_SECONDS = 1.0
# Each holds a model and the libraries, and one reader cannot feed many more.
MAX_PROCESSES = 8
# How many items the caller may run ahead of a process that is still starting.
LEAD = 16

_task: Callable[[Any], Any]


def stream_locally(
    function: Callable[[Shared, Item], Result], shared: Shared, items: Iterable[Item]
) -> Iterator[Result]:
    """Results in order, with a bounded number of items in flight. The caller works too, when the others are busy."""
    remaining, start, count = iter(items), time.monotonic(), min(pool.size(), MAX_PROCESSES)
    for item in remaining:
        yield function(shared, item)
        if count > 1 and time.monotonic() - start >= PATIENCE_SECONDS:
            break
    pending: deque[Future[Result]] = deque()
    executor = None
    try:
        for item in remaining:
            executor = executor or ProcessPoolExecutor(
                count - 1, multiprocessing.get_context("spawn"), _start, (pickle.dumps(partial(function, shared)),)
            )
            if sum(not each.done() for each in pending) < 2 * (count - 1):
                pending.append(executor.submit(_run, item))
            else:
                pending.append(Future())
                pending[-1].set_result(pool.run_alone(partial(function, shared, item)))
            while pending and (pending[0].done() or len(pending) > LEAD + 4 * count):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenProcessPool:
        raise PrudentError("A worker process died, perhaps for lack of memory. Try fewer --jobs.") from None
    finally:
        if executor:
            executor.shutdown(cancel_futures=True)


def _start(task: bytes) -> None:
    """The task comes as bytes, or the caller would wait on a full pipe while its libraries are imported."""
    global _task
    pool.configure(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C reaches the parent too, which ends them in order
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _task = pickle.loads(task)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(item: Any) -> Any:
    return _task(item)
