"""The pool changes how fast answers come, and nothing else."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest

import prudent
from prudent.learners.table import LEARNERS
from prudent.runtime import pool
from prudent.solvers import branching, search, solve
from tests.histories import CASE, history, problem, quick_fit, restated, trained

CASES = [prudent.Case({"x": x, "w": 1.0}, constraints=["z0 + z1 <= 9 + x"]) for x in np.linspace(-2, 2, 8)]


@pytest.fixture(autouse=True)
def own_pool():
    before = pool.size()
    yield
    pool.configure(before)


@pytest.fixture
def pooled(monkeypatch):
    """One entry for each job that asked the pool for help."""
    jobs, real = [], pool._shared_executor
    monkeypatch.setattr(pool, "_shared_executor", lambda: jobs.append(1) or real())
    return jobs


@cache
def hard_requests():
    """Hundreds of leaves, with and without steps, and a search over many decisions."""
    settings = {"min_leaf": 4, "target": "outcomes", "split_on": "outcomes"}
    tree = quick_fit(problem("y", 8, covariates=[]), history(8, 5000), "tree", settings=settings)
    stepped, text = [{"min": 0, "max": 10, "step": 0.5}] * 8, "y - 0.05 * z1 * v"
    problems = [(text, 8), (text, stepped), ("y - abs(z0 - 5)", 8)]
    return [restated(tree, problem(*each, ["z0 + z1 <= 9"], covariates=[]), (1, 0.5)) for each in problems]


def test_a_hard_request_uses_the_pool_and_gets_the_same_answer_from_any_number_of_threads(pooled):
    for policy in hard_requests():
        pool.configure(1)
        alone = policy.prescribe({})
        assert not pooled
        for threads in (2, 3, 7):
            pool.configure(threads)
            assert policy.prescribe({}) == alone
        assert len(pooled) == 3
        pooled.clear()


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_case_gets_the_same_answer_alone_in_a_batch_and_beside_other_requests(learner, pooled):
    policy = restated(trained(learner, 3), problem("y - 0.1 * z1 * v", 3), (1, 0.2), limited=True)
    pool.configure(4)

    def ask(case):
        return policy.prescribe(case.covariates, constraints=case.constraints)

    singly = [ask(case) for case in CASES]
    assert policy.prescribe_many(CASES[:1]) == singly[:1]
    assert not pooled  # small jobs skip it
    assert policy.prescribe_many(CASES) == singly
    assert len(pooled) == 1
    with ThreadPoolExecutor(3) as callers:
        assert list(callers.map(ask, CASES)) == singly
        assert list(callers.map(policy.prescribe_many, [CASES[::-1]] * 3)) == [singly[::-1]] * 3


def test_a_job_has_exactly_the_configured_threads_and_they_outlive_it():
    pool.configure(3)
    together = threading.Barrier(3, timeout=30)

    def meet(_):
        together.wait()
        return threading.current_thread()

    first = set(pool.map_ordered(meet, range(12)))
    assert len(first) == 3
    assert set(pool.map_ordered(meet, range(12))) == first


def test_a_job_inside_a_job_stays_on_its_thread():
    pool.configure(2)

    def outer(_):
        return set(pool.map_ordered(lambda _: threading.get_ident(), range(50))) == {threading.get_ident()}

    assert all(pool.map_ordered(outer, range(6)))


def test_a_job_finishes_although_another_holds_every_thread():
    pool.configure(2)
    inside, release = threading.Barrier(3, timeout=30), threading.Event()
    with ThreadPoolExecutor(1) as caller:
        slow = caller.submit(pool.map_ordered, lambda _: (inside.wait(), release.wait(30))[1], range(2))
        inside.wait()
        assert pool.map_ordered(abs, [-1, -2, -3]) == [1, 2, 3]
        release.set()
        assert slow.result() == [True, True]


@pytest.mark.parametrize("failure", [ValueError, SystemExit])
def test_the_pool_survives_jobs_that_fail_on_every_thread(failure):
    pool.configure(3)
    together, started = threading.Barrier(3, timeout=30), []

    def fail(item):
        started.append(item)
        together.wait()
        raise failure

    with pytest.raises(failure):
        pool.map_ordered(fail, range(100))
    assert len(started) == 3
    assert sorted(pool.map_ordered(lambda _: together.wait(), range(3))) == [0, 1, 2]


def test_a_pool_of_no_threads_is_refused():
    with pytest.raises(prudent.InputError, match="at least 1 thread"):
        pool.configure(0)


@pytest.mark.parametrize(
    ("request_number", "module", "step"),
    [(0, solve, "solve_cells"), (1, branching, "narrow_to_grid"), (2, search, "advance")],
)
def test_a_deadline_stops_each_solver_at_its_next_step(request_number, module, step, monkeypatch):
    policy, steps, real = hard_requests()[request_number], [], getattr(module, step)
    pool.configure(2)
    monkeypatch.setattr(module, step, lambda *arguments: steps.append(1) or real(*arguments))
    policy.prescribe({})
    assert len(steps) > 4
    steps.clear()
    monkeypatch.setattr(pool, "time", type("Clock", (), {"monotonic": lambda: len(steps)}))  # a step takes a second
    with pytest.raises(prudent.DeadlineError):
        policy.prescribe({}, deadline=0.5)
    assert 1 <= len(steps) <= 2  # one for each thread


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_search_gives_the_same_answer_however_it_is_paused_or_shared_out(learner, monkeypatch):
    policy, calls, real = restated(trained(learner, 3), problem("y - abs(z0 - 5) * v", 3), (1, 0.2)), [], search.advance
    monkeypatch.setattr(solve, "MAX_CVXPY_SOLVES", 0)
    whole = policy.prescribe(CASE)
    monkeypatch.setattr(search, "advance", lambda *arguments: calls.append(1) or real(*arguments[:-1], 1))
    assert policy.prescribe(CASE) == whole
    assert len(calls) > 10
    pool.configure(3)
    monkeypatch.setattr(search, "POOLED_DECISIONS", 1)
    assert policy.prescribe(CASE) == whole


def test_a_deadline_fails_a_whole_batch_and_leaves_the_policy_usable():
    policy = trained("ols", 3)
    pool.configure(2)
    with pytest.raises(prudent.DeadlineError):
        policy.prescribe_many(CASES, deadline=time.monotonic() - 1)
    assert policy.prescribe(CASE, deadline=time.monotonic() + 600) == policy.prescribe(CASE)
