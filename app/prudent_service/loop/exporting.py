"""Recorded cases, and any earlier history, as one table that the problem's own rules read back."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any

import numpy as np
import orjson
import pandas as pd

from prudent.errors import DataError
from prudent.problem import Problem
from prudent.tables import find_column, read_history, read_order
from prudent.tables.case_reader import cells_of
from prudent.tables.cells import Above, Below, label_of
from prudent.tables.columns import Column
from prudent.tables.dates import moment_of
from prudent.tables.headers import headers_of, locate
from prudent.training.randomised import TRIAL_COLUMNS
from prudent_service.registry.cases import PAGE_ROWS, StoredCase, completed_pages
from prudent_service.registry.database import Database

Row = Sequence[Any]


class HistoryTable:
    """A `time` or `group` column that is no covariate is filled from each case's time and unit."""

    def __init__(self, problem: Problem, schema: list[dict[str, Any]]) -> None:
        self._problem, self._schema = problem, schema
        self._chosen = [choice.name for choice in problem.choices]
        self._own = list(dict.fromkeys((*problem.covariates, *problem._column_names)))
        for name in TRIAL_COLUMNS:
            if locate(self._own, name) is not None:
                raise DataError(f"The problem has a column '{name}', and a history needs that name. Rename it.")
        self._id = "case_id" if locate(self._own, "id") is not None else "id"
        self.names = [*self._own, *TRIAL_COLUMNS, *[self._id] * (locate(self._own, self._id) is None)]
        self._dates = {entry["name"] for entry in schema if entry["type"] == "date"}
        self._last_number: float | None = None  # of an earlier history whose time is not a date
        self._first_time: datetime | None = None
        self.earlier = self.recorded = self.passed_over = 0

    def earlier_rows(self, table: pd.DataFrame) -> Iterator[list[Row]]:
        problem = self._problem
        if TRIAL_COLUMNS[0] in headers_of(table):
            raise DataError("That table already holds recorded cases, which would count twice. Give the first history.")
        history = read_history(problem, table, self._schema)
        columns = {name: cells_of(history.covariates[name]) for name in (*problem.covariates, *self._chosen)}
        columns |= zip(problem.decision_names, history.decisions.T.tolist(), strict=True)
        columns |= zip(problem.outcomes, history.outcomes.T.tolist(), strict=True)
        if problem.group and problem.group not in columns:
            cells = cells_of(find_column(table, problem.group).iloc[history.source_rows])
            columns[problem.group] = [cell if cell is None else label_of(cell) for cell in cells]
        if problem.time and problem.time not in columns:
            column, rule = find_column(table, problem.time).iloc[history.source_rows], problem.columns.get(problem.time)
            order, dated = read_order(column, rule), Column(column, rule).kind == "date"
            self._last_number = None if dated else float(np.nanmax(order))
            columns[problem.time] = [None if t != t else moment_of(t) if dated else t for t in order.tolist()]
        self.earlier = len(history)
        for start in range(0, len(history), PAGE_ROWS):
            rows = range(start, min(start + PAGE_ROWS, len(history)))
            yield [self._row({name: column[row] for name, column in columns.items()}) for row in rows]

    def recorded_rows(self, database: Database) -> Iterator[list[Row]]:
        for page in completed_pages(database, name=self._problem.name):
            rows = [self._row(cells) for cells in map(self._cells, page) if cells]
            self.recorded, self.passed_over = self.recorded + len(rows), self.passed_over + len(page) - len(rows)
            yield rows

    def _cells(self, case: StoredCase) -> dict[str, Any] | None:
        """None if another version answered it, with other decisions or outcomes."""
        problem, cells = self._problem, orjson.loads(case.covariates)
        cells |= orjson.loads(case.taken or case.advised) | orjson.loads(case.outcomes or "")
        if not cells.keys() >= {*problem.decision_names, *self._chosen, *problem.outcomes}:
            return None
        for name in self._dates:
            if isinstance(cells.get(name), str) and cells[name][:4].isdigit():
                cells[name] = datetime.fromisoformat(cells[name])
        self._first_time = self._first_time or case.created_at
        if problem.group and problem.group not in problem.covariates:
            cells[problem.group] = case.unit or case.id
        if problem.time and problem.time not in problem.covariates:
            if self._last_number is None:
                cells[problem.time] = case.created_at.replace(tzinfo=None, microsecond=0)
            else:  # Only the order matters.
                days = (case.created_at - self._first_time).total_seconds() / 86400
                cells[problem.time] = self._last_number + 1 + days
        about = (case.trial_id, case.unit, case.arm, case.probability, case.density, int(case.taken is None))
        return {self._id: case.id, **dict(zip(TRIAL_COLUMNS, about, strict=True)), **cells}

    def _row(self, cells: dict[str, Any]) -> Row:
        return [self._written(name, cells.get(name)) for name in self.names]

    def _written(self, name: str, cell: Any) -> Any:
        rule = self._problem.columns.get(name)
        if isinstance(cell, date):
            moment = datetime.fromisoformat(cell.isoformat())
            if rule and rule.date_format:
                return moment.strftime(rule.date_format)
            return moment.date() if moment.time() == datetime.min.time() else moment
        if isinstance(cell, (Above, Below)):
            cell = f"{'>' if isinstance(cell, Above) else '<'}{float(cell):.12g}"
        if rule and rule.decimal == "," and isinstance(cell, (float, str)):
            return str(cell).replace(".", ",")
        return cell
