"""Choosing where training runs: on local threads, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from prudent.runtime import pool
from prudent.runtime.dask_workers import DaskWorkers, connect
from prudent.runtime.workers import Progress, Threads, Workers, single_threaded_algebra


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None, progress: Progress | None) -> Iterator[Workers]:
    # Once glibc has freed a block this large it keeps smaller ones for reuse, rather than map each array afresh.
    np.empty(30 * 2**20, np.uint8)
    with single_threaded_algebra():
        if scheduler is None:
            yield Threads(jobs or pool.available_cores(), progress)
        else:
            with connect(scheduler) as client:
                yield DaskWorkers(client, progress)
