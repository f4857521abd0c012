"""A real scheduler and two worker processes on loopback give what a local run gives, although one is killed."""

import os
import socket
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack

import numpy as np
import pytest
from distributed import Client

import prudent
from prudent.policy import plan_on, to_bytes
from prudent.prescribing import planning
from prudent.runtime import dask_workers
from prudent.runtime.dask_workers import stream_from
from tests.histories import history, problem, trained


class Cluster:
    def __init__(self, folder, stack):
        self._folder, self._stack, self.workers = folder, stack, {}
        self._start("scheduler", "--port", "0", "--no-dashboard")
        self.client = stack.enter_context(Client(scheduler_file=folder / "address", timeout=120, set_as_default=False))
        self.address = self.client.scheduler.address

    def _start(self, role, *options):
        common = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "address"]
        log = self._stack.enter_context((self._folder / f"{role}.log").open("a"))
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *common, *options]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        environment["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "5s"  # how long a dead worker is waited for
        process = subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log, env=environment)
        self._stack.callback(lambda: (process.kill(), process.wait()))
        return process

    def fill(self):
        """Start workers until there are two."""
        while len(self.workers) < 2:
            process = self._start("worker", "--nthreads", "1", "--no-nanny", "--no-dashboard", "--local-directory", ".")
            self.workers[process.pid] = process
        self.client.wait_for_workers(2, timeout=120)

    def tasks_run(self):
        return self.client.run(lambda dask_worker: dask_worker.state.executed_count)

    def kill(self, address):
        process = self.workers.pop(self.client.run(os.getpid, workers=[address])[address])
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("dask"), stack)


def test_tuning_and_growing_a_forest_lose_nothing_with_a_worker(cluster):
    stated, table = problem("y - 0.1 * z0 * v"), history(rows=100)
    options = {"learner": "forest", "settings": {"trees": 30, "target": "outcomes"}, "evaluate": False}
    cluster.fill()
    local, tasks, at_death = prudent.fit(stated, table, **options), Counter(), {}

    def progress(stage, done, total):
        tasks[stage] += done > 0
        if stage == "Tuning the penalty weights" and 0 < done < total and not at_death:
            at_death.update(cluster.tasks_run())
            cluster.kill(min(at_death))

    remote = prudent.fit(stated, table, scheduler=cluster.address, progress=progress, **options)
    assert to_bytes(remote) == to_bytes(local)
    assert min(tasks["Tuning the settings"], tasks["Growing trees"], *at_death.values()) > 0
    (by_survivor,) = cluster.tasks_run().values()
    # The dead worker may have finished one more task after it was counted.
    assert by_survivor + at_death[min(at_death)] + 1 >= tasks.total()


def test_batches_come_back_in_order_although_the_only_holder_of_the_model_is_killed(cluster, monkeypatch):
    policy = trained("auto", 3)
    cases = [prudent.Case({"x": x, "w": 1.0}, {"z0": {"min": 6 + 3 * x}}) for x in np.linspace(-2, 2, 60).tolist()]
    batches, real, killed = [cases[start : start + 3] for start in range(0, 60, 3)], dask_workers._Job._scatter, []
    expected = [list(map(repr, policy.prescribe_many(batch))) for batch in batches]
    assert "InfeasibleError" in expected[-1][-1]

    def scatter_and_kill(job):
        scattered = real(job)
        if not killed:
            killed.extend(job._client.who_has([scattered])[scattered.key])
            cluster.kill(*killed)
        return scattered

    cluster.fill()
    before = cluster.tasks_run()
    monkeypatch.setattr(dask_workers._Job, "_scatter", scatter_and_kill)
    monkeypatch.setattr(type(policy), "_options", None)  # so that nothing can be answered in this process
    assert [
        list(map(repr, answers))
        for answers in stream_from(cluster.address, type(policy).prescribe_many, policy, batches)
    ] == expected
    ((survivor, tasks),) = cluster.tasks_run().items()
    assert tasks - before[survivor] >= len(batches)


def test_a_committee_and_its_verdict_are_the_local_ones_although_a_worker_dies_among_the_folds(cluster):
    stated, table, killed = problem("max(z0 - y, 2 * (y - z0))", 1), history(1, 130), []

    def progress(stage, done, total):
        if stage == "Judging on held-out rows" and done == 1:
            killed.append(min(cluster.tasks_run()))
            cluster.kill(*killed)

    cluster.fill()
    remote = prudent.fit(stated, table, scheduler=cluster.address, progress=progress)
    assert killed
    assert remote.evaluation.rows == 130
    assert to_bytes(remote) == to_bytes(prudent.fit(stated, table))


def test_a_plan_is_the_local_one_although_a_worker_dies(cluster, monkeypatch):
    policy, totals, passes = trained("ols", 2), ["average(z1) <= 4"], []
    cases = [prudent.Case({"x": x, "w": 1.0}) for x in np.linspace(-1, 1, 40).tolist()]
    local = policy.plan(cases, totals)
    assert local.totals[0].shadow_price > 0

    def progress(stage, done, total):
        passes.append(done == 0)
        if sum(passes) == 2 and done == 1:
            cluster.kill(min(cluster.tasks_run()))

    cluster.fill()
    monkeypatch.setattr(planning, "CASES_PER_TASK", 4)
    assert plan_on(policy, cases, totals, None, dask_workers.DaskWorkers(cluster.client, progress)) == local
    assert len(cluster.workers) == 1


def test_the_command_plans_on_a_cluster_as_it_does_alone(cluster, cli, tmp_path):
    policy = trained("ols", 2)
    policy.save(tmp_path / "model")
    cli("models", "import", "model")
    (tmp_path / "cases.csv").write_text("x,w\n" + "".join(f"{x / 10},1\n" for x in range(-10, 10)))
    command = ("prescribe", policy.problem.name, "--data", "cases.csv", "--total", "average(z1) <= 4")
    cluster.fill()
    before = sum(cluster.tasks_run().values())
    assert cli(*command, "--scheduler", cluster.address).stdout == cli(*command).stdout
    assert sum(cluster.tasks_run().values()) > before


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(dask_workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:  # bound, so that the port is ours, but never listening
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(prudent.InputError, match=f"No Dask scheduler answers at '{address}'"):
            prudent.fit(problem(), history(rows=30), scheduler=address)
