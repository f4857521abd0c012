"""The decisions allowed for one case, as arrays that every solver can take."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from prudent.errors import InfeasibleError, InputError, LimitError, ProblemError, suggest
from prudent.problem.constraint import MAX_CONSTRAINTS, Constraint, read_constraint
from prudent.problem.decision import Decision, finite_number
from prudent.problem.definition import Problem
from prudent.problem.outcome_limit import OutcomeLimit
from prudent.runtime.pool import check_deadline

# For a comparison of covariates alone, whose two sides may differ only by rounding.
_TOLERANCE = 1e-9


@dataclass(frozen=True, slots=True, eq=False)
class FeasibleSet:
    """low <= z <= high, lower <= rows @ z <= upper, and z = origin + k * step wherever step > 0.

    Cases share these arrays, so never write to them. They stay writeable because numba compiles
    a second kernel for read-only arrays.
    """

    low: NDArray[np.float64]  # (p,), on the grid
    high: NDArray[np.float64]  # (p,), on the grid
    origin: NDArray[np.float64]  # (p,)
    step: NDArray[np.float64]  # (p,), 0 where continuous
    rows: NDArray[np.float64]  # (m, p), none all zero
    lower: NDArray[np.float64]  # (m,), may be -inf
    upper: NDArray[np.float64]  # (m,), may be +inf


def feasible_set(
    problem: Problem,
    numbers: Mapping[str, float],
    bounds: Mapping[str, Mapping[str, float | None]] | None = None,
    constraints: Sequence[str] | None = None,
    deadline: float | None = None,
) -> FeasibleSet:
    """The problem's own limits for a case, tightened by the request's `bounds` and `constraints`.

    `numbers` holds the numeric covariates, NaN where missing. Whether the rows can all hold at
    once is left to the solvers.
    """
    allowed = box_of(problem.decisions)
    if bounds is not None:
        allowed = _tightened(allowed, problem, bounds)
    if constraints is None and not problem.constraints:
        return allowed
    extra = [] if constraints is None else _request_constraints(problem, constraints, deadline)
    rows, lower, upper = [], [], []
    for index, constraint in enumerate((*problem._parsed_constraints, *extra)):
        check_deadline(deadline)
        try:
            _check_covariates(constraint, numbers)
            if isinstance(constraint, OutcomeLimit):
                continue
            *row, constant = _coefficients(constraint, numbers, len(problem.decisions))
            least = -math.inf if constraint.relation == "<=" else -constant
            most = math.inf if constraint.relation == ">=" else -constant
            if any(row):
                rows.append(row)
                lower.append(least)
                upper.append(most)
            elif least > _TOLERANCE or most < -_TOLERANCE:
                raise InfeasibleError("is false for this case, whatever the decision.")
        except InputError as error:
            raise _located(error, problem, index) from None
    if not rows:
        return allowed
    box = allowed.low, allowed.high, allowed.origin, allowed.step
    return FeasibleSet(*box, np.array(rows), np.array(lower), np.array(upper))


def outcome_limits(problem: Problem, constraints: Sequence[str] | None) -> tuple[OutcomeLimit, ...]:
    """The constraints that `feasible_set` passes over: the problem's, then the request's."""
    if not constraints:
        return problem._limits
    extra = _request_constraints(problem, constraints, None)
    return (*problem._limits, *(each for each in extra if isinstance(each, OutcomeLimit)))


@lru_cache(maxsize=256)
def box_of(decisions: tuple[Decision, ...]) -> FeasibleSet:
    ranges = [_range(decision, decision.min, decision.max) for decision in decisions]
    return FeasibleSet(
        low=np.array([low for low, _ in ranges]),
        high=np.array([high for _, high in ranges]),
        origin=np.array([decision.min for decision in decisions]),
        step=np.array([decision.step or 0.0 for decision in decisions]),
        rows=np.empty((0, len(decisions))),
        lower=np.empty(0),
        upper=np.empty(0),
    )


def _range(decision: Decision, low: float, high: float) -> tuple[float, float]:
    narrowed = decision.narrowed(low, high)
    if narrowed is None:
        grid = f" in steps of {decision.step:g}" if decision.step else ""
        raise InfeasibleError(
            f"The bounds on '{decision.name}' leave no value: the problem allows {decision.min:g} to "
            f"{decision.max:g}{grid}, and the request asks for {low:g} to {high:g}.",
            field=f"bounds.{decision.name}",
        )
    return narrowed


def _tightened(box: FeasibleSet, problem: Problem, bounds: object) -> FeasibleSet:
    if not isinstance(bounds, Mapping):
        raise InputError("'bounds' must map decisions to their min and max.", field="bounds")
    low, high = box.low.copy(), box.high.copy()
    for name, entry in bounds.items():
        field = f"bounds.{name!s:.80}"
        if any(name == choice.name for choice in problem.choices):
            message = f"'{name}' is a choice, so it has no bounds. Rule a label out by a constraint: {name} != 'label'."
            raise InputError(message, field=field)
        if name not in problem.decision_names:
            raise InputError(
                f"Unknown decision '{name!s:.80}' in 'bounds'.{suggest(str(name), problem.decision_names)}",
                code="unknown_decision",
                field=field,
            )
        if not isinstance(entry, Mapping) or not entry.keys() <= {"min", "max"}:
            raise InputError(f"'{field}' must hold only 'min', 'max' or both.", field=field)
        limits = []
        for key, default in (("min", -math.inf), ("max", math.inf)):
            limit = default if entry.get(key) is None else finite_number(entry[key])
            if limit is None:
                raise InputError(f"'{field}.{key}' must be a finite number.", field=f"{field}.{key}")
            limits.append(limit)
        index = problem.decision_names.index(name)
        low[index], high[index] = _range(problem.decisions[index], *limits)
    return replace(box, low=low, high=high)


def _request_constraints(problem: Problem, texts: object, deadline: float | None) -> list[Constraint | OutcomeLimit]:
    if isinstance(texts, str) or not isinstance(texts, Sequence):
        raise InputError("'constraints' must be a list of formulas.", field="constraints")
    if len(texts) > MAX_CONSTRAINTS:
        raise LimitError(f"There are {len(texts):,} constraints; the limit is {MAX_CONSTRAINTS}.", field="constraints")
    parsed = []
    for index, text in enumerate(texts):
        check_deadline(deadline)
        field = f"constraints[{index}]"
        if not isinstance(text, str):
            raise InputError(f"'{field}' must be a formula, as text.", field=field)
        try:
            parsed.append(read_constraint(text, problem._vocabulary))
        except LimitError as error:
            raise LimitError(f"In '{field}': {error}", field=field) from None
        except ProblemError as error:
            raise InputError(f"In '{field}': {error}", code="invalid_formula", field=field) from None
    return parsed


def _check_covariates(constraint: Constraint | OutcomeLimit, numbers: Mapping[str, float]) -> None:
    """Its errors, and those of `_coefficients`, are the ends of sentences, which `_located` completes."""
    for name in constraint.covariates:
        if name not in numbers:
            raise InputError(f"uses '{name}', which is not a numeric covariate.", code="invalid_formula")
        if math.isnan(numbers[name]):
            raise InputError(f"needs '{name}', which is missing.", code="missing_covariate", field=name)


def _coefficients(constraint: Constraint, numbers: Mapping[str, float], decisions: int) -> list[float]:
    try:
        return constraint.coefficients(numbers, decisions)
    except (ArithmeticError, ValueError):
        raise InputError(
            "has no value for this case: it divides by zero, overflows, or takes a log or root out of range."
        ) from None


def _located(error: InputError, problem: Problem, index: int) -> InputError:
    own = len(problem.constraints)
    field = "constraints" if index < own else f"constraints[{index - own}]"
    subject = f"The problem's constraint {problem.constraints[index][:200]!r}" if index < own else f"'{field}'"
    return type(error)(f"{subject} {error}", code=error.code, field=error.field or field)
