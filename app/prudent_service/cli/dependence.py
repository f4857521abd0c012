"""Which columns of a draft may order its rows in time, or group them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from prudent.tables import ColumnSummary

_TIME_NAME = re.compile(r"(?i)(?<![a-z])(week|wk|day|month|quarter|year|period|date|time)([ _]?(id|no|number|index))?$")
_GROUP_NAME = re.compile(
    r"(?i)(?<![a-z])(id|patient|subject|person|customer|user|account|store|shop|site|branch|retailer|clinic|hospital|state)$"
)
_NOT_WHEN_DECIDED = re.compile(r"(?i)birth|born|dob|age|built|since|of[ _]?(week|day|year|month)")
FEWEST_TIMES, FEWEST_GROUPS = 13, 6  # so that months of the year are no time


def time_column(columns: Sequence[ColumnSummary], rows: int) -> ColumnSummary | None:
    usable = [
        each for each in columns if _is_whole(each, rows, FEWEST_TIMES) and not _NOT_WHEN_DECIDED.search(each.name)
    ]
    dates = [each for each in usable if each.kind == "date"]
    return next(iter(dates + [each for each in usable if each.whole and _TIME_NAME.search(each.name)]), None)


def group_column(columns: Sequence[ColumnSummary], rows: int) -> ColumnSummary | None:
    repeated = (each for each in columns if _is_whole(each, rows, FEWEST_GROUPS) and each.distinct < 0.9 * rows)
    return next((each for each in repeated if _GROUP_NAME.search(each.name) and not _TIME_NAME.search(each.name)), None)


def _is_whole(column: ColumnSummary, rows: int, fewest: int) -> bool:
    return column.filled == rows and column.distinct >= fewest and not column.fault
