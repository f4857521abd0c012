"""Choosing where training runs: on local threads, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from prudent.runtime import pool
from prudent.runtime.dask_workers import DaskWorkers, connect
from prudent.runtime.workers import Progress, Threads, Workers, single_threaded_algebra


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None, progress: Progress | None) -> Iterator[Workers]:
    with single_threaded_algebra():
        if scheduler is None:
            yield Threads(jobs or pool.available_cores(), progress)
        else:
            with connect(scheduler) as client:
                yield DaskWorkers(client, progress)
