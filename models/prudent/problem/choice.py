"""Decisions among labels, and directions of effects: the parts of a problem file that are words, not amounts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from prudent.errors import ProblemError, suggest
from prudent.problem.decision import Decision
from prudent.problem.formula import indicator

MAX_ARMS = 32
SIGNS = {"rises": 1, "falls": -1}
# The engine needs an amount to work on. A problem of choices alone is given this one, which no reply shows.
NO_AMOUNT = Decision("`no amount`", 0.0, 0.0)


@dataclass(frozen=True, slots=True)
class Choice:
    name: str
    labels: tuple[str, ...]


def read_choice(name: str, entry: Mapping[str, object]) -> Choice:
    field, given = f"decisions.{name}", entry["choices"]
    if len(entry) > 1:
        raise ProblemError(f"'{field}' has 'choices', so it can have no other key.", field=field)
    if not isinstance(given, (list, tuple)) or len(given) < 2 or not all(isinstance(each, str) for each in given):
        raise ProblemError(f'\'{field}.choices\' must list two or more labels in quotes, as ["a", "b"].', field=field)
    folded = {label.strip().casefold() for label in given}
    if len(folded) < len(given) or "" in folded:
        raise ProblemError(f"'{field}.choices' has a label twice, or an empty one.", field=field)
    return Choice(name, tuple(given))


def arms_of(choices: Sequence[Choice]) -> list[dict[str, str]]:
    """Every combination of labels. Without choices there is one, which is empty."""
    if (count := math.prod(len(choice.labels) for choice in choices)) > MAX_ARMS:
        message = f"The choices have {count:,} combinations; the limit is {MAX_ARMS}."
        raise ProblemError(message, code="limit_exceeded", field="decisions")
    names = [choice.name for choice in choices]
    return [dict(zip(names, labels, strict=True)) for labels in itertools.product(*(c.labels for c in choices))]


def indicators(choices: Sequence[Choice], arm: Mapping[str, str]) -> dict[str, float]:
    """What formulas see of the labels in `arm`."""
    return {indicator(c.name, label): float(arm.get(c.name) == label) for c in choices for label in c.labels}


def amounts_of(names: Sequence[str], values: Sequence[float]) -> dict[str, float]:
    """A decision as a reply gives it."""
    return {} if names[0] == NO_AMOUNT.name else dict(zip(names, values, strict=True))


def read_effects(entries: object, outcomes: Sequence[str], amounts: Sequence[str]) -> dict[str, dict[str, str]]:
    example = 'such as units = { price = "falls" }'
    if not isinstance(entries, Mapping):
        raise ProblemError(f"'effects' must be a table with entries {example}.", field="effects")
    for outcome, entry in entries.items():
        field = f"effects.{outcome}"
        if outcome not in outcomes:
            message = f"'{outcome}' in 'effects' is not an outcome.{suggest(str(outcome), outcomes)}"
            raise ProblemError(message, field=field)
        if not isinstance(entry, Mapping):
            raise ProblemError(f"'{field}' must be a table {example}.", field=field)
        for name, word in entry.items():
            if name not in amounts:
                message = f"'{name}' in '{field}' is not a decision with a min and max.{suggest(str(name), amounts)}"
                raise ProblemError(message, field=field)
            if not isinstance(word, str) or word not in SIGNS:
                raise ProblemError(f'\'{field}.{name}\' must be "rises" or "falls", not {word!r:.80}.', field=field)
    return {outcome: dict(entry) for outcome, entry in entries.items() if entry}
