"""The `columns` table of a problem file, which overrules what would be guessed about a column."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal

from prudent.errors import ProblemError, suggest
from prudent.problem.decision import finite_number

Kind = Literal["number", "boolean", "date", "category"]


@dataclass(frozen=True, slots=True)
class ColumnRule:
    """None leaves the matter to the table."""

    kind: Kind | None = None
    missing: tuple[str | float, ...] | None = None
    zero: tuple[str, ...] | None = None
    decimal: str | None = None
    unit: str | None = None
    date_format: str | None = None
    last_year: int | None = None

    @property
    def implied_kind(self) -> Kind | None:
        if self.date_format or self.last_year:
            return self.kind or "date"
        return self.kind or ("number" if self.decimal or self.unit else None)

    def to_dict(self) -> dict[str, Any]:
        given = {key: value for key, value in asdict(self).items() if value is not None}
        return {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}


def _is_list(value: object, *, numbers: bool) -> bool:
    return isinstance(value, (list, tuple)) and all(
        isinstance(item, str) or (numbers and type(item) in (int, float) and finite_number(item) is not None)
        for item in value
    )


def _is_date_format(value: object) -> bool:
    if not isinstance(value, str) or "%y" not in value.lower():
        return False
    try:
        datetime.strptime(datetime.fromisoformat("2024-12-31T00:00+00:00").strftime(value), value)
    except Exception:  # a directive given twice is an error of `re`, and an unknown one a ValueError
        return False
    return True


_KEYS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "kind": (lambda v: v in ("number", "boolean", "date", "category"), '"number", "boolean", "date" or "category"'),
    "missing": (lambda v: _is_list(v, numbers=True), 'a list of numbers and texts, such as [-999, "not done"]'),
    "zero": (lambda v: _is_list(v, numbers=False), 'a list of texts, such as ["-"]'),
    "decimal": (lambda v: v in (".", ","), '"." or ","'),
    "unit": (lambda v: isinstance(v, str) and bool(v.strip()), 'text, such as "kg"'),
    "date_format": (_is_date_format, 'a strptime pattern with a year, such as "%d/%m/%Y"'),
    "last_year": (lambda v: type(v) is int and 1900 <= v <= 2200, "a year from 1900 to 2200"),
}


def read_column_rules(entries: object, names: tuple[str, ...]) -> dict[str, ColumnRule]:
    """`names` are the columns that have a role."""
    if not isinstance(entries, Mapping):
        raise ProblemError(
            "'columns' must be a table, with entries such as age = { missing = [999] }.", field="columns"
        )
    rules = {}
    for name, entry in entries.items():
        field = f"columns.{name}"
        if not isinstance(entry, Mapping):
            message = f"'{field}' must be a table such as {{ missing = [999] }}. Other keys go above [columns]."
            raise ProblemError(message, field=field)
        if name not in names:
            raise ProblemError(f"'{name}' is in 'columns' but has no role.{suggest(str(name), names)}", field=field)
        for key, value in entry.items():
            if key not in _KEYS:
                raise ProblemError(f"Unknown key '{key}' in '{field}'.{suggest(str(key), _KEYS)}", field=field)
            if not _KEYS[key][0](value):
                raise ProblemError(f"'{field}.{key}' must be {_KEYS[key][1]}.", field=f"{field}.{key}")
        given: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in entry.items()}
        rule = rules[name] = ColumnRule(**given)
        if ((rule.date_format or rule.last_year) and rule.implied_kind != "date") or (
            (rule.decimal or rule.unit or rule.zero) and rule.implied_kind in ("date", "category")
        ):
            raise ProblemError(f"'{field}' has keys for different kinds of column.", field=field)
    return rules


def check_kinds(rules: Mapping[str, ColumnRule], numeric: tuple[str, ...], categorical: tuple[str, ...]) -> None:
    for name, rule in rules.items():
        kind, field = rule.implied_kind, f"columns.{name}"
        if name in numeric and kind in ("date", "category"):
            raise ProblemError(f"'{name}' is computed with, so it cannot be a {kind}.", field=field)
        if name in categorical and kind not in (None, "category"):
            raise ProblemError(f"'{name}' is in 'categorical', so it cannot be a {kind}.", field=field)
