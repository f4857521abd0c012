"""One worker in this process, where the engine can be held up or broken at a chosen moment."""

import asyncio
import gc
import json
import threading
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import httpx
import numba
import pytest
import sqlalchemy as sa

from prudent import Policy
from prudent.policy import to_bytes
from prudent.runtime.compiled import kernel
from prudent.storage import artifact
from prudent_service.api import server as serving
from prudent_service.api.app import create_app
from prudent_service.errors import SettingsError
from prudent_service.registry import keys, models, tables
from prudent_service.registry.schema import open_registry
from prudent_service.settings import Settings
from tests.service.harness import PATIENCE, new_key, store
from tests.service.simulations import ASK_DOSE, ASK_PRICE, PRICING, assert_problem

pytestmark = pytest.mark.anyio

BATCH = {"model": "pricing", "cases": [{"covariates": PRICING.example}]}


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def url(tmp_path, pricing):
    return store(f"sqlite:///{tmp_path}/registry.db", pricing)


@pytest.fixture
def database(url):
    with open_registry(url) as opened:
        yield opened


@pytest.fixture
def serve(url, own_settings, monkeypatch, capfd):
    @asynccontextmanager
    async def serve(**settings):
        for name, value in {"database_url": url, "deadline_seconds": 120, **settings}.items():
            monkeypatch.setenv(f"PRUDENT_{name.upper()}", str(value))
        app = create_app()
        client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1", trust_env=False)
        async with app.app.router.lifespan_context(app.app), client:
            yield client

    return serve


def logged(capfd, event):
    lines = [json.loads(line) for line in capfd.readouterr().err.splitlines()]
    return [line for line in lines if line["event"] == event]


async def version_answering(client):
    response = await client.post("/prescribe", json=ASK_PRICE)
    assert response.status_code == 200, response.text
    return response.json()["model"]["version"]


def hold_up(monkeypatch, method):
    """Calls of a Policy's `method` wait until `release` is set. Returns that, and the list of calls begun."""
    release, calls, original = threading.Event(), [], getattr(Policy, method)

    def held(*arguments, **options):
        calls.append(options)
        release.wait(PATIENCE)
        return original(*arguments, **options)

    monkeypatch.setattr(Policy, method, held)
    return release, calls


async def until(condition):
    async with asyncio.timeout(PATIENCE):
        while not condition():
            await asyncio.sleep(0.01)


async def test_a_full_queue_sheds_load_while_probes_and_the_other_queue_answer(serve, monkeypatch):
    async with serve(queue_size=4) as client:
        release, _ = hold_up(monkeypatch, "predict")
        asked = ASK_PRICE | {"decision": {"price_small": 3, "price_large": 4}}
        pending = [asyncio.create_task(client.post("/predict", json=asked)) for _ in range(10)]
        try:
            await until(lambda: sum(task.done() for task in pending) == 6)
            for task in filter(asyncio.Task.done, pending):
                assert_problem(task.result(), 503, "overloaded")
            assert (await client.get("/health/live")).status_code == 200
            assert (await client.post("/prescribe/batch", json=BATCH)).status_code == 200
        finally:
            release.set()
        assert sorted(response.status_code for response in await asyncio.gather(*pending)) == [200] * 4 + [503] * 6
        assert await version_answering(client) == 1


async def test_bulky_requests_hold_up_no_ordinary_one(serve, monkeypatch):
    async with serve(threads=2) as client:
        release, calls = hold_up(monkeypatch, "curve")
        asked = ASK_PRICE | {"along": "price_small", "constraints": ["price_small <= 9" + " " * 9000] * 3}
        pending = [asyncio.create_task(client.post("/curve", json=asked)) for _ in range(2)]
        try:
            await until(lambda: len(calls) == 2)
            assert await asyncio.wait_for(version_answering(client), 60) == 1
        finally:
            release.set()
        assert [response.status_code for response in await asyncio.gather(*pending)] == [200, 200]


async def test_a_request_is_refused_at_its_deadline_even_if_no_thread_comes_free(serve, monkeypatch):
    async with serve(threads=2, deadline_seconds=0.2) as client:
        release, _ = hold_up(monkeypatch, "prescribe")
        try:
            pending = asyncio.gather(*(client.post("/prescribe", json=ASK_PRICE) for _ in range(3)))
            for response in await asyncio.wait_for(pending, 60):
                assert_problem(response, 503, "deadline_exceeded")
        finally:
            release.set()


async def test_a_kept_reply_outlives_a_restart_and_goes_after_a_day(serve, database):
    async def answer_id(client):
        return (await client.post("/prescribe", json=ASK_PRICE, headers={"Idempotency-Key": "a"})).json()["id"]

    async with serve() as client:
        first = await answer_id(client)
    async with serve() as client:
        assert await answer_id(client) == first
    with database.write() as connection:
        connection.execute(tables.kept_replies.update(), {"created_at": datetime.now(UTC) - timedelta(hours=25)})
    async with serve() as client, asyncio.timeout(60):
        while await answer_id(client) == first:
            await asyncio.sleep(0.01)


async def test_a_compilation_reaches_the_log(serve, capfd, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    async with serve():
        assert kernel(lambda x: x + 1)(1) == 2
    assert any("<lambda>" in line["message"] for line in logged(capfd, "compiling"))


async def test_a_deadline_stops_work_under_way_and_work_still_queued_never_starts(serve, monkeypatch):
    async with serve(batch_deadline_seconds=1) as client:
        release, calls = hold_up(monkeypatch, "prescribe_many")
        pending = [asyncio.create_task(client.post("/prescribe/batch", json=BATCH)) for _ in range(5)]
        await asyncio.sleep(0)
        await client.get("/models")  # By now all five have arrived, and their clocks are running.
        await asyncio.sleep(1.1)
        release.set()
        for response in await asyncio.gather(*pending):
            assert_problem(response, 503, "deadline_exceeded")
        assert len(calls) <= 2  # the queue's threads
        assert all(call["deadline"] < time.monotonic() for call in calls)


@pytest.mark.parametrize("fault", ["invalid_artifact", "artifact_too_new"])
async def test_a_bad_artifact_is_refused_by_name_and_the_old_version_keeps_serving(
    serve, database, other_pricing, fault, monkeypatch, capfd
):
    with monkeypatch.context() as patch:
        patch.setattr(artifact, "FORMAT_VERSION", artifact.FORMAT_VERSION + (fault == "artifact_too_new"))
        content = to_bytes(other_pricing)
    bad = models.add_version(database, "pricing", content, other_pricing.describe(), promote=False)
    if fault == "invalid_artifact":
        with database.write() as connection:
            connection.execute(tables.artifact_chunks.update().filter_by(version=2), {"data": content[:-1] + b"?"})

    async with serve() as client:
        refusal = await client.put("/models/pricing/aliases/live", json={"version": 2})
        assert_problem(refusal, 409, fault, "pricing@2")
        assert models.read_catalog(database).find("pricing").version == 1

        models.move_alias(database, "live", bad)  # as a newer release on another machine might
        assert (await client.get("/models")).json()["models"][0]["aliases"] == {"live": 2}
        assert await version_answering(client) == 1
        assert_problem(
            await client.post("/prescribe", json=ASK_PRICE | {"model": "pricing@2"}), 409, fault, "pricing@2"
        )
        assert 'prudent_model_refusals_total{model="pricing",version="2"} 1' in (await client.get("/metrics")).text
    assert [line["model"] for line in logged(capfd, "model_refused")] == ["pricing@2"]


async def test_the_old_version_answers_until_the_new_one_has_been_checked(
    serve, url, database, other_pricing, monkeypatch
):
    async with serve() as client:
        store(url, other_pricing)
        release, calls = hold_up(monkeypatch, "describe")
        try:
            models.move_alias(database, "live", models.read_catalog(database).find("pricing@2"))
            await until(lambda: calls)
            assert await version_answering(client) == 1
        finally:
            release.set()
        async with asyncio.timeout(PATIENCE):
            while await version_answering(client) != 2:
                await asyncio.sleep(0.01)


async def test_the_cache_keeps_to_its_budget_and_reloads_what_it_dropped(serve, url, dosing, capfd):
    store(url, dosing)
    async with serve(cache_megabytes=0.01) as client:
        for asked in (ASK_PRICE, ASK_PRICE, ASK_DOSE, ASK_PRICE):
            assert (await client.post("/prescribe", json=asked)).status_code == 200
    assert [line["model"] for line in logged(capfd, "model_evicted")] == ["pricing@1", "dosing@1"]


async def test_an_answer_that_cannot_be_audited_is_withheld(serve, database):
    def rename(old, new):
        with database.write() as connection:
            connection.execute(sa.text(f"ALTER TABLE {old} RENAME TO {new}"))

    async with serve(audit=True) as client:
        rename("audit_records", "elsewhere")
        for route, body in (("/prescribe", ASK_PRICE), ("/prescribe/batch", BATCH)):
            for headers in ({}, {"Idempotency-Key": "a"}):
                assert_problem(await client.post(route, json=body, headers=headers), 503, "audit_unavailable")
        rename("elsewhere", "audit_records")
        assert await version_answering(client) == 1


async def test_a_fault_in_the_engine_leaks_no_covariate_and_costs_no_thread(serve, monkeypatch, capfd):
    def broken(_, covariates, **__):
        raise RuntimeError(f"cannot handle {covariates}")

    async with serve(threads=2, queue_size=2) as client:
        with monkeypatch.context() as patch:
            patch.setattr(Policy, "prescribe", broken)
            responses = [await client.post("/prescribe", json=ASK_PRICE) for _ in range(4)]
        assert await version_answering(client) == 1
    failures = logged(capfd, "failure")
    for response, failure in zip(responses, failures, strict=True):
        assert_problem(response, 500, "internal_error", failure["request_id"])
        assert failure["exception"] == "RuntimeError"
        assert PRICING.example["location"] not in response.text + json.dumps(failure | {"stack": None})


async def test_the_first_key_locks_an_open_service_and_revoking_it_does_not_unlock_it(serve, url, database):
    async with serve() as client:
        assert await version_answering(client) == 1
        key = new_key(url)
        assert (await client.post("/prescribe", json=ASK_PRICE, headers=key)).status_code == 200
        assert_problem(await client.post("/prescribe", json=ASK_PRICE), 401)
        keys.revoke_key(database, "prescribe")
        await client.get("/models", headers=key)  # which reads the registry afresh
        for headers in (key, {}):
            assert_problem(await client.post("/prescribe", json=ASK_PRICE, headers=headers), 401)


async def test_the_collector_passes_over_the_libraries_but_not_the_models(serve):
    gc.unfreeze()
    async with serve() as client:
        assert await version_answering(client) == 1
        collected = gc.get_objects()
        assert len(collected) < gc.get_freeze_count() / 10
        assert any(type(each) is Policy for each in collected)


def test_a_public_address_needs_a_key_or_plain_consent(url, own_settings, monkeypatch):
    bound = []

    def pretend_to_bind(address, **_):
        bound.append(address[0])
        raise StopIteration

    def check(host, **settings):
        with pytest.raises((SettingsError, StopIteration)) as ending:
            serving.check_can_serve(Settings(database_url=url, host=host, **settings))
        return str(ending.value)

    monkeypatch.setattr(serving.socket, "create_server", pretend_to_bind)
    for host in ("0.0.0.0", "::", "service.example"):
        assert "prudent keys create" in check(host)
    assert bound == []
    check("localhost")
    check("::1")
    check("0.0.0.0", open=True)
    new_key(url)
    check("::")
    assert bound == ["localhost", "::1", "0.0.0.0", "::"]
