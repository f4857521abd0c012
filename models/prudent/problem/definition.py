"""The problem file, checked once so that everything after it can trust it."""

from __future__ import annotations

import codecs
import copy
import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from prudent.errors import LimitError, ProblemError, suggest
from prudent.problem.choice import NO_AMOUNT, Choice, arms_of, indicators, read_choice, read_effects
from prudent.problem.column_rules import ColumnRule, check_kinds, read_column_rules
from prudent.problem.constraint import MAX_CONSTRAINTS, Constraint, Vocabulary, read_constraint
from prudent.problem.decision import Decision, read_decision
from prudent.problem.formula import Call, Node, names_in, parse
from prudent.problem.outcome_limit import OutcomeLimit

MAX_DECISIONS = 100
_REQUIRED_KEYS = ("name", "covariates", "outcomes", "decisions")
_KEYS = (*_REQUIRED_KEYS, "categorical", "maximize", "minimize", "constraints", "columns", "time", "group", "effects")
# Safe in a URL path, a file name and `name@version`.
_MODEL_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """What is known of a case, what is decided, what follows, and what makes it good.

    The arguments are the keys of the problem file. Anything wrong raises ProblemError.
    """

    name: str
    covariates: tuple[str, ...]
    categorical: tuple[str, ...]
    outcomes: tuple[str, ...]
    decisions: tuple[Decision, ...]
    decision_names: tuple[str, ...]
    constraints: tuple[str, ...]
    sense: Literal["minimize", "maximize"]
    objective: str
    cost: Node  # always minimised
    cost_covariates: tuple[str, ...]  # named by the objective
    formula_covariates: tuple[str, ...]  # named by the objective or a constraint, so no case may lack them
    columns: Mapping[str, ColumnRule]
    time: str | None  # the column that orders the rows
    group: str | None  # the column whose rows are not independent
    choices: tuple[Choice, ...]  # the decisions among labels; `decisions` are the amounts
    effects: Mapping[str, Mapping[str, str]]
    _vocabulary: Vocabulary
    _parsed_constraints: tuple[Constraint | OutcomeLimit, ...]
    _limits: tuple[OutcomeLimit, ...]

    def __init__(
        self,
        *,
        name: str,
        covariates: Sequence[str],
        outcomes: Sequence[str],
        decisions: Mapping[str, Mapping[str, Any]],
        maximize: str | None = None,
        minimize: str | None = None,
        constraints: Sequence[str] | None = None,
        categorical: Sequence[str] | None = None,
        columns: Mapping[str, Mapping[str, Any]] | None = None,
        time: str | None = None,
        group: str | None = None,
        effects: Mapping[str, Mapping[str, str]] | None = None,
    ) -> None:
        if not isinstance(name, str) or not _MODEL_NAME.fullmatch(name):
            raise ProblemError(
                "'name' must be 1 to 64 letters (a-z, A-Z), digits, '-', '_' or '.', and start with a letter or "
                f"digit, because it is used in URLs; {name!r:.80} is not.",
                field="name",
            )
        checked_decisions, choices = _read_decisions(decisions)
        vocabulary = Vocabulary(
            decisions=tuple(decision.name for decision in checked_decisions),
            outcomes=_texts("outcomes", outcomes),
            covariates=_texts("covariates", covariates),
            categorical=_texts("categorical", () if categorical is None else categorical),
            choices=choices,
        )
        _check_names(vocabulary)
        measured = (*vocabulary.decisions, *vocabulary.outcomes)
        time, group = _dependence("time", time, vocabulary), _dependence("group", group, vocabulary)
        chosen = tuple(choice.name for choice in choices)
        named = (*measured, *chosen, *vocabulary.covariates, *filter(None, (time, group)))
        rules = read_column_rules({} if columns is None else columns, named)
        sense, objective, formula = _read_objective(maximize, minimize, vocabulary)
        texts = _texts("constraints", () if constraints is None else constraints)
        parsed = _read_constraints(texts, vocabulary)
        in_cost = names_in(formula)
        in_formulas = in_cost.union(*(constraint.covariates for constraint in parsed))
        check_kinds(rules, (*measured, *in_formulas), (*vocabulary.categorical, *chosen))
        numbers = (*vocabulary.covariates, *indicators(choices, {}))
        vars(self).update(
            name=name,
            covariates=vocabulary.covariates,
            categorical=vocabulary.categorical,
            outcomes=vocabulary.outcomes,
            decisions=checked_decisions,
            decision_names=vocabulary.decisions,
            constraints=texts,
            sense=sense,
            objective=objective,
            cost=Call("neg", (formula,)) if sense == "maximize" else formula,
            cost_covariates=tuple(name for name in numbers if name in in_cost),
            formula_covariates=tuple(name for name in numbers if name in in_formulas),
            columns=rules,
            time=time,
            group=group,
            choices=choices,
            effects=read_effects({} if effects is None else effects, vocabulary.outcomes, vocabulary.decisions),
            _limits=tuple(each for each in parsed if isinstance(each, OutcomeLimit)),
            _vocabulary=vocabulary,
            _parsed_constraints=parsed,
        )

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Problem:
        """Read a TOML problem file: UTF-8, or UTF-16 with a byte-order mark."""
        try:
            content = Path(path).read_bytes()
        except OSError as error:
            raise ProblemError(f"Cannot read the problem file {path}: {error.strerror}.") from None
        try:
            text = content.decode("utf-16" if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8")
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            raise ProblemError(f"Line {line} of {path} is not UTF-8 text. Save the file as UTF-8.") from None
        return cls.from_toml(text)

    @classmethod
    def from_toml(cls, text: str) -> Problem:
        """Read the text of a problem file."""
        try:
            entries = tomllib.loads(_as_typed(text))
        except ValueError as error:
            hint = ' Use straight quotes ("), not curly ones.' if re.search("[\u201c\u201d]", text) else ""
            hint += " Write decimals with a point." if re.search(r"= *-?[0-9]+,[0-9]", text) else ""
            raise ProblemError(f"The problem file is not valid TOML: {error}.{hint}") from None
        except RecursionError:
            raise ProblemError("The problem file is not valid TOML: it is nested too deep.") from None
        return cls.from_dict(entries)

    @classmethod
    def from_dict(cls, entries: Mapping[str, Any]) -> Problem:
        """The inverse of `to_dict`."""
        if not isinstance(entries, Mapping):
            raise ProblemError(f"A problem must be a table with the keys {', '.join(_REQUIRED_KEYS)}.")
        for key in entries:
            if key not in _KEYS:
                raise ProblemError(f"Unknown key '{key}' in the problem.{suggest(str(key), _KEYS)}", field=str(key))
        if isinstance(decisions := entries.get("decisions"), Mapping):
            for key in _KEYS:
                if isinstance(decisions.get(key), (str, list)):
                    raise ProblemError(
                        f"'{key}' comes after the [decisions] line, which makes it a decision. Move it above.",
                        field=key,
                    )
        for key in _REQUIRED_KEYS:
            if key not in entries:
                raise ProblemError(f"The problem has no '{key}'.", field=key)
        return cls(**entries)

    def to_dict(self) -> dict[str, Any]:
        """The keys of the problem file, as plain JSON values."""
        return {
            "name": self.name,
            "covariates": list(self.covariates),
            "categorical": list(self.categorical),
            "outcomes": list(self.outcomes),
            self.sense: self.objective,
            "constraints": list(self.constraints),
            **{key: name for key, name in (("time", self.time), ("group", self.group)) if name},
            "decisions": {decision.name: decision.to_dict() for decision in self.decisions if decision != NO_AMOUNT}
            | {choice.name: {"choices": list(choice.labels)} for choice in self.choices},
            **({"effects": {name: dict(entry) for name, entry in self.effects.items()}} if self.effects else {}),
        } | ({"columns": {name: rule.to_dict() for name, rule in self.columns.items()}} if self.columns else {})

    @property
    def _column_names(self) -> tuple[str, ...]:
        """Every column that training reads. The others need not be loaded."""
        decided = self.to_dict()["decisions"]
        return (*decided, *self.outcomes, *self.covariates, *filter(None, (self.time, self.group)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.decisions == other.decisions and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.name, self.objective, self.decision_names))

    def __reduce__(self) -> tuple[Any, ...]:
        # As text, because pickling a deep formula tree would overflow the stack.
        return _unpickled, (self.to_dict(), NO_AMOUNT in self.decisions)

    def __repr__(self) -> str:
        return f"Problem({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"


def with_an_amount(problem: Problem) -> Problem:
    """The problem as the engine takes it."""
    if problem.decisions:
        return problem
    padded = copy.copy(problem)
    vars(padded).update(decisions=(NO_AMOUNT,), decision_names=(NO_AMOUNT.name,))
    return padded


def as_stated(problem: Problem) -> Problem:
    """The inverse of `with_an_amount`."""
    return Problem.from_dict(problem.to_dict()) if NO_AMOUNT in problem.decisions else problem


def _unpickled(entries: Mapping[str, Any], padded: bool) -> Problem:
    problem = Problem.from_dict(entries)
    return with_an_amount(problem) if padded else problem


def _as_typed(text: str) -> str:
    """Without what copying from a page adds: a code fence, and non-breaking spaces outside quotes."""
    text = re.sub(r"(?m)^```\w*$", "", re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff")))
    return re.sub(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*')|\xa0""", lambda found: found[1] or " ", text)


@contextmanager
def _within(field: str, place: str) -> Iterator[None]:
    """Say which formula an error is about."""
    try:
        yield
    except (ProblemError, LimitError) as error:
        raise ProblemError(f"In {place}: {error}", code=error.code, field=field) from None


def _texts(key: str, values: Any) -> tuple[str, ...]:
    if isinstance(values, (str, bytes, Mapping, set, frozenset)) or not hasattr(values, "__iter__"):
        raise ProblemError(f"'{key}' must be a list of texts in square brackets, such as [\"...\"].", field=key)
    texts = tuple(values)
    for position, value in enumerate(texts, 1):
        if not isinstance(value, str) or not value.strip():
            raise ProblemError(f"Item {position} of '{key}' must be text in quotes, and not empty.", field=key)
    return tuple(map(str, texts))


def _check_count(key: str, count: int, limit: int) -> None:
    if count > limit:
        raise ProblemError(f"The problem has {count} {key}; the limit is {limit}.", code=LimitError.code, field=key)


def _read_decisions(entries: object) -> tuple[tuple[Decision, ...], tuple[Choice, ...]]:
    if not isinstance(entries, Mapping) or not entries:
        raise ProblemError(
            "'decisions' must be a table with at least one entry, such as price = { min = 1, max = 8 }.",
            field="decisions",
        )
    _check_count("decisions", len(entries), MAX_DECISIONS)
    names = _texts("decisions", list(entries))
    chosen = [name for name in names if isinstance(entries[name], Mapping) and "choices" in entries[name]]
    choices = tuple(read_choice(name, entries[name]) for name in chosen)
    arms_of(choices)
    return tuple(read_decision(name, entries[name]) for name in names if name not in chosen), choices


def _check_names(vocabulary: Vocabulary) -> None:
    if not vocabulary.outcomes:
        raise ProblemError("'outcomes' must name at least one column.", field="outcomes")
    roles: dict[str, str] = {}
    for key in ("covariates", "decisions", "outcomes"):
        chosen = [choice.name for choice in vocabulary.choices if key == "decisions"]
        for name in (*getattr(vocabulary, key), *chosen):
            if name in roles:
                fault = f"twice in '{key}'" if roles[name] == key else f"in both '{roles[name]}' and '{key}'"
                raise ProblemError(f"'{name}' is {fault}. A column has one role.", field=key)
            roles[name] = key
    for position, name in enumerate(vocabulary.categorical):
        if roles.get(name) != "covariates":
            raise ProblemError(
                f"'{name}' is in 'categorical' but not in 'covariates'.{suggest(name, vocabulary.covariates)}",
                field="categorical",
            )
        if name in vocabulary.categorical[:position]:
            raise ProblemError(f"'{name}' is twice in 'categorical'.", field="categorical")


def _dependence(key: str, name: object, vocabulary: Vocabulary) -> str | None:
    if name is not None and (not isinstance(name, str) or not name.strip()):
        raise ProblemError(f"'{key}' must be the name of one column, in quotes.", field=key)
    if name in (*vocabulary.decisions, *vocabulary.outcomes, *(choice.name for choice in vocabulary.choices)):
        raise ProblemError(f"'{key}' cannot be '{name}', which is a decision or an outcome.", field=key)
    return name


def _read_objective(maximize: object, minimize: object, vocabulary: Vocabulary) -> tuple[str, str, Node]:
    if (maximize is None) == (minimize is None):
        raise ProblemError("The problem needs exactly one of 'maximize' and 'minimize'.", field="minimize")
    sense, text = ("minimize", minimize) if maximize is None else ("maximize", maximize)
    if not isinstance(text, str):
        raise ProblemError(f"'{sense}' must be a formula in quotes.", field=sense)
    with _within(sense, f"'{sense}'"):
        formula = parse(text)
        vocabulary.check(formula)
        if names_in(formula).isdisjoint(vocabulary.outcomes):
            raise ProblemError("The formula uses no outcome, so there is nothing to learn from the history.")
    return sense, text, formula


def _read_constraints(texts: tuple[str, ...], vocabulary: Vocabulary) -> tuple[Constraint | OutcomeLimit, ...]:
    _check_count("constraints", len(texts), MAX_CONSTRAINTS)
    parsed = []
    for index, text in enumerate(texts):
        with _within(f"constraints[{index}]", f"constraint {index + 1} of 'constraints' ({text[:80]!r})"):
            parsed.append(read_constraint(text, vocabulary))
    return tuple(parsed)
