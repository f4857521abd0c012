"""Recording what followed an answer. Each record stands alone: a bad one spoils no other."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import orjson

from prudent import Policy
from prudent.errors import InputError, PrudentError, suggest
from prudent.prescribing.choosing import arm_named
from prudent.problem import Problem
from prudent.problem.choice import indicators
from prudent.problem.cost.shape import Cost
from prudent_service.errors import DatabaseError, NotFoundError
from prudent_service.loop.enrolling import case_row
from prudent_service.policies import load_policy
from prudent_service.registry.audit import AuditRecord
from prudent_service.registry.cases import StoredCase, find_answers, store_outcomes
from prudent_service.registry.catalog import Version
from prudent_service.registry.database import Database
from prudent_service.registry.keys import Key
from prudent_service.registry.models import read_catalog, read_description
from prudent_service.registry.trials import read_trials

CHUNK = 1000
# As in training, which could not learn from more.
MAX_MAGNITUDE = 1e30

Numbers = Mapping[str, float]


class Outcome(NamedTuple):
    """`decision` and `choices` hold those that were not as advised. A lower `revision` never replaces a higher."""

    id: str
    outcomes: Numbers
    decision: Numbers | None = None
    revision: int = 0
    choices: Mapping[str, str] | None = None


class Recorder:
    """For one request or file. It reads each version once, and only if `peek` does not have it in memory."""

    def __init__(
        self, database: Database, key: Key | None = None, peek: Callable[[Version], Policy | None] = lambda _: None
    ) -> None:
        self._database, self._key, self._peek = database, key, peek
        self._catalog = cache(lambda: read_catalog(database))
        self._policy = cache(self._open)
        self._problem = cache(self._read_problem)

    def record(self, given: Sequence[Outcome | PrudentError]) -> list[str | PrudentError]:
        """For each: "recorded", "corrected", "unchanged" or "superseded"; or its error."""
        return self.record_with([(each.id, _as(each)) if isinstance(each, Outcome) else each for each in given])

    def record_with(
        self, given: Sequence[tuple[str, Callable[[Problem], Outcome]] | PrudentError]
    ) -> list[str | PrudentError]:
        """Where what a record holds depends on the names in its model, as with a table's columns."""
        return [result for start in range(0, len(given), CHUNK) for result in self._chunk(given[start : start + CHUNK])]

    def _chunk(
        self, given: Sequence[tuple[str, Callable[[Problem], Outcome]] | PrudentError]
    ) -> list[str | PrudentError]:
        found = find_answers(self._database, [each[0] for each in given if isinstance(each, tuple)])
        adopted: dict[str, StoredCase] = {}

        def complete(case_id: str, read: Callable[[Problem], Outcome]) -> StoredCase | PrudentError:
            answer = found.get(case_id)
            # Another model's id is as unknown as any, so that a key learns nothing of it.
            if answer is None or (self._key and not self._key.may_use(answer.name)):
                return _unknown()
            try:
                case = answer if isinstance(answer, StoredCase) else self._adopt(answer)
                problem, cost = self._problem(case.name, case.version, case.trial_id)
                completed = _completed(case, read(problem), problem, cost)
            except DatabaseError:
                raise
            except PrudentError as error:
                return error.with_traceback(None)
            if case is not answer:
                adopted[case.id] = case
            return completed

        checked = [complete(*each) if isinstance(each, tuple) else each for each in given]
        sound = [each for each in checked if isinstance(each, StoredCase)]
        statuses = iter(store_outcomes(self._database, sound, list(adopted.values())) if sound else ())
        results = [next(statuses) if isinstance(each, StoredCase) else each for each in checked]
        return [_unknown() if each == "gone" else each for each in results]

    def _adopt(self, record: AuditRecord) -> StoredCase:
        stored, policy = self._policy(f"{record.name}@{record.version}")
        covariates, reply = orjson.loads(record.request)["covariates"], orjson.loads(record.reply)
        advised = reply["decision"] | reply.get("choices", {})
        row = case_row(record.id, stored, policy, covariates, advised)
        return row._replace(created_at=record.created_at)

    def _open(self, reference: str) -> tuple[Version, Policy]:
        stored = self._catalog().find(reference)
        return stored, self._peek(stored) or load_policy(self._database, stored)

    def _read_problem(self, name: str, version: int, trial_id: str | None) -> tuple[Problem, Cost]:
        """A trial keeps its problem, so that a late outcome counts even once the version is deleted."""
        kept = [trial.problem for trial in read_trials(self._database, name) if trial.id == trial_id]
        if not kept:
            kept = [read_description(self._database, self._catalog().find(f"{name}@{version}"))["problem"]]
        problem = Problem.from_dict(kept[0])
        return problem, Cost.of(problem)


def _as(outcome: Outcome) -> Callable[[Problem], Outcome]:
    return lambda _: outcome


def _completed(case: StoredCase, given: Outcome, problem: Problem, cost: Cost) -> StoredCase:
    _check_names("outcomes", given.outcomes, cost.outcomes, "outcome")
    chosen = {choice.name for choice in problem.choices}
    for name in chosen.intersection(given.decision or {}):
        raise InputError(f"'{name}' is a choice. Give its label under 'choices'.", field=f"decision.{name}")
    _check_names("decision", given.decision or {}, cost.decisions, "decision")
    for name in cost.outcomes:
        if name not in given.outcomes:
            message = f"'outcomes' lacks '{name}'. Send a case's outcomes together, once all are known."
            raise InputError(message, code="missing_outcome", field=f"outcomes.{name}")
    advised, numbers = orjson.loads(case.advised), orjson.loads(case.numbers)
    taken = advised | {name: float(value) for name, value in (given.decision or {}).items()} | dict(given.choices or {})
    arm_named(problem, given.choices or {}, {name: advised[name] for name in chosen})  # which refuses a wrong label
    numbers |= indicators(problem.choices, taken)
    parts = ((taken, cost.decisions), (given.outcomes, cost.outcomes), (numbers, cost.covariates))
    value = float(cost.of_rows(*(np.array([[values[name] for name in names]], float) for values, names in parts))[0])
    defined = abs(value) <= MAX_MAGNITUDE**2
    if not defined and cost.observable:  # Under a `mean`, as in a ratio of means, one case needs no value.
        raise InputError(
            "The objective has no value for these outcomes: it divides by zero, overflows, or takes a log or root out "
            "of range.",
            code="undefined_objective",
            field="outcomes",
        )
    # A table rounds to 12 digits, and that is no departure.
    followed = all(math.isclose(taken[name], advised[name], rel_tol=1e-9) for name in cost.decisions)
    followed &= all(taken[name] == advised[name] for name in chosen)
    return case._replace(
        revision=given.revision,
        outcomes=orjson.dumps({name: float(given.outcomes[name]) for name in cost.outcomes}).decode(),
        taken=None if followed else orjson.dumps(taken).decode(),
        cost=value if defined else None,
    )


def _check_names(field: str, given: Numbers, known: Sequence[str], kind: str) -> None:
    for name, value in given.items():
        place = f"{field}.{name:.80}"
        if name not in known:
            raise InputError(f"Unknown {kind} '{name:.80}'.{suggest(name, known)}", code=f"unknown_{kind}", field=place)
        if not abs(value) <= MAX_MAGNITUDE:
            raise InputError(f"'{place}' must be a finite number, within {MAX_MAGNITUDE:g}.", field=place)


def _unknown() -> NotFoundError:
    return NotFoundError(
        "No prescription with this id is stored. One is stored if its request had 'trial', or auditing was on, "
        "until it is pruned.",
        code="unknown_prescription",
        field="id",
    )
