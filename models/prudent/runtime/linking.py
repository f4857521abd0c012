"""Kernels that call one another by address.

numba copies a callee into each caller, so the innermost kernel of a search would be optimised and compiled eight times.
"""

from __future__ import annotations

import copy
import hashlib
import importlib
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core import imputils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral


class _Callee(NamedTuple):
    """Kept with a caller's machine code, and called before that is loaded."""

    module: str
    name: str
    arguments: tuple[Any, ...]

    def __call__(self) -> None:
        getattr(importlib.import_module(self.module), self.name).compile(self.arguments)


class LinkedKernel(CPUDispatcher):  # type: ignore[misc]
    copied = False  # into its callers after all

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """A constant argument gets no version of its own."""
        return super().get_call_template(tuple(map(unliteral, arguments)), keywords)

    def compile(self, signature: Any) -> Any:
        # In this order, or a thread that waits for the compiler could hold a turn that the compiling thread needs.
        with global_compiler_lock, self._cache.turn_to_compile(self._symbol(signature)):
            return super().compile(signature)

    def add_overload(self, compiled: Any) -> None:
        super().add_overload(compiled)
        if self.copied:
            return
        arguments, described = tuple(compiled.signature.args), copy.copy(compiled.fndesc)
        address = compiled.library.get_pointer_to_function(described.mangled_name)
        described.mangled_name = self._symbol(arguments)  # numba's own differs from process to process
        binding.add_symbol(described.mangled_name, address)
        callee, plain_call = _Callee(self.__module__, self.__name__, arguments), imputils.user_function(described, ())

        def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.active_code_library._reload_init.add(callee)
            return plain_call(context, builder, signature, values)

        self.targetctx.remove_user_function(compiled.entry_point)
        self.targetctx.insert_func_defn([(call, compiled.entry_point, arguments)])

    def _symbol(self, arguments: Any) -> str:
        text = repr((self.__module__, self.py_func.__qualname__, tuple(arguments)))
        return f"prudent_{self.__name__}_{hashlib.sha256(text.encode()).hexdigest()[:16]}"
