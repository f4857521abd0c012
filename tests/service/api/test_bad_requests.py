"""Bad input gets a problem document that names the cause, and never a 500."""

import json

import pytest

from tests.service.simulations import ASK_PRICE, PRICING, assert_problem

CASE = PRICING.example
PRICES = {"price_small": 3, "price_large": 4}


@pytest.mark.parametrize(
    ("change", "status", "code", "naming"),
    [
        ({"model": "prizing"}, 404, "unknown_model", "'pricing'"),
        ({"model": "pricing@9"}, 404, "unknown_model", "version 9"),
        ({"model": "pricing@canary"}, 404, "unknown_model", "canary"),
        ({"model": "\0"}, 404, "unknown_model", "pricing"),
        ({"model": 1}, 422, "invalid_input", "model"),
        ({"constraint": []}, 422, "invalid_input", "'constraints'"),
        ({"covariates": [1]}, 422, "invalid_input", "covariates"),
        ({"covariates": CASE | {"temprature": 1}}, 422, "unknown_covariate", "'temperature'"),
        ({"covariates": CASE | {"temperature": "warm"}}, 422, "invalid_covariate", "temperature"),
        ({"covariates": CASE | {"temperature": [1]}}, 422, "invalid_covariate", "temperature"),
        ({"covariates": CASE | {"location": {"a": 1}}}, 422, "invalid_covariate", "location"),
        ({"covariates": CASE | {"temperature": float("nan")}}, 422, "invalid_covariate", "temperature"),
        ({"covariates": CASE | {"temperature": float("-inf")}}, 422, "invalid_covariate", "temperature"),
        ({"covariates": CASE | {"temperature": 10**400}}, 422, "invalid_covariate", "temperature"),
        ({"covariates": CASE | {"unit_cost": None}}, 422, "missing_covariate", "unit_cost"),
        ({"covariates": CASE | {"unit_cost": 1e308}}, 422, None, ""),
        ({"bounds": {"price_smal": {"min": 2}}}, 422, None, "'price_small'"),
        ({"bounds": {"price_small": {"minimum": 2}}}, 422, "invalid_input", "'min'"),
        ({"bounds": {"price_small": {"min": float("nan")}}}, 422, "invalid_input", "bounds.price_small.min"),
        ({"bounds": {"price_small": {"min": "NaN"}}}, 422, "invalid_input", "bounds.price_small.min"),
        ({"bounds": {"price_small": {"min": 5, "max": 4}}}, 422, "infeasible", "price_small"),
        ({"constraints": ["price_small >= price_large"]}, 422, "infeasible", ""),
        ({"constraints": ["price_small >="]}, 422, None, "position"),
        ({"constraints": ["price_small * price_large <= 9"]}, 422, None, "linear"),
        ({"constraints": ["price_smal <= 9"]}, 422, None, "'price_small'"),
        ({"constraints": ["price_small <= 9"] * 201}, 422, "limit_exceeded", "200"),
        ({"constraints": ["price_small <= 9" + " + 1" * 2500]}, 422, "limit_exceeded", "10,000"),
        ({"constraints": ["price_small <= " + "(" * 101 + "9" + ")" * 101]}, 422, "limit_exceeded", "100"),
    ],
    ids=lambda value: json.dumps(value)[-45:],
)
def test_a_bad_case(client, change, status, code, naming):
    assert_problem(client.post("/prescribe", content=json.dumps(ASK_PRICE | change)), status, code, naming)


@pytest.mark.parametrize(
    ("route", "extra", "naming"),
    [
        ("/predict", {}, "decision"),
        ("/predict", {"decision": {"price_small": 3}}, "price_large"),
        ("/predict", {"decision": PRICES | {"price_larg": 4}}, "'price_large'"),
        ("/predict", {"decision": PRICES | {"price_large": True}}, "price_large"),
        ("/curve", {"along": "price_larg"}, "'price_large'"),
        ("/curve", {"along": "price_large", "points": 10**6}, "points"),
    ],
)
def test_a_bad_decision(client, route, extra, naming):
    assert_problem(client.post(route, json=ASK_PRICE | extra), 422, naming=naming)


def test_an_absurd_decision_is_refused_or_scored_in_finite_numbers(client):
    response = client.post("/predict", json=ASK_PRICE | {"decision": dict.fromkeys(PRICES, 1e308)})
    if response.status_code == 200:
        assert "null" not in json.dumps({**response.json(), "warnings": []})
    else:
        assert_problem(response, 422)


@pytest.mark.parametrize("body", [b"", b"{", b"\xff\xfe", b"[" * 100_000, b'{"model": "\\ud800"}'], ids=range(5))
def test_a_body_that_is_not_json(client, body):
    assert_problem(client.post("/prescribe", content=body), 422, "invalid_json")


def test_a_byte_order_mark_and_any_content_type_are_forgiven(client):
    body, form = json.dumps(ASK_PRICE).encode("utf-8-sig"), {"Content-Type": "application/x-www-form-urlencoded"}
    assert client.post("/prescribe", content=body, headers=form).status_code == 200


def test_limits_on_size(client):
    megabytes = [b" " * 10**6] * 10 + [b"{}"]
    for body in (b"".join(megabytes), iter(megabytes)):  # with its length declared, and in chunks
        assert_problem(client.post("/prescribe", content=body), 413, "limit_exceeded", "10 MB")

    def batch(count):
        return client.post("/prescribe/batch", json={"model": "pricing", "cases": [{}] * count})

    assert len(batch(10_000).json()["results"]) == 10_000
    assert_problem(batch(10_001), 422, "limit_exceeded", "10,000")


def test_unknown_routes_methods_and_records(client):
    assert_problem(client.get("/prescribes"), 404, "not_found", "/docs")
    wrong_method = client.get("/prescribe")
    assert_problem(wrong_method, 405, "method_not_allowed")
    assert wrong_method.headers["allow"] == "POST"
    assert_problem(client.get("/prescriptions/abc"), 404, "unknown_prescription", "PRUDENT_AUDIT")
    assert_problem(client.put("/models/pricing/aliases/live", json={"version": 9}), 404, "unknown_model")
    assert_problem(client.put("/models/pricing/aliases/2", json={"version": 1}), 422, naming="alias")
