"""The past cases of a problem, taken from a table and checked."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from prudent.errors import DataError, InputError
from prudent.problem import Problem
from prudent.problem.column_rules import ColumnRule, Kind
from prudent.results import Notice
from prudent.runtime.arrays import Flags, Floats, Ints
from prudent.tables.case_reader import CaseReader, Schema
from prudent.tables.cells import NAN, fold
from prudent.tables.choices import numbers_of, read_choice_column
from prudent.tables.columns import Column, Typed, bounds_of, floats_of, share_notation, typed_series
from prudent.tables.dates import days_of
from prudent.tables.headers import find_column, headers_of, locate
from prudent.tables.notation import table_notices
from prudent.tables.style import Style, Written
from prudent.tables.suspects import doubts, repeated_rows
from prudent.tables.totals import LABEL_COLUMNS, blank_rows, marked_totals, summed_rows, total_labels
from prudent.tables.wording import reading_of


@dataclass(frozen=True, eq=False)
class History:
    """Every row has all its decisions, outcomes and the covariates that formulas use."""

    covariates: pd.DataFrame  # of Typed values, then the choices; `Written.of` it says how they were written
    decisions: Floats  # (rows, decisions)
    outcomes: Floats  # (rows, outcomes)
    numbers: Floats  # (rows, problem.cost_covariates)
    source_rows: Ints  # positions in the table that was read
    notices: list[Notice]

    def __len__(self) -> int:
        return len(self.decisions)

    def take(self, rows: Ints | Flags) -> History:
        return replace(
            self,
            covariates=self.covariates.iloc[rows].reset_index(drop=True),
            decisions=self.decisions[rows],
            outcomes=self.outcomes[rows],
            numbers=self.numbers[rows],
            source_rows=self.source_rows[rows],
        )

    def fingerprint(self) -> str:
        """A SHA-256 of the values, the same whatever kind of file they came in."""
        digest = hashlib.sha256()
        arrays = [self.decisions, self.outcomes]
        for name, column in self.covariates.items():
            digest.update(repr(name).encode())
            if isinstance(column.dtype, pd.CategoricalDtype):
                codes, labels = pd.factorize(column)
                digest.update(repr([fold(label) for label in labels]).encode())
                arrays.append(codes.astype(np.float64))
            else:
                arrays.append(floats_of(column))
        for array in arrays:
            # Zero and NaN each have more than one bit pattern.
            digest.update(np.nan_to_num(array + 0.0, nan=np.inf).astype("<f8").tobytes())
        return digest.hexdigest()


def read_history(problem: Problem, frame: pd.DataFrame, schema: Schema = ()) -> History:
    """Raises DataError. With a trained encoder's `schema`, covariates are read as that model reads its cases."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"The history must be a pandas DataFrame, not a {type(frame).__name__}.")
    amounts, chosen = problem._vocabulary.decisions, [choice.name for choice in problem.choices]
    measured = (*amounts, *chosen, *problem.outcomes)
    needed = (*measured, *(name for name in problem.formula_covariates if name in problem.covariates))
    cells = {name: find_column(frame, name) for name in (*measured, *problem.covariates)}
    _check_distinct(headers_of(frame), list(cells))
    if frame.empty:
        raise DataError("The table has a header but no rows.")
    # Totals and notes go first, since their words would stop a column from being read.
    searched = [*(column for _, column in frame.iloc[:, :LABEL_COLUMNS].items()), *cells.values()]
    labels = total_labels(searched)
    totals = marked_totals(labels, searched)
    notes = np.logical_and.reduce([blank_rows(cells[name]) for name in measured]) & ~totals
    rows = np.flatnonzero(~totals & ~notes)
    if not len(rows):
        raise DataError(f"None of the {len(frame):,} rows can be used: '{measured[0]}' is empty.", field=measured[0])
    if len(rows) < len(frame):
        cells = {name: column.iloc[rows] for name, column in cells.items()}
    labelled = {choice.name: read_choice_column(choice, cells.pop(choice.name)) for choice in problem.choices}
    columns, typed = _read_columns(problem, cells, schema)
    typed |= {name: column for name, (column, _) in labelled.items()}

    gaps = {name: each.values.isna().to_numpy() for name, each in typed.items()}
    incomplete = np.logical_or.reduce([rare for rare in gaps.values() if rare.mean() < 0.2] or [rows < 0])
    for name in problem.outcomes:
        totals[rows] |= summed_rows(floats_of(typed[name].values), labels[rows], incomplete)
    lacking = {name: notes & (name in measured) for name in needed}
    for name in needed:
        lacking[name][rows] = gaps[name] & ~totals[rows]
    dropped = np.logical_or.reduce(list(lacking.values()))
    notices = table_notices(frame) + [notice for _, found in labelled.values() for notice in found]
    if totals.any():
        message = f"Left out row {_listed(frame, totals)}, as a total or average of other rows."
        notices.append(Notice("rows_skipped", None, message))
    if dropped.any():
        notices.append(_dropped_notice(frame, lacking, dropped, totals))
    if not (kept := ~(totals | dropped)[rows]).all():
        rows = rows[kept]
        typed = {name: Typed(each.values[kept].reset_index(drop=True), each.style) for name, each in typed.items()}
    notices += _doubts(columns, typed, needed)
    notices += repeated_rows({name: each.values for name, each in typed.items()}, problem.outcomes, frame.index[rows])

    def matrix(names: Sequence[str]) -> Floats:
        array, values = np.empty((len(rows), len(names))), {name: each.values for name, each in typed.items()}
        for place, name in enumerate(names):
            array[:, place] = numbers_of(name, values)
        return array

    known = (*problem.covariates, *chosen)
    covariates = pd.DataFrame({name: typed[name].values for name in known}, index=pd.RangeIndex(len(rows)))
    readings = {
        name: reading_of("category" if name in chosen else columns[name].kind, each) for name, each in typed.items()
    }
    Written({name: each.style for name, each in typed.items()}, readings).attach(covariates)
    decisions, outcomes, numbers = map(matrix, (amounts, problem.outcomes, problem.cost_covariates))
    return History(covariates, decisions, outcomes, numbers, rows, notices)


def read_order(series: pd.Series[Any], rule: ColumnRule | None = None) -> Floats:
    """Values that sort as the column's numbers or dates do; NaN where a cell is empty."""
    column = Column(series, rule)
    if column.kind == "category":
        raise DataError(f"Column '{column.name}' must hold numbers or dates, to put rows in order.", field=column.name)
    return floats_of(column.read().values)


def read_groups(series: pd.Series[Any]) -> Ints:
    """A number for each row's label, from 0; -1 where a cell is empty."""
    return np.asarray(Column(series).labels().codes, dtype=np.int64)


def _read_columns(
    problem: Problem, cells: Mapping[str, pd.Series[Any]], schema: Schema
) -> tuple[dict[str, Column], dict[str, Typed]]:
    needed = {*problem.decision_names, *problem.outcomes, *problem.formula_covariates}
    entries = {entry["name"]: entry for entry in schema}
    kinds: dict[str, Kind] = {name: entry["type"] for name, entry in entries.items()}
    kinds.update(dict.fromkeys(problem.categorical, "category"))
    columns = {
        name: Column(series, problem.columns.get(name), kinds.get(name), needed=name in needed)
        for name, series in cells.items()
    }
    share_notation(columns.values())
    return columns, {
        name: _as_cases(column, entries[name])
        if name in entries and column.kind != "category"
        else column.read(is_covariate=name in problem.covariates)
        for name, column in columns.items()
    }


def _as_cases(column: Column, entry: Mapping[str, Any]) -> Typed:
    cells, style = column.cells, Style(**entry.get("written", {}))
    if cells.numeric and column.kind == "number" and not (style.missing or style.zero or style.unit == "%"):
        return column.read(is_covariate=False)
    reader = CaseReader([column.name], [entry], cells.notation)
    (read,) = reader.read_columns({column.name: cells.cells.tolist()})
    for error in (value for value in read if isinstance(value, InputError)):
        same = [place for place, value in enumerate(read) if isinstance(value, InputError) and value.args == error.args]
        cells.refuse(cells.where(same), str(error).removeprefix(f"Covariate '{column.name}' "))
    floats = [NAN if value is None else value if isinstance(value, float) else days_of(value) for value in read]
    values = cells.per_row(np.array(floats, dtype=np.float64), 0 if "" in style.zero else NAN)
    return Typed(typed_series(column.kind, values, cells.per_row(bounds_of(read), 0)), style)


def _doubts(columns: Mapping[str, Column], typed: Mapping[str, Typed], needed: Sequence[str]) -> Iterator[Notice]:
    texts = [column.cells for column in columns.values() if column.kind != "category" and not column.cells.numeric]
    na_is_gap = any("na" in cells.words.values() for cells in texts if cells.series.dtype.kind != "M")
    for name, column in columns.items():
        yield from doubts(column, typed[name], na_is_gap=na_is_gap)
        if name in needed and typed[name].values.dtype == object:
            message = f"'{name}' has bounds, written with < or >. In the problem's formulas each counts as its number."
            yield Notice("bound_as_number", name, message)


def _listed(frame: pd.DataFrame, rows: Flags) -> str:
    return ", ".join(map(str, frame.index[rows][:5])) + (f" and {rows.sum() - 5:,} more" if rows.sum() > 5 else "")


def _check_distinct(headers: list[str], names: Sequence[str]) -> None:
    claimed: dict[int | None, str] = {}
    for name in names:
        other = claimed.setdefault(locate(headers, name), name)
        if other != name:
            raise DataError(
                f"The table has one column for both '{other}' and '{name}'. Each needs its own.", field=name
            )


def _dropped_notice(frame: pd.DataFrame, lacking: Mapping[str, Flags], dropped: Flags, totals: Flags) -> Notice:
    counts = sorted(((int(rows.sum()), name) for name, rows in lacking.items() if rows.any()), reverse=True)
    causes = ", ".join(f"'{name}' is missing in {count:,}" for count, name in counts[:5])
    causes += ", and others" if len(counts) > 5 else ""
    if (dropped | totals).all():
        raise DataError(f"None of the {len(frame):,} rows can be used: {causes}.", field=counts[0][1])
    return Notice(
        "rows_dropped",
        counts[0][1] if len(counts) == 1 else None,
        f"Left out {dropped.sum():,} of {len(frame):,} rows (row {_listed(frame, dropped)}): {causes}.",
    )
