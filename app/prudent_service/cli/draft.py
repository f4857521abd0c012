"""The text of a draft problem file. No role is guessed: what the user did not say is marked, or explained."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from prudent.errors import DataError, InputError
from prudent.problem import Problem, names_in, parse
from prudent.tables import ColumnSummary
from prudent.tables.headers import ID_NAME, absent, locate, name_key
from prudent_service.cli.dependence import group_column, time_column

_UNUSABLE = {"identifier": "looks like an identifier", "text": "looks like free text", "empty": "is empty"}
_LABEL_NAME = re.compile(r"(?i)(?<![a-z])(id|code|zip|postcode|store|shop|site|branch|region|sku|type|group)$")


@dataclass(frozen=True)
class Roles:
    """What the user said, in the user's spelling."""

    decisions: Sequence[str]
    outcomes: Sequence[str]
    categorical: Sequence[str]
    ignored: Sequence[str]
    maximize: str | None
    minimize: str | None


@dataclass(frozen=True)
class Draft:
    text: str
    remarks: list[str]
    lacking: list[str]  # what must be filled in before it can train


def draft_problem(name: str, columns: list[ColumnSummary], rows: int, roles: Roles) -> Draft:
    if not rows:
        raise DataError("The table has a header but no rows.")
    sense, formula = ("minimize", roles.minimize) if roles.maximize is None else ("maximize", roles.maximize)
    in_formula = sorted(names_in(parse(formula))) if formula else []
    headers = [column.name for column in columns]
    taken = {_place(headers, name) for name in (*roles.decisions, *roles.outcomes, *roles.ignored)}
    free = [each for place, each in enumerate(columns) if place not in taken and headers.count(each.name) == 1]
    time, group = time_column(free, rows), group_column(free, rows)
    if time and time.kind == "identifier" and not ID_NAME.search(time.name):  # It counts rows, but carries the trend.
        columns = [replace(each, kind="number") if each is time else each for each in columns]
    by_role, left_out = _sort_columns(columns, roles, in_formula)
    decisions, outcomes, labels, covariates = (
        by_role[key] for key in ("decision", "outcome", "categorical", "covariate")
    )
    parts = {"decisions": decisions, "outcomes": outcomes, "objective": formula}
    lines = [
        f"# A draft from {rows:,} rows. Read it through: only you know what each column means.",
        f"name = {_quoted(name)}",
        "",
        "# What was known BEFORE each decision. Keep all that past decision makers went by.",
        "# Remove anything that was recorded afterwards: it would mislead the model.",
        *_listing("covariates", covariates + labels, labels),
        *(_comment(f"Left out: {reason}") for reason in left_out),
        "",
        "# Covariates whose numbers are only labels, such as a store's number.",
        f"categorical = [{', '.join(_quoted(column.name) for column in labels)}]",
        "",
        "# The column that orders the rows in time, and one whose rows are not independent, such as a patient's.",
        f"time = {_quoted(time.name)}" if time else '# time = "week"',
        f"group = {_quoted(group.name)}" if group else '# group = "store"',
        "",
        "# What was observed after the decision." + ("" if outcomes else " TODO: move it here from the covariates."),
        *_listing("outcomes", outcomes, []),
        "",
        *_objective(sense, formula),
        "",
        '# Rules that every prescription obeys, such as "price >= 1.1 * cost".',
        "constraints = []",
        "",
        "# To overrule how a column is read, add a line like these.",
        '# columns.age = { missing = [999, "not asked"] }',
        '# columns.visit = { kind = "date", date_format = "%d/%m/%Y" }',
        "",
        "# What to prescribe. min and max are the least and greatest past values: narrow them to today's limits.",
        '# Add step = 0.5 to allow only min + k * step, and unit = "mg" to show a unit. Keep this section last.',
        "[decisions]",
        *(map(_decision, decisions) if decisions else _candidates(covariates)),
    ]
    text = "\n".join(lines) + "\n"
    if all(parts.values()):
        Problem.from_toml(text)
    remarks = [f"Left out: {reason}" for reason in left_out]
    remarks += [
        f"Check: '{column.name}' is read as a quantity. If its numbers are labels, list it under 'categorical'."
        for column in covariates
        if column.kind == "number" and column.whole and column.distinct > 2 and _LABEL_NAME.search(column.name)
    ]
    remarks += [f"Check: {doubt}" for column in decisions + outcomes + covariates + labels for doubt in column.doubts]
    remarks += [
        f"Check: '{each.name}' is taken as the {key}." for key, each in (("time", time), ("group", group)) if each
    ]
    names = ", ".join(column.name for column in covariates + labels)
    remarks.append(f"Covariates: {names or 'none'}. Remove any that was not known before the decision.")
    return Draft(text, remarks, [part for part, given in parts.items() if not given])


def _sort_columns(
    columns: list[ColumnSummary], roles: Roles, in_formula: list[str]
) -> tuple[dict[str, list[ColumnSummary]], list[str]]:
    """The columns by role, and why each of the rest is left out."""
    headers, given = [column.name for column in columns], dict[int, str]()
    options = {
        "decision": roles.decisions,
        "outcome": roles.outcomes,
        "categorical": roles.categorical,
        "ignore": roles.ignored,
    }
    for role, names in options.items():
        for name in names:
            if (other := given.setdefault(_place(headers, name), role)) != role:
                raise InputError(f"'{name}' is given to both --{other} and --{role}. A column has one role.")
    # A formula must match the file's names exactly, while a table's headers need not: so its spelling wins.
    spelt = {_place(headers, name): name for name in in_formula}
    by_role: dict[str, list[ColumnSummary]] = {role: [] for role in (*options, "covariate")}
    left_out = []
    for place, column in enumerate(columns):
        role, column = given.get(place, "covariate"), replace(column, name=spelt.get(place, column.name))
        if role in ("decision", "outcome") or place in spelt:
            _check_numeric(column)
        elif role == "covariate" and (reason := _why_unusable(column, headers)):
            left_out.append(f"'{column.name}' {reason}")
            continue
        by_role[role].append(column)
    return by_role, left_out + [f"'{column.name}', as asked." for column in by_role["ignore"]]


def _place(headers: list[str], name: str) -> int:
    place = locate(headers, name)
    if place is None:
        raise absent(headers, name)
    return place


def _check_numeric(column: ColumnSummary) -> None:
    if column.low is None:
        fault = column.fault or f"'{column.name}' does not."
        raise DataError(
            f"Decisions, outcomes and the objective's columns must hold numbers. {fault}", field=column.name
        )


def _why_unusable(column: ColumnSummary, headers: list[str]) -> str | None:
    if not name_key(column.name):
        return "has no name."
    if headers.count(column.name) > 1:
        return "is the name of more than one column. Rename one to use them."
    if column.fault:
        return f"cannot be read; mend it, and add it to the covariates. {column.fault}"
    if column.kind in _UNUSABLE:
        return f"{_UNUSABLE[column.kind]}."
    return None


def _listing(key: str, columns: list[ColumnSummary], labels: list[ColumnSummary]) -> Iterator[str]:
    yield f"{key} = ["
    width = min(max((len(_quoted(column.name)) + 1 for column in columns), default=0), 40)
    for column in columns:
        reading = f"{column.distinct:,} categories" if column in labels else column.reading
        yield f"    {_quoted(column.name) + ',':<{width}}  {_comment(reading)}"
    yield "]"


def _objective(sense: str, formula: str | None) -> list[str]:
    if formula:
        return ["# What makes a decision good.", f"{sense} = {_quoted(formula)}"]
    return [
        "# What makes a decision good. TODO: keep one line, without its #, and write it with your own columns.",
        "# Put a name that has spaces or punctuation in backticks: `Weight (kg)`.",
        '# maximize = "(price - cost) * units"',
        '# minimize = "mean(inr - 2.5)^2"',
    ]


def _candidates(covariates: list[ColumnSummary]) -> Iterator[str]:
    yield "# TODO: take the # off each decision below, and remove it from the covariates."
    yield from (f"# {_decision(column)}" for column in covariates if column.kind == "number" and column.distinct > 2)


def _decision(column: ColumnSummary) -> str:
    key = column.name if re.fullmatch(r"[A-Za-z0-9_-]+", column.name) else _quoted(column.name)
    bounds = f"min = {column.low:.15g}, max = {column.high:.15g}"
    if column.distinct == 1:
        return f"{key} = {{ {bounds} }}  # It never varied, so its effect cannot be learned."
    if column.kind == "boolean":
        return f"{key} = {{ {bounds}, step = 1 }}  # No is 0, and yes is 1."
    hint = ". Add step = 1 if it must be whole." if column.whole else ""
    return f"{key} = {{ {bounds} }}  {_comment(column.reading + hint)}"


def _quoted(text: str) -> str:
    """JSON's strings are TOML's too, but for the delete character."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    """A line break in a cell must not end the comment."""
    return "# " + re.sub(r"[\x00-\x1f\x7f]+", " ", text)
