"""The console, in Chromium, against a real service. Its figures are checked against the policy's own."""

import re

import pytest
from playwright.sync_api import expect

import prudent
from tests.service.harness import Server, new_key, store
from tests.service.pages.stall import BOLD, COVARIATE, PROBLEM, UNIT, history


@pytest.fixture(scope="module")
def service(tmp_path_factory, stall_policy):
    """It needs a key. Version 2, which is not live, minimizes."""
    entries = PROBLEM.to_dict() | {"maximize": None, "minimize": "mean(units - 50)^2"}
    other = prudent.fit(
        prudent.Problem(**entries), history(), learner="ols", variance_weight=1, bias_weight=0, evaluate=False
    )
    url = store(f"sqlite:///{tmp_path_factory.mktemp('console')}/registry.db", stall_policy, other)
    key = new_key(url)["Authorization"].split()[1]
    with Server(url, deadline_seconds=120) as running:
        running.key, running.other = key, other
        yield running


@pytest.fixture
def typical(stall_policy):
    return {each["name"]: each["typical"] for each in stall_policy.describe()["covariates"]}


@pytest.fixture
def console(page, service):
    page.goto(service.address)
    page.get_by_label("API key").fill(service.key)
    page.keyboard.press("Enter")
    expect(page.locator(".decision .band")).to_have_count(2)
    return page


def expect_prescription(page, answer):
    price, advert = answer.decision.values()
    expect(page.locator("#summary .chosen")).to_have_text([f"{price:.2f}", f"{advert:.0f}"])


def settled_trial(page):
    """The objective of the user's choice, its distance from the prescription's, and the whole sentence."""
    text = page.locator("#trial:not([aria-busy]) p").inner_text()
    value, distance = re.search(r"gives (\S+): (\S+)", text.replace(",", "")).groups()
    return float(value), float(distance), text


def test_it_opens_on_the_typical_case_and_asks_only_its_own_service(console, service, stall_policy, typical):
    answer = stall_policy.prescribe(typical)
    expect_prescription(console, answer)
    expect(console.locator("#summary tbody td").nth(1)).to_have_text(f"{answer.usual.decision['price']:.2f}")
    expect(console.locator(".headline")).to_have_text(f"{answer.objective.value:.0f}")
    expect(console.get_by_label("day", exact=True)).to_have_value(typical["day"])
    curve = stall_policy.curve(typical, "advert")
    supported = [point.value for point in curve.points if point.supported]
    expect(console.locator(".decision > p").last).to_contain_text(f"{supported[0]:.0f} to {supported[-1]:.0f}")
    assert all(url.startswith(f"{service.address}/") and service.key not in url for url in console.requested)


def test_names_that_are_markup_stay_text(console):
    expect(console.get_by_label(COVARIATE).locator("option:checked")).to_have_text(BOLD)
    expect(console.locator(".decision h3").first).to_have_text(f"price {UNIT}")
    console.get_by_label(COVARIATE).select_option(label="(not known)")
    console.get_by_role("button", name="Prescribe").click()
    expect(console.locator("[data-code=missing_value]")).to_contain_text(f"'{COVARIATE}' is missing")
    assert console.locator("main b, main i:not(.swatch), main img").count() == 0


def test_from_the_keyboard_a_case_is_changed_and_a_decision_tried(console, stall_policy, typical):
    console.get_by_label(COVARIATE).focus()
    for key in ("ArrowDown", "Tab", "1", ".", "9"):
        console.keyboard.press(key)
    expect(console.locator("#stale")).to_be_visible()
    console.keyboard.press("Enter")
    case = typical | {COVARIATE: "plain", "cost": 1.9}
    answer = stall_policy.prescribe(case)
    expect_prescription(console, answer)

    slider = console.get_by_label("Try advert")
    for _ in range(20):
        if not slider.evaluate("element => element === document.activeElement"):
            console.keyboard.press("Tab")
    console.keyboard.press("Home")
    console.keyboard.press("ArrowRight")
    tried = stall_policy.predict(case, answer.decision | {"advert": 2})
    value, distance, text = settled_trial(console)
    # The page shows three significant digits.
    assert (value, distance) == pytest.approx(
        (tried.objective.value, tried.predicted_cost - answer.predicted_cost), 5e-3
    )
    assert "worse than the prescription" in text

    console.keyboard.press("Tab")
    console.keyboard.press("Enter")
    expect(console.locator("#trial")).to_be_hidden()
    expect(slider).to_be_focused()
    expect(slider).to_have_value(f"{answer.decision['advert']:.0f}")


def test_dragging_on_the_plot_says_when_a_choice_is_forbidden_and_unsupported(console, stall_policy, typical):
    plot = console.locator(".decision > svg").first
    plot.hover()
    box = plot.bounding_box()
    console.mouse.down()
    console.mouse.move(box["x"] - 10, box["y"] + 50, steps=4)
    console.mouse.up()
    expect(console.get_by_label("Value of price")).to_have_value("1.00")
    value, _, text = settled_trial(console)
    tried = stall_policy.predict(typical, stall_policy.prescribe(typical).decision | {"price": 1})
    assert value == pytest.approx(tried.objective.value, 5e-3)
    assert "breaks a limit" in text
    assert "a guess" in text


def test_a_case_s_own_limits_hold_and_a_refusal_hides_the_old_answer(console, stall_policy, typical):
    console.get_by_text("Limits for this case").click()
    console.get_by_label("price at most").fill("4")
    console.get_by_label("Constraints").fill("advert <= price")
    console.get_by_role("button", name="Prescribe").click()
    limits = {"bounds": {"price": {"max": 4}}, "constraints": ["advert <= price"]}
    expect_prescription(console, stall_policy.prescribe(typical, **limits))
    console.get_by_label("Value of price").fill("5")
    console.keyboard.press("Enter")
    assert "better than the prescription. It breaks a limit." in settled_trial(console)[2]

    for label, text, naming in (("noise", "1,5,", "'noise'"), ("price at most", "4,5", "plain")):
        console.get_by_label(label).fill(text)
        console.keyboard.press("Enter")
        expect(console.locator("#refusal")).to_contain_text(naming)
        expect(console.get_by_label(label)).to_have_attribute("aria-invalid", "true")
        expect(console.locator("#answer")).to_be_hidden()
    console.get_by_role("button", name="Typical values").click()
    expect_prescription(console, stall_policy.prescribe(typical))


def test_another_version_is_picked_and_kept_over_a_reload(console, service, typical):
    console.get_by_label("Model", exact=True).select_option(label="stall, version 2")
    expect_prescription(console, service.other.prescribe(typical))
    console.reload()
    expect(console.locator("#summary")).to_contain_text("lower is better")
    console.get_by_label("Value of price").fill("2")
    console.keyboard.press("Enter")
    assert "worse than" in settled_trial(console)[2]
    console.goto(f"{service.address}/#absent")
    expect(console.locator("#failure")).to_contain_text("There is no model absent")
    expect(console.locator("#workspace")).to_be_hidden()


def test_a_forgotten_key_is_asked_for_again_and_a_wrong_one_refused(console):
    console.get_by_role("button", name="Forget key").click()
    console.get_by_label("API key").fill("wrong")
    console.keyboard.press("Enter")
    expect(console.locator("#failure")).to_contain_text("unknown or has been revoked")
    expect(console.locator("#workspace")).to_be_hidden()


def test_it_fits_a_phone_and_brings_the_answer_into_view(console):
    console.set_viewport_size({"width": 340, "height": 600})
    console.get_by_role("button", name="Prescribe").click()
    expect(console.locator("#summary .chosen").first).to_be_in_viewport()
    expect(console.locator(".decision .band")).to_have_count(2)
    assert console.evaluate("document.documentElement.scrollWidth") == 340


def test_an_empty_registry_and_a_lost_service_are_explained(page, service):
    page.route("**/models", lambda route: route.fulfill(json={"models": []}), times=1)
    page.goto(service.address)
    expect(page.get_by_text("There are no models yet")).to_be_visible()
    page.route("**/models", lambda route: route.abort())
    page.reload()
    expect(page.locator("#failure")).to_contain_text("cannot be reached")


def test_its_files_are_served_under_a_strict_policy(service):
    policy = service.client.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert service.client.get("/console/main.js").headers["content-type"].startswith("text/javascript")
    assert service.client.get("/console/absent.js").json()["code"] == "not_found"


def test_the_second_page_shows_the_trial_drift_and_outcomes(page, cli, tmp_path, stall_policy, typical):
    store(url := f"sqlite:///{tmp_path}/prudent.db", stall_policy)
    name = stall_policy.problem.name
    with Server(url, deadline_seconds=120) as server:
        page.goto(server.address)
        page.get_by_role("link", name="Trial and monitoring").click()
        expect(page.locator("#gain")).to_contain_text("no trial")
        cli("trials", "start", name)
        cases = [{"covariates": typical, "trial": {"unit": str(k)}} for k in range(200)]
        replies = server.client.post("/prescribe/batch", json={"model": name, "cases": cases}).json()["results"]
        records = [{"id": each["id"], "outcomes": each["predicted_outcomes"]} for each in replies]
        server.client.post("/outcomes/batch", json={"records": records})
        report = server.client.get(f"/models/{name}/trial").json()
        page.reload()
        expect(page.locator("#gain [data-verdict]")).to_have_attribute("data-verdict", "better")
        shown = float(page.locator("#gain .headline").inner_text())
        assert shown == pytest.approx(report["improvement"]["estimate"], rel=0.01)  # three digits
        assert len(page.locator("#gain polyline").get_attribute("points").split()) == len(report["path"])
        expect(page.locator("#drift")).to_contain_text(f"'{COVARIATE}' is no longer")
        expect(page.locator("#outcomes figure").last.locator("circle")).to_have_count(10)
        page.get_by_role("link", name="Prescribe").click()
        expect(page.locator(".decision .band")).to_have_count(2)
