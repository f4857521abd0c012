"""A constraint: a comparison that is linear in the decisions, with coefficients that depend on the case."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from threading import Lock

from cachetools import LRUCache, cached

from prudent.errors import ProblemError, suggest
from prudent.problem.choice import Choice
from prudent.problem.formula import Call, Name, Node, Number, names_in, parse_comparison, walk
from prudent.problem.operators import OPERATORS
from prudent.problem.outcome_limit import AVERAGES, OutcomeLimit, read_limit

MAX_CONSTRAINTS = 200
CACHE_BYTES = 16_000_000


@dataclass(frozen=True, slots=True)
class Vocabulary:
    """The names that a problem declares."""

    decisions: tuple[str, ...]
    outcomes: tuple[str, ...]
    covariates: tuple[str, ...]
    categorical: tuple[str, ...]
    choices: tuple[Choice, ...] = ()

    def check(self, formula: Node) -> None:
        """Raise ProblemError unless every name in the formula stands for a number."""
        known = (*self.decisions, *self.outcomes, *self.covariates)
        labels = {choice.name: choice.labels for choice in self.choices}
        for name in sorted(names_in(formula)):
            choice, tested, label = name.partition("`")
            if tested and choice not in labels:
                raise ProblemError(f"'{choice[:80]}' is not a decision with choices.{suggest(choice, labels)}")
            if tested and label not in labels[choice]:
                raise ProblemError(f"'{choice}' has no choice '{label[:80]}'.{suggest(label, labels[choice])}")
            if name in labels:
                raise ProblemError(f"'{name}' is a choice. Write ({name} == '{labels[name][0]}'), which is 1 or 0.")
            if name not in known and not tested:
                raise ProblemError(f"'{name[:80]}' is not a decision, outcome or covariate.{suggest(name, known)}")
            if name in self.categorical:
                raise ProblemError(f"'{name}' is categorical, and a formula can only use numbers.")


@dataclass(frozen=True, slots=True)
class _Term:
    """A part of a formula that holds a decision. Parts that hold none stay plain nodes.

    `op` is "decision" (at `index`), "+", "-", "neg", or "*" and "/" with the plain node second.
    """

    op: str
    args: tuple[_Term | Node, ...] = ()
    index: int = -1


@dataclass(frozen=True, slots=True)
class Constraint:
    """`difference relation 0`, which needs the values of `covariates`."""

    difference: _Term | Node
    relation: str
    covariates: tuple[str, ...]
    characters: int

    def coefficients(self, numbers: Mapping[str, float], decisions: int) -> list[float]:
        """One for each decision, then the constant. Raises ArithmeticError or ValueError where undefined."""
        row = [0.0] * (decisions + 1)
        _accumulate(self.difference, 1.0, numbers, row)
        if not all(map(math.isfinite, row)):
            raise OverflowError
        return row


def _most_bytes(constraint: Constraint | OutcomeLimit) -> int:
    """Of its tree and its cache entry. The densest formulas have a node for each character."""
    return 1000 + 150 * constraint.characters


@cached(LRUCache(CACHE_BYTES, getsizeof=_most_bytes), lock=Lock())
def read_constraint(text: str, vocabulary: Vocabulary) -> Constraint | OutcomeLimit:
    """Parse and check a constraint. Raises ProblemError or LimitError."""
    difference, relation = parse_comparison(text)
    vocabulary.check(difference)
    names = names_in(difference)
    if names.intersection(vocabulary.outcomes) or any(
        isinstance(part, Call) and part.op in AVERAGES for part in walk(difference)
    ):
        return read_limit(text, difference, relation, vocabulary.decisions, vocabulary.outcomes)
    positions = {name: index for index, name in enumerate(vocabulary.decisions)}
    return Constraint(_linear(difference, positions), relation, tuple(sorted(names - positions.keys())), len(text))


def _linear(node: Node, positions: Mapping[str, int]) -> _Term | Node:
    if isinstance(node, Name) and node.name in positions:
        return _Term("decision", index=positions[node.name])
    if not isinstance(node, Call):
        return node
    args = tuple([_linear(argument, positions) for argument in node.args])
    varies = [isinstance(argument, _Term) for argument in args]
    if not any(varies):
        return node
    if node.op in ("+", "-", "neg") or (node.op in ("*", "/") and varies == [True, False]):
        return _Term(node.op, args)
    if node.op == "*" and varies == [False, True]:
        return _Term("*", args[::-1])
    fault = {
        "*": "multiplies decisions together",
        "/": "divides by a decision; multiply both sides by it instead",
        "^": "has a decision in a power",
    }.get(node.op, f"has a decision inside {node.op}(...)")
    if node.op in ("abs", "min", "max"):
        fault += "; write one constraint for each side instead"
    raise ProblemError(f"A constraint must be linear in the decisions, but this one {fault}.")


def _accumulate(part: _Term | Node, factor: float, numbers: Mapping[str, float], row: list[float]) -> None:
    if not isinstance(part, _Term):
        row[-1] += factor * _value(part, numbers)
    elif part.op == "decision":
        row[part.index] += factor
    elif part.op == "neg":
        _accumulate(part.args[0], -factor, numbers, row)
    elif part.op in ("+", "-"):
        _accumulate(part.args[0], factor, numbers, row)
        _accumulate(part.args[1], factor if part.op == "+" else -factor, numbers, row)
    else:
        varying, scale = part.args
        assert not isinstance(scale, _Term)
        _accumulate(varying, OPERATORS[part.op].on_numbers(factor, _value(scale, numbers)), numbers, row)


def _value(node: Node, numbers: Mapping[str, float]) -> float:
    if isinstance(node, Number):
        return node.value
    if isinstance(node, Name):
        return float(numbers[node.name])
    value = OPERATORS[node.op].on_numbers(*[_value(argument, numbers) for argument in node.args])
    # min and max would swallow the NaN that an overflow leads to.
    if not math.isfinite(value):
        raise OverflowError
    return value
