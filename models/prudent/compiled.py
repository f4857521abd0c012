"""The decorator for compiled kernels.

Kernels are serial and release the GIL: numba's own threading layer can abort the process when two requests call it at
once, so parallelism is left to `prudent.pool`.
"""

from __future__ import annotations

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# These two flags let sums vectorise. The others of fastmath would break tests for NaN and infinity.
OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where some folder is writable."""
    # numba names its cache files after this attribute, and would otherwise miss an edit to a callee in another file.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        return cast(Function, numba.njit(cache=True, **OPTIONS)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**OPTIONS)(function))


@cache
def _source_digest(module: str) -> str:
    """A digest of a module's source and of all that it imports from this package."""
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    imported = re.findall(r"^from (prudent\.[\w.]+) import", source, flags=re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_source_digest, imported)]).encode()).hexdigest()[:8]
