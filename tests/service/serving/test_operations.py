"""The service as a hospital would run it: two worker processes, PostgreSQL, keys and auditing."""

import json
import os
import signal

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.service.harness import Server, Traffic, new_key, run_prudent, store, wait_until
from tests.service.simulations import ASK_DOSE, ASK_PRICE, PRICING, assert_problem, numbers_of

# A worker polls every second, so this only has to outlast a busy machine.
FOLLOW_SECONDS = 60


@pytest.fixture(scope="module")
def service(postgres, pricing, other_pricing, dosing):
    url = store(postgres.new_database(), pricing, other_pricing, dosing)
    user, admin = new_key(url), new_key(url, "admin")
    with Server(url, workers=2, audit=True, deadline_seconds=120) as running:
        running.user, running.admin = user, admin
        running.client.headers["Connection"] = "close"  # so that either worker may take the next request
        yield running


def total(service, name, **labels):
    families = text_string_to_metric_families(service.client.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def test_all_but_probes_and_documentation_needs_a_key(service):
    client = service.client
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        for method in operations:
            for headers in ({}, {"Authorization": "Bearer prudent_wrong"}):
                response = client.request(method, path.format(model="m", name="m", alias="a", id="1"), headers=headers)
                if path in ("/health/live", "/health/ready", "/metrics"):
                    assert response.status_code == 200
                else:
                    assert_problem(response, 401, "unauthorized")
                    assert response.headers["www-authenticate"] == "Bearer"
    secret = service.user["Authorization"].split()[1]
    assert client.post("/prescribe", json=ASK_PRICE, headers={"X-API-Key": secret}).status_code == 200


def test_only_an_admin_key_promotes(service):
    def promote(headers):
        return service.client.put("/models/pricing/aliases/canary", json={"version": 2}, headers=headers)

    assert_problem(promote(service.user), 403, "forbidden")
    assert promote(service.admin).json() == {"name": "pricing", "alias": "canary", "version": 2}
    for _ in range(6):  # A new alias works at once, on whichever worker.
        reply = service.client.post("/prescribe", json=ASK_PRICE | {"model": "pricing@canary"}, headers=service.user)
        assert reply.json()["model"]["version"] == 2


def test_a_new_key_works_at_once_and_a_revoked_one_stops(service):
    secret = run_prudent("keys", "create", "ward-3", url=service.url).stdout.strip()

    def statuses():
        headers = {"Authorization": f"Bearer {secret}"}
        return {service.client.post("/prescribe", json=ASK_DOSE, headers=headers).status_code for _ in range(6)}

    assert statuses() == {200}
    run_prudent("keys", "revoke", "ward-3", url=service.url)
    wait_until(lambda: statuses() == {401}, "the key to be refused", FOLLOW_SECONDS)
    assert secret not in service.output()


def test_an_audit_record_is_there_with_the_reply_and_only_for_its_owner_or_an_admin(service):
    client = service.client
    reply = client.post("/prescribe", json=ASK_DOSE, headers=service.user | {"X-Request-ID": "order-17"}).json()
    path = f"/prescriptions/{reply['id']}"
    record = client.get(path, headers=service.user).json()
    assert (record["request"], record["reply"], record["model"]) == (ASK_DOSE, reply, reply["model"])
    assert (record["route"], record["request_id"]) == ("/prescribe", "order-17")
    assert record["key_id"] == service.user["Authorization"].split("_")[1]
    assert client.get(path, headers=service.admin).json() == record
    assert_problem(client.get(path, headers=new_key(service.url)), 404, "unknown_prescription")


def test_each_case_of_a_batch_is_recorded_as_a_request_that_reproduces_it(service):
    cases = [{"covariates": PRICING.example, "bounds": {"price_small": {"max": most}}} for most in (3, 3.5)]
    reply = service.client.post("/prescribe/batch", json={"model": "pricing@1", "cases": cases}, headers=service.user)
    for result in reply.json()["results"]:
        record = service.client.get(f"/prescriptions/{result['id']}", headers=service.user).json()
        again = service.client.post("/prescribe", json=record["request"], headers=service.user).json()
        assert numbers_of(again) == numbers_of(result)


def test_covariates_reach_no_log_metric_or_error(service):
    text, number = "Confidential", 31415926.5
    changes = [
        {"location": text},
        {"temperature": text},
        {"temperature": number},
        {"unit_cost": number},
        {"weekend": [text]},
    ]
    bodies = [json.dumps({"model": "pricing", "covariates": PRICING.example | change}) for change in changes]
    bodies += [bodies[0][:-5], json.dumps({"model": "pricing", "covariates": text})]
    responses = [service.client.post(f"/prescribe?x={text}", content=body, headers=service.user) for body in bodies]
    assert [response.status_code for response in responses] == [200, 422, 200, 422, 422, 422, 422]

    ids = {response.headers["x-request-id"] for response in responses}
    wait_until(lambda: ids <= {line["request_id"] for line in service.events("request")}, "the log")
    errors = [response.text for response in responses if response.is_error]
    for written in (service.output(), service.client.get("/metrics").text, *errors):
        assert text.lower() not in written.lower()
        assert "31415926" not in written
        assert "3.14159e" not in written
    for line in service.output().split("\n")[:-1]:
        assert {"time", "level", "event"} <= json.loads(line).keys()


def test_metrics_add_up_over_the_workers(service):
    def counts():
        return [
            total(service, "prudent_warnings_total", model="dosing", code="unseen_category"),
            total(service, "prudent_answers_total", model="dosing"),
            total(service, "prudent_requests_total", route="/prescribe", status="200"),
            total(service, "prudent_request_duration_seconds_count", route="/prescribe"),
            total(service, "prudent_errors_total", code="missing_covariate"),
        ]

    before = counts()
    novel = {"model": "dosing", "covariates": ASK_DOSE["covariates"] | {"metabolism": "ultra"}}
    with Traffic(service, novel, service.user) as traffic:
        traffic.wait_for(60)
    service.client.post("/prescribe", json={"model": "dosing", "covariates": {}}, headers=service.user)
    sent = len(traffic.replies)
    expected = [old + new for old, new in zip(before, [sent, sent, sent, sent + 1, 1], strict=True)]
    # A request is counted just after its reply has left.
    wait_until(lambda: counts() == expected, f"the counts {expected}", FOLLOW_SECONDS)


def test_promotion_and_roll_back_under_load_lose_no_request(service, pricing, other_pricing):
    def settle_on(version):
        def settled():
            return {reply.json()["model"]["version"] for reply in traffic.wait_for(60)} == {version}

        wait_until(settled, f"version {version} to answer everything", FOLLOW_SECONDS)

    with Traffic(service, ASK_PRICE, service.user) as traffic:
        settle_on(1)
        store(service.url, other_pricing)  # Version 3, which no worker has loaded.
        assert service.client.put("/models/pricing/aliases/live", json={"version": 3}, headers=service.admin).is_success
        settle_on(3)
        wait_until(lambda: [line["model"] for line in service.events("model_loaded")].count("pricing@3") == 2, "both")
        assert service.client.put("/models/pricing/aliases/live", json={"version": 1}, headers=service.admin).is_success
        settle_on(1)

    assert not traffic.failures
    assert {reply.status_code for reply in traffic.replies} == {200}
    costs = {
        1: pricing.prescribe(PRICING.example).penalized_cost,
        3: other_pricing.prescribe(PRICING.example).penalized_cost,
    }
    assert costs[1] != costs[3]
    assert {(reply.json()["model"]["version"], reply.json()["penalized_cost"]) for reply in traffic.replies} == set(
        costs.items()
    )


def test_a_dead_worker_is_replaced_and_its_counts_are_kept(service):
    def ask():
        return service.client.post("/prescribe", json=ASK_PRICE, headers=service.user).status_code

    assert {ask() for _ in range(10)} == {200}
    answers = total(service, "prudent_answers_total")
    first, second = (line["pid"] for line in service.events("ready"))
    os.kill(first, signal.SIGKILL)
    wait_until(lambda: len(service.events("starting")) == 3, "a new worker")
    assert ask() == 200
    wait_until(lambda: len(service.events("ready")) == 3, "the new worker to be ready")

    os.kill(second, signal.SIGSTOP)  # Only the new one can answer now.
    try:
        assert ask() == 200
        assert total(service, "prudent_answers_total") == answers + 2
    finally:
        os.kill(second, signal.SIGCONT)
