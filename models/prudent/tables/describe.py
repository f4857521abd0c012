"""What each column of a table holds, for drafting a problem file."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from prudent.errors import DataError
from prudent.tables.columns import Column, Typed, floats_of, share_notation
from prudent.tables.headers import ID_NAME, headers_of
from prudent.tables.suspects import doubts
from prudent.tables.totals import LABEL_COLUMNS, marked_totals, total_labels
from prudent.tables.wording import reading_of

_FEW_LABELS = 20


@dataclass(frozen=True, slots=True)
class ColumnSummary:
    name: str
    kind: Literal["number", "boolean", "date", "category", "identifier", "text", "empty"]
    filled: int  # rows that have a value
    distinct: int
    low: float | None = None  # of numbers
    high: float | None = None
    whole: bool = False
    reading: str = ""  # in words
    doubts: list[str] = field(default_factory=list)
    fault: str | None = None  # why training would refuse the column


def describe_columns(frame: pd.DataFrame) -> list[ColumnSummary]:
    """Of the rows that are not totals."""
    series = [column.rename(name) for name, (_, column) in zip(headers_of(frame), frame.items(), strict=True)]
    if len(frame) and series and (totals := marked_totals(total_labels(series[:LABEL_COLUMNS]), series)).any():
        series = [column[~totals] for column in series]
    columns, readable = list(map(Column, series)), []
    for column in columns:
        with suppress(DataError):  # raised again when it is described
            readable += [column] * (column.kind != "category")
    share_notation(readable)
    na_is_gap = any("na" in each.cells.words.values() for each in readable if each.cells.series.dtype.kind == "O")
    return [_describe(column, na_is_gap=na_is_gap) for column in columns]


def _describe(column: Column, *, na_is_gap: bool) -> ColumnSummary:
    try:
        kind = column.kind
    except DataError as error:
        return ColumnSummary(column.name, "text", int(column.cells.series.count()), 0, fault=str(error))
    try:
        typed = column.read()
    except DataError as error:
        labels = pd.Series(column.labels())
        return ColumnSummary(column.name, kind, int(labels.count()), labels.nunique(), fault=str(error))
    summary = ColumnSummary(column.name, kind, int(typed.values.count()), typed.values.nunique())
    if not summary.filled:
        return replace(summary, kind="empty")
    remarks = [notice.message for notice in doubts(column, typed, na_is_gap=na_is_gap)]
    summary = replace(summary, reading=reading_of(kind, typed), doubts=remarks)
    return summary if kind == "date" else (_labels if kind == "category" else _numbers)(summary, typed)


def _numbers(summary: ColumnSummary, typed: Typed) -> ColumnSummary:
    known, rows, whole = floats_of(typed.values.dropna()), len(typed.values), typed.style.whole
    low, high = float(known.min()), float(known.max())
    counts_rows = summary.distinct == rows > _FEW_LABELS and high - low < 1.2 * rows
    named_so = summary.distinct > max(2, len(known) / 2) and ID_NAME.search(summary.name)
    kind = "identifier" if whole and (counts_rows or named_so) else summary.kind
    return replace(summary, kind=kind, low=low, high=high, whole=whole)


def _labels(summary: ColumnSummary, typed: Typed) -> ColumnSummary:
    many = summary.distinct > _FEW_LABELS
    spaces = np.mean([str(label).count(" ") for label in typed.values.value_counts().index[:1000]])
    if many and summary.distinct > summary.filled / 5 and spaces >= 3:
        return replace(summary, kind="text")
    if summary.distinct > summary.filled / 2 and (many or ID_NAME.search(summary.name)):
        return replace(summary, kind="identifier")
    return summary
