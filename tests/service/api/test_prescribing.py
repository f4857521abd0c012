"""What the routes answer, from a live service."""

import dataclasses
import math

import pytest

from tests.service.simulations import ASK_DOSE, ASK_PRICE, DOSING, PRICING, assert_problem, numbers_of


def answer(client, route, body):
    response = client.post(route, json=body)
    assert response.status_code == 200, response.text
    return response.json()


def with_covariates(asked, **changes):
    return {**asked, "covariates": {**asked["covariates"], **changes}}


def test_a_reply_holds_exactly_the_numbers_of_the_python_api(client, pricing, other_pricing):
    for reference, version, policy in [
        ("pricing", 1, pricing),
        ("pricing@live", 1, pricing),
        ("pricing@2", 2, other_pricing),
    ]:
        reply = answer(client, "/prescribe", {**ASK_PRICE, "model": reference})
        assert reply["model"] == {"name": "pricing", "version": version}
        assert numbers_of(reply) == dataclasses.asdict(policy.prescribe(PRICING.example))


def test_the_penalised_cost_follows_from_the_published_weights(client):
    model, reply = client.get("/models/pricing").json(), answer(client, "/prescribe", ASK_PRICE)
    penalty = model["variance_weight"] * math.sqrt(reply["variance"]) + model["bias_weight"] * reply["bias"]
    assert (model["variance_weight"], model["bias_weight"]) == (1, 0.5)
    assert reply["penalized_cost"] == pytest.approx(reply["predicted_cost"] + penalty, rel=1e-12)
    objective = reply["objective"]
    assert objective["low"] <= objective["value"] == -reply["predicted_cost"] <= objective["high"]


@pytest.mark.parametrize("asked", [ASK_PRICE, ASK_DOSE])
def test_scoring_a_prescription_reproduces_it(client, asked):
    prescribed = answer(client, "/prescribe", asked)
    scored = answer(client, "/predict", {**asked, "decision": prescribed["decision"]})
    for field in (
        "decision",
        "predicted_cost",
        "variance",
        "bias",
        "penalized_cost",
        "objective",
        "predicted_outcomes",
    ):
        assert scored[field] == prescribed[field]


def test_bounds_and_constraints_tighten_and_never_loosen(client):
    limits = {"bounds": {"price_small": {"min": 2.8, "max": 3}}, "constraints": ["price_small + price_large <= 6.7"]}
    small, large = answer(client, "/prescribe", ASK_PRICE | limits)["decision"].values()
    assert 2.8 <= small <= 3
    assert small + 0.5 - 1e-9 <= large <= 6.7 - small + 1e-9  # rounding in the sums

    loose = answer(client, "/prescribe", ASK_PRICE | {"bounds": {"price_small": {"min": -50, "max": 50}}})
    assert numbers_of(loose) == numbers_of(answer(client, "/prescribe", ASK_PRICE))


def test_a_constraint_outranks_the_support_limit(client):
    reply = answer(client, "/prescribe", ASK_PRICE | {"constraints": ["price_small >= 6.9"]})
    assert reply["decision"]["price_small"] >= 6.9
    assert not reply["supported"]
    assert reply["warnings"]


def test_a_batch_equals_single_requests_and_a_bad_case_spoils_no_other(client):
    sound = [with_covariates({"covariates": PRICING.example}, temperature=degrees) for degrees in range(10, 30)]
    bad = [with_covariates(sound[0], temperature="warm"), 7, sound[0] | {"constraints": ["price_small >= 100"]}]
    results = answer(client, "/prescribe/batch", {"model": "pricing", "cases": [*sound[:5], *bad, *sound[5:]]})[
        "results"
    ]

    errors = [results.pop(5)["error"] for _ in bad]
    assert [error["code"] for error in errors] == ["invalid_covariate", "invalid_input", "infeasible"]
    singles = [answer(client, "/prescribe", {"model": "pricing", **case}) for case in sound]
    assert list(map(numbers_of, results)) == list(map(numbers_of, singles))
    assert len({result["id"] for result in results}) == len(sound)
    assert answer(client, "/prescribe/batch", {"model": "pricing", "cases": []}) == {"results": []}


def test_a_curve_agrees_with_scoring_its_points(client):
    curve = answer(client, "/curve", ASK_PRICE | {"along": "price_large", "points": 9})
    assert curve["decision"] == answer(client, "/prescribe", ASK_PRICE)["decision"]
    assert len(curve["points"]) >= 9
    for point in curve["points"]:
        decision = curve["decision"] | {"price_large": point["value"]}
        scored = answer(client, "/predict", ASK_PRICE | {"decision": decision})
        assert point["predicted_cost"] == pytest.approx(scored["predicted_cost"], rel=1e-9)
        assert point["supported"] == scored["supported"]


@pytest.mark.parametrize(
    ("field", "value", "code"),
    [
        ("temperature", None, "missing_value"),
        ("location", "moon", "unseen_category"),
        ("temperature", 900, "outside_history"),
    ],
)
def test_a_doubtful_covariate_is_answered_with_a_warning(client, field, value, code):
    reply = answer(client, "/prescribe", with_covariates(ASK_PRICE, **{field: value}))
    assert (code, field) in [(warning["code"], warning["field"]) for warning in reply["warnings"]]


def test_case_and_outer_spaces_do_not_make_a_new_category(client):
    shouted = answer(client, "/prescribe", with_covariates(ASK_PRICE, location=" PARK "))
    assert numbers_of(shouted) == numbers_of(answer(client, "/prescribe", ASK_PRICE))


def test_a_covariate_may_be_left_out_only_if_the_history_had_gaps_there(client):
    def without(name):
        return {"model": "dosing", "covariates": {key: value for key, value in DOSING.example.items() if key != name}}

    as_null = answer(client, "/prescribe", with_covariates(ASK_DOSE, weight=None))
    assert numbers_of(answer(client, "/prescribe", without("weight"))) == numbers_of(as_null)
    assert "missing_value" not in [warning["code"] for warning in as_null["warnings"]]
    assert_problem(client.post("/prescribe", json=without("age")), 422, "missing_covariate", "age")


def test_the_registry_is_listed_and_described(client, dosing):
    listed = {model["name"]: model for model in client.get("/models").json()["models"]}
    assert listed["pricing"]["aliases"] == {"live": 1}
    assert [version["version"] for version in listed["pricing"]["versions"]] == [1, 2]
    assert listed["dosing"]["versions"][0]["improvement"] == dataclasses.asdict(dosing.evaluation.improvement)

    detail = client.get("/models/pricing@2").json()
    assert (detail["version"], detail["learner"], detail["rows"]) == (2, "tree", len(PRICING.history))
    assert detail["problem"] == PRICING.problem.to_dict()
    assert [covariate["name"] for covariate in detail["covariates"]] == list(PRICING.example)


def test_a_request_id_is_kept_if_it_is_plain_and_replaced_if_not(client):
    def echoed(given):
        return client.get("/health/live", headers={"X-Request-ID": given}).headers["x-request-id"]

    assert echoed("order-17") == "order-17"
    assert echoed('a "quoted" one').isalnum()
