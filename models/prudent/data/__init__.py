"""Reading tables, and the one encoder of covariates that training and serving share.

Names load on first use, so that a server that only encodes cases never imports pandas or a file reader.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from prudent.data.encoder import EncodedCase, Encoder
    from prudent.data.headers import find_column
    from prudent.data.history import History, read_history, read_order

_MODULES = {
    "EncodedCase": "encoder",
    "Encoder": "encoder",
    "History": "history",
    "find_column": "headers",
    "read_history": "history",
    "read_order": "history",
}

__all__ = ["EncodedCase", "Encoder", "History", "find_column", "read_history", "read_order"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
