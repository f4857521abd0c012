"""A trial's report. Whoever first sees the verdict `worse` halts the trial."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import orjson

from prudent.problem import Problem
from prudent.problem.choice import indicators
from prudent.problem.cost.shape import Cost
from prudent.results import MAX_DEPARTED, Notice
from prudent.runtime.arrays import Floats
from prudent.trials.assignment import ARMS, Design
from prudent.trials.comparison import WORSE, Cases, compare
from prudent.trials.limits import check_limit, excesses, is_checkable
from prudent.trials.objective import PER_CASE, UNCHECKED, stands_in
from prudent_service.errors import NotFoundError
from prudent_service.registry.cases import StoredCase, completed_pages, time_of, trial_pages
from prudent_service.registry.database import Database
from prudent_service.registry.trials import Trial, end_trial, read_trials


def find_trial(database: Database, name: str, version: int | None = None, trial_id: str | None = None) -> Trial:
    """The newest of the name's trials, among those of this version or id."""
    for trial in reversed(read_trials(database, name)):
        if version in (None, trial.version) and trial_id in (None, trial.id):
            return trial
    which = f"{name}@{version}" if version else f"'{name}'"
    message = f"{which} has had no {'such ' * bool(trial_id)}trial. `prudent trials start` starts one."
    raise NotFoundError(message, code="unknown_trial", field="model")


def trial_verdict(database: Database, name: str, version: int) -> tuple[Trial, str] | None:
    """The newest of this version's trials that has reached a verdict."""
    for trial in reversed(read_trials(database, name)):
        if trial.version == version and (verdict := report_on(database, trial)["verdict"]) != "unproven":
            return trial, verdict
    return None


def report_on(database: Database, trial: Trial) -> dict[str, Any]:
    cases, ids, departures = _read_cases(database, trial)
    cost = Cost.of(problem := Problem.from_dict(trial.problem))
    judged = cost.observable or stands_in(cost, _first_outcomes(database, trial, cost))
    broken = _broken_limits(database, trial, problem)
    found = compare(cases, Design(trial.share, trial.explore), broken if judged else [*broken, UNCHECKED])
    found.warnings.extend(broken)
    if not cost.observable:
        found.warnings.append(PER_CASE)
    if departures > MAX_DEPARTED * (recorded := sum(each.outcomes for each in found.arms.values())):
        message = (
            f"In {departures:,} of {recorded:,} cases another decision was taken than the one assigned. "
            "They count in the arm assigned, so the gain is that of giving the advice, not of following it."
        )
        found.warnings.append(Notice("advice_not_followed", None, message))
    if found.verdict == "worse" and trial.state == "running":
        trial = end_trial(database, trial, "halted")
    if trial.state == "halted":  # The interval held at the moment that it was halted, whatever has come in since.
        found = replace(found, verdict="worse", reasons=[WORSE])
    path = [{"cases": end, "at": time_of(ids[end - 1].decode()), **asdict(each)} for end, each in found.path]
    return trial.summary() | asdict(found) | {"path": path}


def _broken_limits(database: Database, trial: Trial, problem: Problem) -> list[Notice]:
    limits, units, found = list(filter(is_checkable, problem._limits)), [], []
    for page in completed_pages(database, trial_id=trial.id, arm="treatment") if limits else ():
        rows = [_values_of(problem, case) for case in page]
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        units.append(np.array([case.unit_key for case in page]))
        found.append([excesses(limit, columns) for limit in limits])
    by_limit = zip(limits, np.hstack(found), strict=True) if found else ()
    return [notice for limit, excess in by_limit for notice in check_limit(limit, np.concatenate(units), excess)]


def _values_of(problem: Problem, case: StoredCase) -> dict[str, Any]:
    values = orjson.loads(case.numbers) | orjson.loads(case.taken or case.advised) | orjson.loads(case.outcomes or "")
    return dict(values | indicators(problem.choices, values))


def _first_outcomes(database: Database, trial: Trial, cost: Cost) -> Floats:
    page = next(completed_pages(database, trial_id=trial.id), [])
    return np.array([[orjson.loads(case.outcomes or "")[name] for name in cost.outcomes] for case in page])


def _read_cases(database: Database, trial: Trial) -> tuple[Cases, Any, int]:
    """As arrays: a million rows take 44 MB. Of each id, only the time at its start is kept. Last, the departures."""
    kinds, places = ("S12", "i8", "i8", "f8", "f8"), {name: k for k, name in enumerate(ARMS)}
    parts = [[np.empty(0, kind) for kind in kinds]]
    departures = 0
    for page in trial_pages(database, trial.id):
        ids, units, arms, baselines, costs, departed = zip(*page, strict=True)
        departures += sum(departed)
        columns = (ids, units, [places[arm] for arm in arms], baselines, costs)
        parts.append([np.array(column, kind) for column, kind in zip(columns, kinds, strict=True)])
    times, *others = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Cases(*others), times, departures
