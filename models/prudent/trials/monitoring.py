"""Recent cases against the model: whether they are like its history, and whether its predictions come true."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from prudent.encoding.covariates import CategoryCovariate, NumberCovariate
from prudent.errors import InputError
from prudent.policy import Policy
from prudent.prescribing.calibration import Calibration, calibrations
from prudent.problem.choice import indicators
from prudent.results import Notice
from prudent.runtime.arrays import Floats
from prudent.tables.cells import Above, Below
from prudent.tables.dates import date_text

MIN_CASES = 30
# A difference counts if it is this many standard deviations, and chance would give one in any column this seldom.
NOTABLE, CHANCE = 0.25, 0.002
RAREST = 0.01  # the share that stands in for that of anything that the history lacked


class Completed(NamedTuple):
    covariates: Mapping[str, Any]
    decision: Mapping[str, Any]  # what was really done: amounts and labels
    outcomes: Mapping[str, float]


@dataclass(frozen=True)
class Drift:
    """`shift` is the largest change in the mean, the spread or a share, in the history's standard deviations."""

    covariate: str
    shift: float
    drifted: bool


@dataclass(frozen=True)
class OutcomeCheck:
    """An outcome's means, at the decisions really taken."""

    outcome: str
    predicted: float
    recorded: float
    off: bool


@dataclass(frozen=True)
class Findings:
    drift: list[Drift]
    predictions: list[OutcomeCheck]
    calibration: list[Calibration]
    warnings: list[Notice]


def plain_case(policy: Policy, covariates: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """The case with its numbers and dates as they were read; and those that formulas name."""
    encoder, plain = policy._encoder, dict(covariates)
    for covariate in encoder.covariates:
        if (cell := covariates.get(covariate.name)) is not None and not isinstance(covariate, CategoryCovariate):
            value = covariate.read(cell, [])
            if value is None:
                plain[covariate.name] = None
            elif isinstance(covariate, NumberCovariate):
                sign = {Above: ">", Below: "<"}.get(type(value))
                plain[covariate.name] = f"{sign}{value:.12g}" if sign else bool(value) if covariate.boolean else value
            else:
                plain[covariate.name] = date_text(value)
    numbers = encoder.encode({name: covariates.get(name) for name in policy.problem.covariates}).numbers
    return plain, {name: float(numbers[name]) for name in policy.problem.formula_covariates if name in numbers}


def examine(policy: Policy, newest: Sequence[Mapping[str, Any]], completed: Sequence[Completed]) -> Findings:
    """Cases that this version cannot read, because another answered them, are passed over."""
    problem, plain, rows = policy.problem, [], []
    for covariates in newest:
        with suppress(InputError):
            plain.append(policy._encoder.encode({name: covariates.get(name) for name in problem.covariates}).plain)
    for case in completed:
        own = {name: case.covariates.get(name) for name in problem.covariates}
        with suppress(InputError, KeyError):
            amounts = {name: case.decision[name] for name in problem.decision_names}
            labels = {choice.name: case.decision[choice.name] for choice in problem.choices}
            answer = policy.predict(own, amounts, choices=labels)
            numbers = policy._encoder.encode(own).numbers | indicators(problem.choices, labels)
            predicted = [answer.predicted_cost, *answer.predicted_outcomes.values()]
            recorded = [case.outcomes[name] for name in problem.outcomes]
            in_cost = [numbers[name] for name in problem.cost_covariates]
            rows.append((predicted, list(answer.decision.values()), recorded, in_cost))
    drift = _drift(policy, np.array(plain)) if len(plain) >= MIN_CASES else []
    checks, calibration = list[OutcomeCheck](), list[Calibration]()
    if len(rows) >= MIN_CASES:
        expected, z, y, named = (np.array(each, np.float64) for each in zip(*rows, strict=True))
        checks = [_check(*each, y.shape[1]) for each in zip(problem.outcomes, expected.T[1:], y.T, strict=True)]
        calibration = calibrations(problem, expected, z, y, named)
    warnings = [
        Notice("covariate_drift", each.covariate, f"'{each.covariate}' is no longer as it was in the history.")
        for each in drift
        if each.drifted
    ] + [
        Notice("predictions_off", each.outcome, _OFF.format(each.outcome, each.recorded, each.predicted))
        for each in checks
        if each.off
    ]
    return Findings(drift, checks, calibration, warnings)


def _drift(policy: Policy, plain: Floats) -> list[Drift]:
    """Dates are left out: they always move on."""
    changes = {
        covariate.name: list(_changes(covariate, column))
        for covariate, column in zip(policy._encoder.covariates, plain.T, strict=True)
        if covariate.name in policy.problem.covariates
        and (
            isinstance(covariate, NumberCovariate)
            or (isinstance(covariate, CategoryCovariate) and not covariate.identifier)
        )
    }
    chance = _by_chance(sum(map(len, changes.values()))) * math.sqrt(1 / len(plain) + 1 / policy._provenance.rows)
    return [
        Drift(name, max(size for size, _ in found), any(size > max(NOTABLE, chance * noise) for size, noise in found))
        for name, found in changes.items()
    ]


def _changes(covariate: NumberCovariate | CategoryCovariate, values: Floats) -> Iterator[tuple[float, float]]:
    """The size of each change, and the standard deviation of one case's part in it."""
    gaps = np.isnan(values)
    if isinstance(covariate, CategoryCovariate):
        shares = [((values == k).mean(), share) for k, share in enumerate(covariate.shares[: covariate.common])]
        # The rare, the new and the missing together.
        shares.append((1 - sum(now for now, _ in shares), 1 - sum(before for _, before in shares)))
    else:
        shares = [(gaps.mean(), covariate.gap_share)]
        if (known := int((~gaps).sum())) >= MIN_CASES:
            unit = covariate.scale or abs(covariate.center) or 1.0
            scores, fewer = ((values[~gaps] - covariate.center) / unit).clip(-1e6, 1e6), math.sqrt(len(values) / known)
            yield abs(float(scores.mean())), max(float(scores.std()), 1.0) * fewer
            # Only a wider spread counts: a sample that lacks the history's few extremes always looks narrower.
            squares = (scores - scores.mean()) ** 2
            spread = math.sqrt(squares.mean())
            yield max(spread - 1, 0.0), float(squares.std()) / (spread + 1) * fewer
    for now, before in shares:
        unit = math.sqrt(max(before * (1 - before), RAREST))
        yield abs(float(now - before)) / unit, max(math.sqrt(max(now * (1 - now), 0.0)) / unit, 1.0)


def _check(outcome: str, predicted: Floats, recorded: Floats, tests: int) -> OutcomeCheck:
    errors = recorded - predicted
    allowed = max(NOTABLE * recorded.std(), _by_chance(tests) * errors.std() / math.sqrt(len(errors)))
    off = abs(errors.mean()) > allowed + 1e-6 * abs(recorded.mean())
    return OutcomeCheck(outcome, float(predicted.mean()), float(recorded.mean()), bool(off))


def _by_chance(tests: int) -> float:
    return -float(ndtri(CHANCE / 2 / max(tests, 1)))


_OFF = "'{}' has averaged {:.4g}, where the model predicts {:.4g}."
