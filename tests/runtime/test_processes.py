"""Streaming through worker processes."""

import itertools
import operator
import os
from functools import partial

import pytest

import prudent
from prudent.runtime import pool, processes


@pytest.fixture(autouse=True)
def two_processes_at_once(monkeypatch):
    monkeypatch.setattr(processes, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(pool, "_threads", 2)


def test_results_keep_their_order_and_an_endless_stream_is_read_only_as_needed():
    items = itertools.count()
    results = processes.stream_locally(operator.mul, 3, items)
    assert list(itertools.islice(results, 20)) == list(range(0, 60, 3))
    results.close()
    assert next(items) <= 50


def test_a_worker_that_dies_is_named_as_the_cause():
    tasks = processes.stream_locally(operator.call, operator.call, [int, partial(os._exit, 9)])
    assert next(tasks) == 0
    with pytest.raises(prudent.PrudentError, match="worker process died"):
        next(tasks)


def test_the_caller_works_while_a_process_starts():
    places = list(processes.stream_locally(operator.call, operator.call, [os.getpid] * 12))
    assert len(set(places)) == 2 and places[3] == os.getpid()
