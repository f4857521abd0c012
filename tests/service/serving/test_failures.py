"""Real processes and a real PostgreSQL, stopped at the worst moment."""

import json
import subprocess
from contextlib import ExitStack

import psycopg

from prudent_service.policies import load_policy
from prudent_service.registry.models import read_catalog
from prudent_service.registry.schema import open_registry
from tests.service.harness import (
    PATIENCE,
    PRUDENT,
    Server,
    Traffic,
    environment,
    new_key,
    run_prudent,
    stop_in_mid_request,
    store,
    wait_until,
)
from tests.service.simulations import ASK_DOSE, ASK_PRICE, PRICING, QUICK_OPTIONS, assert_problem, write_training_files


def test_of_concurrent_trainers_a_killed_one_leaves_nothing_and_the_rest_get_distinct_versions(postgres_url, tmp_path):
    write_training_files(PRICING, tmp_path)
    command = [*PRUDENT, "train", "problem.toml", "--data", "history.csv", "--learner", "ols", "--json", *QUICK_OPTIONS]
    with ExitStack() as stack:
        database = stack.enter_context(open_registry(postgres_url))
        blocker = stack.enter_context(psycopg.connect(postgres_url))
        observer = stack.enter_context(psycopg.connect(postgres_url, autocommit=True))

        def start(count):
            env = environment(postgres_url)
            started = [subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE) for _ in range(count)]
            for trainer in started:
                stack.enter_context(trainer)
                stack.callback(trainer.kill)
            return started

        def waiting(trainers):
            assert all(trainer.poll() is None for trainer in trainers)
            query = "SELECT query FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"
            return [text for (text,) in observer.execute(query)]

        # This holds the first trainer after it has written its version's row, and before its artifact.
        blocker.execute("LOCK TABLE artifact_chunks IN EXCLUSIVE MODE")
        (doomed,) = start(1)
        assert "artifact_chunks" in wait_until(lambda: waiting([doomed]), "the trainer's write")[0]
        others = start(2)
        wait_until(lambda: len(waiting(others)) == 3, "three trainers to be writing at once")
        doomed.kill()
        assert read_catalog(database).models == {}
        blocker.rollback()

        versions = [json.loads(trainer.communicate(timeout=PATIENCE)[0])["version"] for trainer in others]
        model = read_catalog(database).models["pricing"]
        assert sorted(versions) == list(model.versions) == [1, 2]
        assert model.aliases == {"live": 1}
        for stored in model.versions.values():
            load_policy(database, stored, check=True)


def test_a_server_killed_under_load_has_a_record_of_every_reply(postgres_url, pricing):
    server = Server(store(postgres_url, pricing), audit=True, deadline_seconds=120)
    with server, Traffic(server, ASK_PRICE, senders=8) as traffic:
        traffic.wait_for(200)
        server.kill()
        wait_until(lambda: len(traffic.failures) == 8, "every sender to be cut off")
    exported = run_prudent("audit", "export", url=postgres_url).stdout.splitlines()
    recorded = {record["id"]: record["reply"] for record in map(json.loads, exported)}
    for response in traffic.replies:
        assert recorded[response.json()["id"]] == response.json()


def test_a_database_restart_is_survived_and_a_stop_finishes_the_request_in_hand(
    postgres, postgres_url, pricing, dosing
):
    key = new_key(store(postgres_url, pricing))
    with Server(postgres_url, deadline_seconds=120) as server:
        client = server.client

        def database_is(state):
            return client.get("/health/ready").json()["database"] == state

        with Traffic(server, ASK_PRICE, key) as traffic:
            postgres.stop()
            try:
                wait_until(lambda: database_is("down"), "the outage to be noticed")
                traffic.wait_for(30)
                assert_problem(client.post("/prescribe", json=ASK_PRICE), 401)
                assert_problem(client.post("/prescribe", json=ASK_DOSE, headers=key), 503, "database_unavailable")
            finally:
                postgres.start()
            wait_until(lambda: database_is("up"), "the recovery")
        assert not traffic.failures
        assert {reply.status_code for reply in traffic.replies} == {200}
        store(postgres_url, dosing)
        assert client.post("/prescribe", json=ASK_DOSE, headers=key).status_code == 200
        assert postgres.password not in server.output()

        assert stop_in_mid_request(server, ASK_PRICE, key).startswith(b"HTTP/1.1 200")
        assert server.process.wait(PATIENCE) == 0
        assert len(server.events("stopped")) == 1
