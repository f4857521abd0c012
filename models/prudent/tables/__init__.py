"""Files to typed columns.

Names load on first use, so that a server that only encodes cases never imports pandas or a file reader.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from prudent.tables.case_batches import CaseBatch, read_cases
    from prudent.tables.describe import ColumnSummary, describe_columns
    from prudent.tables.formats.options import ReadOptions
    from prudent.tables.headers import find_column
    from prudent.tables.history import History, read_groups, read_history, read_order
    from prudent.tables.notation import table_notices
    from prudent.tables.table import read_table

_MODULES = {
    "CaseBatch": "case_batches",
    "ColumnSummary": "describe",
    "History": "history",
    "ReadOptions": "formats.options",
    "describe_columns": "describe",
    "find_column": "headers",
    "read_cases": "case_batches",
    "read_groups": "history",
    "read_history": "history",
    "read_order": "history",
    "read_table": "table",
    "table_notices": "notation",
}

__all__ = [
    "CaseBatch",
    "ColumnSummary",
    "History",
    "ReadOptions",
    "describe_columns",
    "find_column",
    "read_cases",
    "read_groups",
    "read_history",
    "read_order",
    "read_table",
    "table_notices",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
