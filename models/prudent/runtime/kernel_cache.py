"""Where kernels' machine code is kept. numba's own cache ignores a folder that it can read but not write."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys

logger = logging.getLogger("prudent.kernels")
# Each is told the name of a kernel that is not on disk, and answers whether to look again.
ON_MISS: list[Callable[[str], bool]] = []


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
        found = self._load(signature, context)
        if found is None and any(hook(self._name) for hook in ON_MISS):
            found = self._load(signature, context)
        if found is not None:
            return found
        kept = f"in {self._writable.cache_path}" if self._writable else "nowhere: no cache folder is writable"
        logger.info("Compiling %s, to be kept %s.", self._name, kept)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            if self._writable:
                with _alone_in(self._writable.cache_path):
                    self._writable.save_overload(signature, compiled)
        except OSError as error:
            logger.info("%s could not be kept: %s.", self._name, error.strerror)

    def _load(self, signature: object, context: object) -> object:
        # numba's own loading first imports the whole compiler, of which machine code needs only the allocator.
        rtsys.initialize(context)
        for cache in self._readable:
            with suppress(OSError):
                if (found := cache._load_overload(signature, context)) is not None:
                    return found
        return None


@contextmanager
def _alone_in(folder: str) -> Iterator[None]:
    """Two processes that save different signatures at once would give both one file."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    with Path(folder, "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _open(kind: Any, function: Callable[..., Any]) -> Any:
    try:
        return kind(function)
    except RuntimeError:  # no such folder
        return None
