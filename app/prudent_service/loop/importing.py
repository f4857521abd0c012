"""The rows of a table as outcomes. Which columns count depends on the model that each id names."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial

from prudent.errors import InputError, PrudentError
from prudent.problem import Problem
from prudent.tables import CaseBatch
from prudent.tables.cells import TRUTHS, fold
from prudent.tables.headers import locate
from prudent.tables.meaning import NumberMeaning
from prudent.tables.notation import DECIMALS
from prudent.tables.style import Style
from prudent_service.loop.recording import Outcome

ID_SCHEMA = [{"name": "id", "type": "category", "required": True}]


def records_of(batch: CaseBatch, decimal: str | None) -> list[tuple[str, Callable[[Problem], Outcome]] | PrudentError]:
    """With no `decimal`, a figure that reads two ways is refused, unless the file's form settles it."""
    place_of = cache(partial(locate, batch.columns))
    if decimal is None and (batch.dialect is None or batch.dialect.separator == ","):
        decimal = "."

    @cache
    def meaning(problem: Problem, name: str) -> tuple[NumberMeaning, int | None]:
        rule = problem.columns.get(name)
        mark = (rule and rule.decimal) or decimal
        return NumberMeaning(name, -math.inf, math.inf, Style.of(rule), False), DECIMALS.index(mark) if mark else None

    def numbers(problem: Problem, cells: list[str], names: tuple[str, ...]) -> dict[str, float]:
        found = {}
        for name in names:
            if (place := place_of(name)) is not None:
                cell, (reader, side) = cells[place], meaning(problem, name)
                try:
                    value = TRUTHS[fold(cell)] if fold(cell) in TRUTHS else reader.value(cell, side)
                except InputError:
                    message = f"'{name}' must be a plain number. If it has a decimal comma, give --decimal."
                    raise InputError(message, field=name) from None
                if value is not None:
                    found[name] = float(value)
        return found

    def labels(problem: Problem, cells: list[str]) -> dict[str, str]:
        """In any case, as in a history. An unknown label is passed on, to be refused."""
        found = {}
        for choice in problem.choices:
            if (place := place_of(choice.name)) is not None and (cell := cells[place]).strip():
                found[choice.name] = next((label for label in choice.labels if fold(label) == fold(cell)), cell)
        return found

    def read(case_id: str, cells: list[str], problem: Problem) -> Outcome:
        own = "revision" not in (*problem.outcomes, *problem.decision_names)
        revision = numbers(problem, cells, ("revision",) * own).get("revision", 0.0)
        if not (revision.is_integer() and 0 <= revision <= 2**53):
            raise InputError("'revision' must be a whole number of at least 0.", field="revision")
        outcomes, decision = (numbers(problem, cells, names) for names in (problem.outcomes, problem.decision_names))
        return Outcome(case_id, outcomes, decision, int(revision), labels(problem, cells))

    ids = [cells[batch.places["id"]].strip() for cells in batch.cells]
    return [
        case if isinstance(case, PrudentError) else (case_id, partial(read, case_id, cells))
        for case_id, cells, case in zip(ids, batch.cells, batch.cases, strict=True)
    ]
