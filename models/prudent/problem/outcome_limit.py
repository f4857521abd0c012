"""A constraint on outcomes, such as mean(toxicity) <= 0.3 or chance(inr > 4) <= 0.05."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from prudent.errors import ProblemError
from prudent.problem.cost.degree import degree
from prudent.problem.formula import CHANCES, Call, Name, Node, Number, names_in, walk
from prudent.problem.operators import OPERATORS

AVERAGES = ("mean", *CHANCES)


@dataclass(frozen=True, slots=True)
class OutcomeLimit:
    """sign * (value - bound) <= 0. Outcomes appear only within the `terms` of `value`."""

    text: str
    value: Node
    bound: Node
    sign: int
    terms: tuple[Call, ...]
    covariates: tuple[str, ...]
    needs_spread: bool

    @property
    def characters(self) -> int:
        return len(self.text)


def read_limit(
    text: str, difference: Node, relation: str, decisions: Collection[str], outcomes: Collection[str]
) -> OutcomeLimit:
    assert isinstance(difference, Call)
    terms = tuple(dict.fromkeys(_terms(difference, outcomes)))
    if relation == "==":
        raise ProblemError("An outcome cannot be held exactly. Give a <= and a >= with room between them.")
    (value, bound), sign = difference.args, 1 if relation == "<=" else -1
    if names_in(value).isdisjoint(outcomes):
        value, bound, sign = bound, value, -sign
    elif not names_in(bound).isdisjoint(outcomes):
        value, bound = difference, Number(0.0)
    if isinstance(value, Call) and value.op in CHANCES and isinstance(bound, Number) and not 0 < bound.value < 1:
        raise ProblemError(f"A chance is limited by a fraction between 0 and 1, such as 0.05, not {bound.value:g}.")
    spread = any(term.op in CHANCES or degree(term.args[0], dict.fromkeys(outcomes, 1)) > 1 for term in terms)
    covariates = tuple(sorted(names_in(difference) - {*decisions, *outcomes}))
    return OutcomeLimit(text, value, bound, sign, terms, covariates, spread)


def _terms(node: Node, outcomes: Collection[str]) -> list[Call]:
    if isinstance(node, Name) and node.name in outcomes:
        raise ProblemError(
            f"'{node.name}' is an outcome, which is not known when the decision is taken. "
            f"Limit mean({node.name}), or chance({node.name} > ...), instead."
        )
    if not isinstance(node, Call):
        return []
    if node.op not in AVERAGES:
        return [term for argument in node.args for term in _terms(argument, outcomes)]
    if names_in(node).isdisjoint(outcomes):
        raise ProblemError("mean(...) and chance(...) need an outcome inside them.")
    if any(isinstance(part, Call) and part.op in AVERAGES for part in walk(node.args[0])):
        raise ProblemError("In a constraint, mean(...) and chance(...) cannot hold one another.")
    return [node]


def evaluate(node: Node, values: Mapping[str, Any], terms: Mapping[Call, Any] | None = None) -> Any:
    """Over arrays that broadcast together. `terms` are parts whose values are known; any other `mean` does nothing."""
    if isinstance(node, Number):
        return node.value
    if isinstance(node, Name):
        return values[node.name]
    if node.op in AVERAGES:
        return terms[node] if terms else evaluate(node.args[0], values)
    return OPERATORS[node.op].on_arrays(*(evaluate(argument, values, terms) for argument in node.args))
