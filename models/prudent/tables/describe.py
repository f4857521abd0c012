"""What each column of a table holds, for drafting a problem file."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from prudent.errors import DataError
from prudent.tables.columns import Column
from prudent.tables.dates import date_text
from prudent.tables.headers import headers_of

_FEW_LABELS = 20
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|uuid|guid|key|mrn|no\.?|nr)$|^id[\W_]|^(index|row|unnamed.*)$)|[a-z]I[Dd]$")


@dataclass(frozen=True, slots=True)
class ColumnSummary:
    name: str
    kind: Literal["number", "boolean", "date", "category", "identifier", "text", "empty"]
    filled: int  # rows that have a value
    distinct: int
    low: float | None = None  # of numbers
    high: float | None = None
    whole: bool = False
    examples: list[str] = field(default_factory=list)  # the commonest categories, or the first and last date
    fault: str | None = None  # why training would refuse the column


def describe_columns(frame: pd.DataFrame) -> list[ColumnSummary]:
    return [_describe(frame.iloc[:, place].rename(name)) for place, name in enumerate(headers_of(frame))]


def _describe(series: pd.Series[Any]) -> ColumnSummary:
    column = Column(series)
    try:
        kind = column.kind()
    except DataError as error:
        return ColumnSummary(column.name, "text", int(series.count()), 0, fault=str(error))
    if kind == "category":
        return _labels(column)
    try:
        values = column.days() if kind == "date" else column.numbers()
    except DataError as error:
        return replace(_labels(column), kind=kind, fault=str(error))
    known = values[~np.isnan(values)]
    summary = ColumnSummary(column.name, kind, len(known), len(np.unique(known)))
    low, high = float(known.min()), float(known.max())
    if kind == "date":
        return replace(summary, examples=[date_text(low), date_text(high)])
    whole = bool((known % 1 == 0).all())
    counts_rows = summary.distinct == len(series) > _FEW_LABELS and high - low < 1.2 * len(series)
    named_so = summary.distinct > max(2, len(known) / 2) and _ID_NAME.search(column.name)
    return replace(
        summary, kind="identifier" if whole and (counts_rows or named_so) else kind, low=low, high=high, whole=whole
    )


def _labels(column: Column) -> ColumnSummary:
    counts = pd.Series(column.labels()).value_counts()
    filled, labels = int(counts.sum()), [str(label) for label in counts.index[:1000]]
    summary = ColumnSummary(column.name, "category", filled, len(counts), examples=labels[:5])
    if not filled:
        return replace(summary, kind="empty")
    if len(counts) > _FEW_LABELS and len(counts) > filled / 5 and np.mean([label.count(" ") for label in labels]) >= 3:
        return replace(summary, kind="text", examples=[])
    if len(counts) > filled / 2 and (len(counts) > _FEW_LABELS or _ID_NAME.search(column.name)):
        return replace(summary, kind="identifier", examples=[])
    return summary
