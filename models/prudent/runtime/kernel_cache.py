"""Where kernels' machine code is kept. numba's own cache ignores a folder that it can read but not write."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching

logger = logging.getLogger("prudent.kernels")


class _Existing:
    def ensure_cache_path(self: Any) -> None:
        Path(self.get_cache_path()).stat()


class _NamedFolder(_Existing, caching.UserProvidedCacheLocator):  # type: ignore[misc]
    pass


class _BesideTheSource(_Existing, caching.InTreeCacheLocator):  # type: ignore[misc]
    pass


class _ReadOnlyFiles(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_NamedFolder, _BesideTheSource)


class _ReadOnlyCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _ReadOnlyFiles


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Writes to the first folder that allows it, and also reads the one that numba would have preferred."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._writable = _open(caching.FunctionCache, function)
        self._readable = [each for each in (self._writable, _open(_ReadOnlyCache, function)) if each]

    def load_overload(self, signature: object, context: object) -> object:
        for cache in self._readable:
            with suppress(OSError):
                if (found := cache.load_overload(signature, context)) is not None:
                    return found
        kept = f"in {self._writable.cache_path}" if self._writable else "nowhere: no cache folder is writable"
        logger.info("Compiling %s, to be kept %s.", self._name, kept)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            if self._writable:
                self._writable.save_overload(signature, compiled)
        except OSError as error:
            logger.info("%s could not be kept: %s.", self._name, error.strerror)


def _open(kind: Any, function: Callable[..., Any]) -> Any:
    try:
        return kind(function)
    except RuntimeError:  # no such folder
        return None
