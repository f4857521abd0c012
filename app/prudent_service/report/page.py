"""Works out a report's figures, and fills in its template."""

from __future__ import annotations

from dataclasses import asdict
from datetime import UTC, datetime
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from prudent import Evaluation, Policy
from prudent.policy import calibration_of
from prudent.runtime.workers import Progress
from prudent_service.figures import check_in_words, figure, robustness_in_words, rule_in_words
from prudent_service.report.axis import Axis
from prudent_service.report.calibration import calibrate
from prudent_service.report.decisions import compare, compare_choices, map_support
from prudent_service.report.drivers import measure_driver
from prudent_service.report.rows import prescribe_sample, sample_rows

# Budgets are counts and not seconds, so that the same seed gives the same page on any machine. A prescription takes
# longer the more decisions it has, so each is divided by their number, and then held between the least and the most.
CASES = (1600, 100, 400)
CURVE_CASES = (500, 20, 100)
SWAPS_A_COVARIATE = (4000, 8, 100)  # also divided by the number of covariates
STAGE = "Writing the report"


def render_report(
    title: str, policy: Policy, table: pd.DataFrame | None, evaluation: Evaluation | None, seed: int, progress: Progress
) -> str:
    """`evaluation` is the policy's own if `table` is its history, or else that of `table`.

    With no table, the page leaves out what is worked out from cases.
    """
    model = policy.describe()
    known = {
        "title": title,
        "today": datetime.now(UTC).date(),
        "problem": policy.problem,
        "model": model,
        "rule": rule_in_words(model) if "rule" in model else None,
        "evaluation": evaluation,
        "robustness": evaluation and robustness_in_words(asdict(evaluation)),
        "judging_warnings": [each for each in evaluation.warnings if each not in policy.warnings] if evaluation else [],
        "training_warnings": policy.warnings,
    }
    if table is None:
        return _fill(**known, held_out=True, rows=None)
    problem, steps = policy.problem, len(policy.problem.covariates)
    progress(STAGE, 0, steps)
    count, rows = len(problem.decisions) + len(problem.choices), sample_rows(policy, table, seed)
    sample = prescribe_sample(policy, rows, _within(CASES, count))
    swaps, drivers = _within(SWAPS_A_COVARIATE, count * max(steps, 1)), []
    for covariate in problem.covariates:
        drivers.append(measure_driver(policy, sample, covariate, swaps, seed))
        progress(STAGE, len(drivers), steps)
    curve_cases = min(_within(CURVE_CASES, count), len(sample.cases))
    return _fill(
        **known,
        out_of_fold=bool(rows.in_sample and calibration_of(policy)),
        held_out=evaluation is policy.evaluation and rows.in_sample,
        rows=rows,
        sample=sample,
        comparisons=[compare(*each) for each in zip(problem.decisions, sample.past.T, sample.decisions.T, strict=True)],
        supports=[map_support(policy, sample, index, curve_cases) for index in range(len(problem.decisions))],
        labels=compare_choices(policy, sample),
        checks=[check_in_words(asdict(each)) for each in evaluation.outcome_constraints] if evaluation else [],
        calibrations=calibrate(policy, rows),
        drivers=sorted(drivers, key=lambda driver: -driver.share),
        swaps=swaps,
        curve_cases=curve_cases,
    )


def _within(budget: tuple[int, int, int], divisor: int) -> int:
    total, least, most = budget
    return min(max(total // divisor, least), most)


def _fill(**content: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("prudent_service.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"figure": figure, "thousands": "{:,}".format, "percent": _percent}
    theme = (files("prudent_service.console") / "static" / "theme.css").read_text(encoding="utf-8")
    return templates.get_template("report.html").render(theme=theme, Axis=Axis, **content)


def _percent(share: float) -> str:
    """Never rounded to none or to all."""
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:,.0%}"
