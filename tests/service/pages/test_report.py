"""The report: its figures against plain references, its page in Chromium, and `--report`."""

import errno
import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import r2_score

import prudent
from prudent.prescribing.calibration import _compare
from prudent.problem import Decision
from prudent_service.figures import figure
from prudent_service.report import calibration, decisions
from prudent_service.report import page as report_page
from prudent_service.report.axis import Axis
from prudent_service.report.drivers import measure_driver
from prudent_service.report.rows import prescribe_sample, sample_rows
from tests.service.harness import store
from tests.service.pages.stall import COVARIATE, UNIT, history
from tests.service.simulations import DOSING, QUICK_OPTIONS, write_training_files

TRAIN = ("train", "problem.toml", "--data", "history.csv", "--learner", "ols", *QUICK_OPTIONS)


def render(policy, table, evaluation):
    return report_page.render_report("stall", policy, table, evaluation, 0, lambda *_: None)


@pytest.fixture(scope="module")
def rows(stall_policy):
    return sample_rows(stall_policy, history(), 0)


def test_the_page_stands_alone_keeps_markup_as_text_and_fits_a_phone(page, stall_policy, tmp_path):
    path = tmp_path / "report.html"
    path.write_text(render(stall_policy, history(), stall_policy.evaluation), encoding="utf-8")
    page.goto(path.as_uri())
    assert page.requested == [path.as_uri()]
    assert page.locator("script, b, i:not(.swatch), img").count() == 0
    gain = stall_policy.evaluation.improvement
    assert page.locator(".headline").inner_text() == figure(gain.estimate)
    assert f"{figure(gain.low)} to {figure(gain.high)}" in page.locator("#gain").inner_text()
    assert "would raise it" in page.locator("#gain").inner_text()
    assert page.locator("#decisions figcaption").all_inner_texts() == [f"price {UNIT}", "advert"]
    assert page.locator("#drivers tbody th").first.inner_text() == COVARIATE
    assert "had not seen it" in page.locator("#calibration").inner_text()
    assert f"{stall_policy.evaluation.robustness:.0%}" in page.locator("#robustness").inner_text()
    for width in (1000, 340):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == width
        for shape in ("#decisions .bar", "#support rect.cell", "#calibration .dot"):
            assert page.locator(shape).first.is_visible()


@pytest.mark.parametrize(
    ("verdict", "words"),
    [("better", "Very likely yes"), ("unproven", "Mind &lt;b&gt;x"), ("worse", "Do not act on this model")],
)
def test_the_page_gives_the_evaluation_s_verdict(stall_policy, verdict, words):
    evaluation = replace(
        stall_policy.evaluation, verdict=verdict, reasons=[prudent.Notice("any", None, "Mind <b>x</b>.")]
    )
    text = render(stall_policy, history(4), evaluation)
    assert words in text
    assert text.count("data-verdict=") == text.count(f'data-verdict="{verdict}"') == 1


def test_a_problem_with_no_covariates_and_a_fixed_decision_has_a_report():
    limits = {"price": {"min": 1, "max": 12}, "advert": {"min": 4, "max": 4}}
    problem = prudent.Problem(name="bare", covariates=[], outcomes=["units"], maximize="units", decisions=limits)
    table = history(40).assign(advert=4)
    policy = prudent.fit(problem, table, learner="ols", variance_weight=1, bias_weight=0, evaluate=False)
    text = render(policy, table, None)
    assert "No covariate moved the prescription" in text
    assert "constant_decision" in text
    assert "nan%" not in text


def test_a_driver_is_the_mean_move_over_every_pair_of_cases(stall_policy, rows):
    sample = prescribe_sample(stall_policy, rows, 8)
    moves = [
        stall_policy.prescribe(own | {COVARIATE: other[COVARIATE]}).decision["price"]
        - stall_policy.prescribe(own).decision["price"]
        for own, other in itertools.product(sample.cases, repeat=2)
    ]
    driver = measure_driver(stall_policy, sample, COVARIATE, 64, 0)
    assert driver.decision.name == "price"
    assert driver.move == pytest.approx(np.abs(moves).mean())
    # The two kinds' best prices are 1.5 apart; the fit's error is a few hundredths.
    assert max(moves) == pytest.approx(1.5, abs=0.1)


def test_calibration_is_in_the_user_s_sign_and_shows_a_shift(stall_policy):
    table = history(200, seed=1).assign(units=lambda rows: rows.units + 10)
    rows = sample_rows(stall_policy, table, 0)
    objective, units = calibration.calibrate(stall_policy, rows)
    assert not rows.in_sample
    assert objective.observed_mean == pytest.approx(((table.price - table.cost) * table.units - table.advert).mean())
    # The noise is 1 a row, so a group of 20 is well within 1 of the shift.
    assert [group.observed - group.predicted for group in units.groups] == pytest.approx([10] * 10, abs=1)
    predicted, observed = np.random.default_rng(0).normal(size=(2, 50))
    assert _compare("y", predicted, observed).explained == pytest.approx(r2_score(observed, predicted))


def test_support_is_where_the_past_prices_were(stall_policy, rows):
    support = decisions.map_support(stall_policy, prescribe_sample(stall_policy, rows, 20), 0, 20)
    assert {cell.share for cell in support.cells if cell.start > 3.5 and cell.end < 7.5} == {1}
    assert {cell.share for cell in support.cells if cell.end < 2 or cell.start > 9} == {0}


def test_evenly_used_steps_give_even_bars():
    values = np.tile(0.99 + 0.1 * np.arange(60), 2)
    chart = decisions.compare(Decision("price", 0.99, 7.99, 0.1), values, values + 0.1 * (values > 4))
    assert {bar.share for bar in chart.past_bars} == {1}
    assert (chart.raised, chart.lowered) == (pytest.approx(29 / 60), 0)


@pytest.mark.parametrize("values", [(0, 0), (5, 5), (0.3, 0.1 + 0.2), (-2e-9, 3e-9), (1e6, 1e6 + 7), (-4e15, 0)])
def test_any_range_has_distinct_labels(values):
    labels = [label for _, label in Axis.around(*values).ticks()]
    assert len(set(labels)) == len(labels) >= 2


def test_evaluate_reports_on_the_table_given_and_keeps_its_json_clean(cli, stall_policy, tmp_path):
    store(f"sqlite:///{tmp_path}/prudent.db", stall_policy)
    history(60, seed=1).to_csv("new.csv", index=False)
    gain = json.loads(cli("evaluate", "stall", "--data", "new.csv", "--report", "r.html", "--json").stdout)
    text = (tmp_path / "r.html").read_text()
    assert f'"headline">{figure(gain["improvement"]["estimate"])}<' in text
    assert "the 60 rows of the table given" in text
    assert "in-sample" not in text


def test_train_reports_even_without_an_evaluation(cli, tmp_path):
    write_training_files(DOSING, tmp_path)
    cli(*TRAIN, "--report", "r.html")
    assert "this model was not evaluated" in (tmp_path / "r.html").read_text()


def test_a_bad_path_is_refused_before_training_and_a_late_failure_keeps_the_model(cli, tmp_path, monkeypatch):
    write_training_files(DOSING, tmp_path)
    assert "does not exist" in cli(*TRAIN, "--report", "absent/r.html", status=2).stderr
    assert "must end in .html" in cli(*TRAIN, "--report", "history.csv", status=2).stderr

    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(report_page, "render_report", full_disk)
    (tmp_path / "r.html").write_text("the old report")
    failure = cli(*TRAIN, "--report", "r.html", status=1).stderr
    assert "dosing@1 is stored, but the report r.html could not be written. No space left" in failure
    assert (tmp_path / "r.html").read_text() == "the old report"
    assert json.loads(cli("models", "show", "dosing", "--json").stdout)["version"] == 1
