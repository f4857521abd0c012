"""A limit on a sum or an average over many cases, such as sum(spend) <= 300."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from prudent.errors import InputError, LimitError, ProblemError
from prudent.problem.definition import Problem
from prudent.problem.formula import CHANCES, TOTALS, Call, Name, Node, names_in, parse_comparison, walk
from prudent.problem.outcome_limit import evaluate

MAX_TOTALS = 10


@dataclass(frozen=True, slots=True)
class Total:
    text: str
    formula: Node  # of one case; each outcome in it is its mean
    averaged: bool
    relation: str
    bound: float
    covariates: tuple[str, ...]


def read_totals(problem: Problem, texts: object) -> list[Total]:
    if isinstance(texts, str) or not isinstance(texts, Sequence) or not texts:
        raise InputError("'totals' must be a list of formulas, such as [\"sum(spend) <= 300\"].", field="totals")
    if len(texts) > MAX_TOTALS:
        raise LimitError(f"There are {len(texts):,} totals; the limit is {MAX_TOTALS}.", field="totals")
    totals = []
    for index, text in enumerate(texts):
        field = f"totals[{index}]"
        if not isinstance(text, str):
            raise InputError(f"'{field}' must be a formula, as text.", field=field)
        try:
            totals.append(_read_total(problem, text))
        except LimitError as error:
            raise LimitError(f"In '{field}': {error}", field=field) from None
        except ProblemError as error:
            raise InputError(f"In the total {text[:80]!r}: {error}", code="invalid_formula", field=field) from None
    return totals


def _read_total(problem: Problem, text: str) -> Total:
    difference, relation = parse_comparison(text, TOTALS)
    assert isinstance(difference, Call)
    left, right = difference.args
    if isinstance(right, Call) and right.op in TOTALS:
        left, right, relation = right, left, {"<=": ">=", ">=": "<="}.get(relation, relation)
    inner = [part.op for part in walk(difference) if isinstance(part, Call) and part.op in (*TOTALS, *CHANCES)]
    if not isinstance(left, Call) or left.op not in TOTALS or len(inner) > 1 or names_in(right):
        raise ProblemError("A total compares one sum(...) or average(...) with a number, as in sum(spend) <= 300.")
    problem._vocabulary.check(left)
    if relation == "==" and not names_in(left).isdisjoint(problem.outcomes):
        raise ProblemError("An outcome cannot be held exactly. Use <= or >=.")
    with np.errstate(all="ignore"):
        bound = float(evaluate(right, {}))
    if not math.isfinite(bound):
        raise ProblemError("Its limit is not a finite number.")
    covariates = tuple(sorted(names_in(left) - {*problem.decision_names, *problem.outcomes}))
    return Total(text, _of_means(left.args[0], problem), left.op == "average", relation, bound, covariates)


def _of_means(node: Node, problem: Problem) -> Node:
    if isinstance(node, Call):
        if node.op == "mean" and not isinstance(node.args[0], Name):
            raise ProblemError("In a total each outcome already stands for its mean, so leave mean(...) out.")
        return node if node.op == "mean" else Call(node.op, tuple(_of_means(each, problem) for each in node.args))
    return Call("mean", (node,)) if isinstance(node, Name) and node.name in problem.outcomes else node
