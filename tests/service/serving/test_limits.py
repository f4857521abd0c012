"""Keys' limits, retries, CORS and traces, on one service with two workers."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from prudent_service.registry import tables
from prudent_service.registry.schema import open_registry
from tests.service.harness import HOST, Server, new_key, store, wait_until
from tests.service.simulations import ASK_DOSE, ASK_PRICE, PRICING, assert_problem

SHOP = "https://shop.example"


@pytest.fixture(scope="module")
def collector():
    """Takes in OTLP, and keeps the bodies."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.bodies.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response_only(200)
            self.end_headers()

    with HTTPServer((HOST, 0), Handler) as server:
        server.bodies = []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def service(postgres, collector, pricing, dosing):
    url = store(postgres.new_database(), pricing, pricing, dosing)
    user, admin = new_key(url), new_key(url, "admin")
    otel = {"OTEL_EXPORTER_OTLP_ENDPOINT": f"http://{HOST}:{collector.server_port}", "OTEL_BSP_SCHEDULE_DELAY": "200"}
    settings = {"workers": 2, "audit": True, "traces": True, "cors_origins": SHOP, "deadline_seconds": 120}
    with Server(url, env=otel, **settings) as running:
        running.user, running.admin = user, admin
        running.client.headers["Connection"] = "close"  # so that either worker may take the next request
        yield running


@pytest.fixture
def prudent(cli, service, monkeypatch):
    monkeypatch.setenv("PRUDENT_DATABASE_URL", service.url)
    return cli


def bearer(made):
    return {"Authorization": f"Bearer {made.stdout.strip()}"}


def ask(service, headers, body=ASK_PRICE, route="/prescribe"):
    return service.client.post(route, json=body, headers=headers)


def records_of(service, request_id, headers, **more):
    return service.client.get("/prescriptions", params={"request_id": request_id, **more}, headers=headers).json()


def test_a_key_for_one_model_can_neither_use_nor_see_another(service, prudent):
    client, key = service.client, bearer(prudent("keys", "create", "--scope", "admin", "--model", "dosing"))
    assert ask(service, key, ASK_DOSE | {"model": "dosing@1"}).status_code == 200
    for refused in (
        ask(service, key),
        ask(service, key, {"model": "pricing@1", "cases": []}, "/prescribe/batch"),
        client.get("/models/pricing", headers=key),
        client.get("/models/pricng/openapi.json", headers=key),
        client.put("/models/pricing/aliases/live", json={"version": 2}, headers=key),
    ):
        assert_problem(refused, 403, "forbidden", "only for dosing")
    assert [model["name"] for model in client.get("/models", headers=key).json()["models"]] == ["dosing"]
    theirs = ask(service, service.user)
    assert_problem(client.get(f"/prescriptions/{theirs.json()['id']}", headers=key), 404)
    assert records_of(service, theirs.headers["x-request-id"], key)["records"] == []


def test_a_key_stops_at_its_expiry(service, prudent):
    assert "future" in prudent("keys", "create", "--expires", "2020-01-01", status=1).stderr
    key = bearer(prudent("keys", "create", "locum", "--expires", datetime.now(UTC) + timedelta(days=1)))
    assert ask(service, key).status_code == 200
    with open_registry(service.url) as database, database.write() as connection:
        connection.execute(tables.api_keys.update().filter_by(name="locum"), {"expires_at": datetime.now(UTC)})
    refusal = wait_until(lambda: (reply := ask(service, key)).is_error and reply, "the key to expire")
    assert_problem(refusal, 401, "unauthorized", "expired")
    assert "expired" in prudent("keys", "list").stdout


def test_a_rate_limit_holds_over_all_workers_and_for_its_key_alone(service, prudent):
    key = bearer(prudent("keys", "create", "--rate", 2))
    with ThreadPoolExecutor(8) as senders:
        replies = list(senders.map(lambda _: ask(service, key), range(24)))
    assert sorted(reply.status_code for reply in replies) == [200] * 2 + [429] * 22
    refusal = ask(service, key)
    assert_problem(refusal, 429, "rate_limited")
    assert 1 < int(refusal.headers["retry-after"]) <= 30
    assert ask(service, service.user).status_code == 200


def test_twins_with_one_idempotency_key_get_one_reply_and_one_record(service, prudent):
    once = {"Idempotency-Key": "order-1", "X-Request-ID": "twins"}
    with ThreadPoolExecutor(8) as senders:
        replies = list(senders.map(lambda _: ask(service, service.user | once), range(8)))
    assert len({reply.content for reply in replies}) == 1
    assert sum("idempotent-replayed" in reply.headers for reply in replies) == 7
    assert [record["reply"] for record in records_of(service, "twins", service.user)["records"]] == [replies[0].json()]
    assert len(prudent("audit", "export", "--request-id", "twins").stdout.splitlines()) == 1

    assert_problem(ask(service, service.user | once, ASK_DOSE), 422, "idempotency_key_reused")
    assert ask(service, service.admin | once).json()["id"] != replies[0].json()["id"]
    assert_problem(ask(service, service.user | {"Idempotency-Key": "k" * 256}), 422, "invalid_input")


def test_a_batch_s_records_are_found_by_its_request_id_a_page_at_a_time(service):
    batch = {"model": "pricing", "cases": [{"covariates": PRICING.example}] * 130}
    results = ask(service, service.user | {"X-Request-ID": "night"}, batch, "/prescribe/batch").json()["results"]
    first = records_of(service, "night", service.user)
    second = records_of(service, "night", service.admin, after=first["next"])
    assert [record["id"] for record in first["records"] + second["records"]] == sorted(each["id"] for each in results)
    assert second["next"] is None
    assert records_of(service, "night", new_key(service.url))["records"] == []
    assert records_of(service, "a\0", service.user)["field"] == "request_id"


def test_a_promotion_s_history_and_a_refusal_s_log_name_the_key(service, prudent):
    path, body = "/models/pricing/aliases/canary", {"version": 2}
    refused = service.client.put(path, json=body, headers=service.user).headers["x-request-id"]
    (line,) = wait_until(lambda: [e for e in service.events("request") if e["request_id"] == refused], "the log")
    assert (line["status"], line["key_id"]) == (403, service.user["Authorization"].split("_")[1])
    service.client.put(path, json=body, headers=service.admin)
    last = json.loads(prudent("models", "history", "pricing", "--json").stdout)["history"][-1]
    assert last["moved_by"] == f"key {service.admin['Authorization'].split('_')[1]} admin"


def test_a_listed_origin_may_read_answers_and_errors(service):
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    assert service.client.options("/prescribe", headers={"Origin": SHOP, **asking}).status_code == 200
    for reply in (
        ask(service, service.user | {"Origin": SHOP}),
        ask(service, {"Origin": SHOP}),
        service.client.get("/models", headers={"Origin": SHOP}),
    ):
        assert reply.headers["access-control-allow-origin"] == SHOP
        assert "X-Request-ID" in reply.headers["access-control-expose-headers"]
    assert "access-control-allow-origin" not in ask(service, service.user | {"Origin": "https://other.example"}).headers


def test_a_span_joins_the_caller_s_trace_and_holds_no_covariate(service, collector):
    from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

    def ours():
        sent = [each for body in collector.bodies for each in ExportTraceServiceRequest.FromString(body).resource_spans]
        return [span for each in sent for span in each.scope_spans[0].spans if span.trace_id.hex() == trace_id]

    trace_id, parent = "ab" * 16, "cd" * 8
    body = {"model": "pricing@1", "covariates": PRICING.example | {"location": "Confidential"}}
    ask(service, service.user | {"traceparent": f"00-{trace_id}-{parent}-01"}, body, "/prescribe?Confidential")
    (span,) = wait_until(ours, "the span", 60)
    assert (span.name, span.parent_span_id.hex()) == ("POST /prescribe", parent)
    assert {each.key: each.value.string_value for each in span.attributes}["prudent.model"] == "pricing@1"
    assert b"Confidential" not in b"".join(collector.bodies)
    wait_until(lambda: trace_id in service.output(), "the log to name the trace", 60)
