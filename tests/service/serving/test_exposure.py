"""What a service without keys says of itself, and whom it answers."""

import pytest

from tests.service.harness import Server, new_key, wait_until
from tests.service.simulations import ASK_PRICE, PRICING, assert_problem, numbers_of, quick_fit


def test_the_log_names_the_registry_and_its_models(server):
    (line,) = wait_until(lambda: server.events("registry"), "the log", 20)
    assert (line["registry"], line["models"], line["open"]) == (server.url, ["dosing", "pricing"], True)


def test_a_mistyped_path_is_a_warning_and_settings_or_a_key_let_other_sites_in(tmp_path):
    settings = {
        "allowed_hosts": "API, prudent.example",
        "cors_origins": "https://shop.example/",
        "log_level": "warning",
    }
    with Server("sqlite:///mistyped.db", cwd=tmp_path, **settings) as server:
        (line,) = wait_until(lambda: server.events("registry"), "the log", 20)
        assert (line["registry"], line["models"], line["open"]) == (f"sqlite:///{tmp_path}/mistyped.db", [], True)
        for headers in (
            {"Host": "api:8000"},
            {"Origin": "https://prudent.example"},
            {"Origin": "https://shop.example"},
        ):
            assert server.client.get("/models", headers=headers).status_code == 200
        assert_problem(server.client.get("/models", headers={"Host": "other.example"}), 403)
        key = new_key(line["registry"])
        assert server.client.get("/models", headers=key | {"Host": "other.example"}).status_code == 200


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "other.example"}, "foreign_host"),
        ({"Host": "localhost.other.example", "Origin": "http://localhost.other.example"}, "foreign_host"),
        ({"Host": "[broken"}, "foreign_host"),
        ({"Origin": "https://other.example"}, "foreign_origin"),
        ({"Origin": "http://127.0.0.1:1"}, "foreign_origin"),
        ({"Origin": "null"}, "foreign_origin"),
    ],
)
def test_without_keys_a_foreign_site_is_refused(client, headers, code):
    assert_problem(client.post("/prescribe", json=ASK_PRICE, headers=headers), 403, code, "PRUDENT_")
    assert_problem(client.get("/models", headers=headers), 403, code)
    assert client.get("/health/ready", headers=headers).status_code == 200


@pytest.mark.parametrize("host", ["localhost:8000", "[::1]:8000", "127.0.0.1"])
def test_the_service_s_own_pages_are_answered(client, host):
    assert client.post("/prescribe", json=ASK_PRICE, headers={"Host": host, "Origin": f"http://{host}"}).is_success


@pytest.mark.parametrize("path", ["/health/live", "/health/ready"])
def test_a_probe_takes_head(client, path):
    assert client.head(path).status_code == 200


@pytest.mark.parametrize("rare", [["Ann"], ["Ann", "Ben", "Cy", "Di"]])
def test_an_answer_does_not_tell_whether_one_person_is_in_the_history(rare):
    history = PRICING.history.astype({"location": object})
    history.loc[: len(rare) - 1, "location"] = rare
    history.loc[10:20, "location"] = None
    policy = quick_fit(PRICING, "ols", history=history)
    present, absent = (policy.prescribe(PRICING.example | {"location": name}) for name in ("Ann", "Zoe"))
    assert present == absent
    assert "unseen_category" in {notice.code for notice in present.warnings}
    assert "Ann" not in str(policy.describe())


def test_a_retry_is_replayed_with_auditing_off_too(client):
    first, again = (client.post("/prescribe", json=ASK_PRICE, headers={"Idempotency-Key": "a"}) for _ in range(2))
    other = client.post("/prescribe", json=ASK_PRICE).json()
    assert first.json() == again.json() != other
    assert numbers_of(other) == numbers_of(first.json())
