"""Locks, heavy requests, clients that leave and supervisors that die, with real processes."""

import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import psycopg
import pytest

from tests.service.harness import HOST, PATIENCE, Server, is_listening, new_key, stop_in_mid_request, store, wait_until
from tests.service.simulations import ASK_PRICE, PRICING, assert_problem

# Many times what anything here should take, and short enough to wait out when it never happens.
SECONDS = 60


def long_constraints(count, tag):
    """Each is new to the cache, and takes tens of milliseconds to parse."""
    return [f"price_small{'+1-1' * 2490}<={tag}{number:03}" for number in range(count)]


@pytest.mark.ci  # It has to wait out the real timeouts.
def test_a_lock_holds_up_no_revocation_and_stale_keys_are_honoured_only_for_a_time(postgres_url, pricing):
    leaked, other = new_key(store(postgres_url, pricing)), new_key(postgres_url, "admin")
    with (
        Server(postgres_url, stale_keys_seconds=10, deadline_seconds=120) as server,
        psycopg.connect(postgres_url) as locker,
        psycopg.connect(postgres_url, autocommit=True) as operator,
    ):
        client = server.client

        def wait_for(status, key):
            wait_until(
                lambda: client.post("/prescribe", json=ASK_PRICE, headers=key).status_code == status, status, SECONDS
            )

        locker.execute("LOCK TABLE aliases")
        wait_until(lambda: operator.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone(), "the poll")
        operator.execute("UPDATE api_keys SET revoked_at = now() WHERE scope = 'prescribe'")
        wait_for(401, leaked)
        wait_for(200, other)
        ready = client.get("/health/ready").json()
        assert (ready["database"], ready["stale_seconds"] >= 3) == ("down", True)
        assert float(client.get("/metrics").text.split("\nprudent_registry_stale_seconds ")[1].split()[0]) >= 3
        assert wait_until(lambda: server.events("database_down"), "the log")

        locker.execute("LOCK TABLE api_keys")
        wait_for(503, other)
        assert_problem(client.get("/health/ready"), 503, "database_unavailable")
        locker.rollback()
        wait_for(200, other)


def test_the_deadline_covers_parsing_and_a_batch_stops_when_its_client_leaves(tmp_path, pricing):
    url = store(f"sqlite:///{tmp_path}/registry.db", pricing)
    with Server(url, deadline_seconds=1, batch_deadline_seconds=600) as server, ThreadPoolExecutor(2) as senders:
        process = psutil.Process(server.process.pid)

        def work():
            """Processor seconds, which a busy machine does not stretch."""
            return sum(process.cpu_times()[:2])

        def ask(tag):
            return server.client.post("/prescribe", json=ASK_PRICE | {"constraints": long_constraints(200, tag)})

        def wait_for_rest():
            wait_until(lambda: process.cpu_percent(0.3) < 5, "the work to stop", SECONDS)

        before = work()
        for reply in senders.map(ask, (1, 2)):
            assert_problem(reply, 503, "deadline_exceeded")
        wait_for_rest()
        assert work() - before < 4  # at most a second on each of two threads; parsing all 400 takes over ten

        before = work()
        cases = [{"covariates": PRICING.example, "constraints": long_constraints(100, tag)} for tag in range(3, 12)]
        body = json.dumps({"model": "pricing", "cases": cases}).encode()
        with socket.create_connection((HOST, server.port)) as connection:
            connection.sendall(
                b"POST /prescribe/batch HTTP/1.1\r\nContent-Length: %d\r\nHost: localhost\r\n\r\n%b" % (len(body), body)
            )
            wait_until(lambda: work() - before > 0.5, "the batch to begin")
        wait_for_rest()
        assert work() - before < 4  # The whole batch takes over twenty.
        wait_until(lambda: server.events("request")[-1]["status"] == 499, "the log", SECONDS)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_the_port_closes_and_the_workers_finish_and_end_with_their_supervisor(tmp_path, pricing, ending):
    with Server(store(f"sqlite:///{tmp_path}/registry.db", pricing), workers=2, deadline_seconds=120) as server:
        workers = [psutil.Process(line["pid"]) for line in server.events("ready")]
        try:
            assert stop_in_mid_request(server, ASK_PRICE, {}, ending).startswith(b"HTTP/1.1 200")
            assert server.process.wait(PATIENCE) == (0 if ending == signal.SIGTERM else -ending)
            wait_until(lambda: len(server.events("stopped")) == 2, "the workers to stop", SECONDS)
            wait_until(lambda: all(map(has_ended, workers)), "the workers to end", SECONDS)
            assert not is_listening(server.port)
            assert "Traceback" not in server.output()
        finally:
            for worker in workers:
                with suppress(psutil.NoSuchProcess):
                    worker.kill()


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True
