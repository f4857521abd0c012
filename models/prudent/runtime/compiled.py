"""The decorator for compiled kernels.

Kernels are serial and release the GIL: numba's own threading layer can abort the process when two requests call it at
once, so parallelism is left to `prudent.runtime.pool`.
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
import numpy as np
from numba.extending import register_jitable

from prudent.runtime.kernel_cache import KernelCache
from prudent.runtime.linking import LinkedKernel

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: each caller holds its own copy of an inner kernel, and which copy runs depends on what was compiled or
# loaded first. Only strict arithmetic makes them all round alike, so that every process gives the same answer.
OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# Given a literal integer, numba compiles an inner kernel once more for that very value, unless it is wrapped in this.
plain_int = cast(Callable[[int], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where some folder is writable."""
    return _compile(function, OPTIONS)


def brief_kernel(function: Function) -> Function:
    """For one that returns within microseconds. It keeps the GIL, which would take longer than that to get back."""
    return _compile(function, OPTIONS | {"nogil": False})


def tiny_kernel(function: Function) -> Function:
    """For a brief one that inner loops call, and which is therefore copied into its callers."""
    dispatcher: Any = brief_kernel(function)
    dispatcher.copied = True
    return cast(Function, dispatcher)


def _compile(function: Function, options: dict[str, Any]) -> Function:
    # numba names its cache files after this attribute, and would otherwise miss an edit to a callee in another file.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    dispatcher = LinkedKernel(function, targetoptions=options | {"nopython": True})
    dispatcher._cache = KernelCache(function)  # where cache=True would put numba's own
    return cast(Function, dispatcher)


def inner_kernel(function: Function) -> Function:
    """For a function that only kernels call. It has no entry from Python, which is much of what there is to compile."""
    return cast(Function, register_jitable(**OPTIONS)(function))


def inlined_kernel(function: Function) -> Function:
    """For a large one with a single caller. Compiled apart, it and all that it calls would be optimised twice."""
    return cast(Function, numba.njit(inline="always", **OPTIONS)(function))


@cache
def _source_digest(module: str) -> str:
    """A digest of a module's source, of the numbers that it imports, and of the compiled code that it imports."""
    source = _source(module)
    imported = re.findall(r"^from (prudent\.[\w.]+) import", source, flags=re.MULTILINE)
    callees = [name for name in imported if re.search(r"\bnumba\b|prudent\.runtime\.compiled", _source(name))]
    numbers = [(name, value) for name, value in vars(sys.modules[module]).items() if isinstance(value, (int, float))]
    return hashlib.sha256(repr([source, numbers, *map(_source_digest, callees)]).encode()).hexdigest()[:8]


def _source(module: str) -> str:
    return Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
