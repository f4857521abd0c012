"""Reading tables, and the one encoder of covariates that training and serving share.

Names load on first use, so that a server that only encodes cases never imports pandas or a file reader.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from prudent.data.describe import ColumnSummary, describe_columns
    from prudent.data.encoder import EncodedCase, Encoder
    from prudent.data.headers import find_column
    from prudent.data.history import History, read_groups, read_history, read_order
    from prudent.data.notation import table_notices
    from prudent.data.options import ReadOptions
    from prudent.data.table import CaseBatch, read_cases, read_table

_MODULES = {
    "CaseBatch": "table",
    "ColumnSummary": "describe",
    "EncodedCase": "encoder",
    "Encoder": "encoder",
    "History": "history",
    "ReadOptions": "options",
    "describe_columns": "describe",
    "find_column": "headers",
    "read_cases": "table",
    "read_groups": "history",
    "read_history": "history",
    "read_order": "history",
    "read_table": "table",
    "table_notices": "notation",
}

__all__ = [
    "CaseBatch",
    "ColumnSummary",
    "EncodedCase",
    "Encoder",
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
