"""The past cases of a problem, taken from a table and checked."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from prudent.errors import DataError
from prudent.problem import Problem
from prudent.results import Notice
from prudent.runtime.arrays import Flags, Floats, Ints
from prudent.tables.cells import fold
from prudent.tables.columns import Column, Kind
from prudent.tables.headers import find_column, headers_of, locate
from prudent.tables.notation import table_notices
from prudent.tables.suspects import doubts, ends_in_total

_IF_LABELS = " If the column holds labels, list it under 'categorical' in the problem file."


@dataclass(frozen=True, eq=False)
class History:
    """Every row has all its decisions, outcomes and the covariates that formulas use."""

    covariates: pd.DataFrame  # float64, boolean, datetime64 or category columns, indexed from 0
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
                arrays.append(Column(column).days() if column.dtype.kind == "M" else Column(column).numbers())
        for array in arrays:
            # Zero and NaN each have more than one bit pattern.
            digest.update(np.nan_to_num(array + 0.0, nan=np.inf).astype("<f8").tobytes())
        return digest.hexdigest()


def read_history(problem: Problem, frame: pd.DataFrame, schema: Sequence[Mapping[str, Any]] = ()) -> History:
    """Raises DataError. With a trained encoder's `schema`, covariates are read as the types they had in training."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"The history must be a pandas DataFrame, not a {type(frame).__name__}.")
    names = (*problem.decision_names, *problem.outcomes, *problem.covariates)
    cells = {name: find_column(frame, name) for name in names}
    _check_distinct(headers_of(frame), names)
    if frame.empty:
        raise DataError("The table has a header but no rows.")
    kinds: dict[str, Kind] = {entry["name"]: entry["type"] for entry in schema}
    kinds.update(dict.fromkeys(problem.categorical, "category"))
    needed = (*problem.decision_names, *problem.outcomes, *problem.formula_covariates)
    values: dict[str, pd.Series[Any]] = {}
    notices = table_notices(frame)
    for name in names:
        column = Column(cells[name], "" if name in needed or name in kinds else _IF_LABELS)
        kind = kinds.get(name) or column.kind()
        values[name] = column.read("number" if name in needed and kind != "boolean" else kind)
        if kind == "number" and column.is_percent:
            notices.append(Notice("percent", name, f"'{name}' holds percentages, read as fractions: 12% is 0.12."))
        if values[name].dtype == np.float64:
            notices += doubts(name, values[name].to_numpy())
    lacking = {name: values[name].isna().to_numpy() for name in needed}
    dropped = np.logical_or.reduce(list(lacking.values()))
    if dropped.any():
        notices.append(_dropped_notice(frame, lacking, dropped))
    for name in problem.outcomes:
        if not dropped[-1] and ends_in_total(values[name].to_numpy(dtype=np.float64, na_value=np.nan)):
            raise DataError(f"Row {frame.index[-1]} holds the total of '{name}', not a case. Remove it.", field=name)

    def matrix(columns: Sequence[str]) -> Floats:
        array = np.empty((len(frame), len(columns)))
        for place, name in enumerate(columns):
            array[:, place] = values[name].to_numpy(dtype=np.float64, na_value=np.nan)
        return array

    history = History(
        covariates=pd.DataFrame({name: values[name] for name in problem.covariates}, index=pd.RangeIndex(len(frame))),
        decisions=matrix(problem.decision_names),
        outcomes=matrix(problem.outcomes),
        numbers=matrix(problem.cost_covariates),
        source_rows=np.arange(len(frame)),
        notices=notices,
    )
    return history.take(~dropped) if dropped.any() else history


def read_order(series: pd.Series[Any]) -> Floats:
    """Values that sort as the column's numbers or dates do; NaN where a cell is empty."""
    column = Column(series)
    kind = column.kind()
    if kind == "category":
        raise DataError(f"Column '{column.name}' must hold numbers or dates, to put rows in order.", field=column.name)
    return column.days() if kind == "date" else column.numbers()


def read_groups(series: pd.Series[Any]) -> Ints:
    """A number for each row's label, from 0; -1 where a cell is empty."""
    return np.asarray(Column(series).labels().codes, dtype=np.int64)


def _check_distinct(headers: list[str], names: Sequence[str]) -> None:
    claimed: dict[int | None, str] = {}
    for name in names:
        other = claimed.setdefault(locate(headers, name), name)
        if other != name:
            raise DataError(
                f"The table has one column for both '{other}' and '{name}'. Each needs its own.", field=name
            )


def _dropped_notice(frame: pd.DataFrame, lacking: Mapping[str, Flags], dropped: Flags) -> Notice:
    counts = sorted(((int(rows.sum()), name) for name, rows in lacking.items() if rows.any()), reverse=True)
    causes = ", ".join(f"'{name}' is missing in {count:,}" for count, name in counts[:5])
    causes += ", and others" if len(counts) > 5 else ""
    if dropped.all():
        raise DataError(f"None of the {len(frame):,} rows can be used: {causes}.", field=counts[0][1])
    rows = ", ".join(map(str, frame.index[dropped][:5])) + (", ..." if dropped.sum() > 5 else "")
    return Notice(
        "rows_dropped",
        counts[0][1] if len(counts) == 1 else None,
        f"Left out {dropped.sum():,} of {len(frame):,} rows (row {rows}): {causes}.",
    )
