"""Where kernels' machine code is kept. numba's own cache ignores a folder that it can read but not write."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys

logger = logging.getLogger("prudent.kernels")
# Each is called when a kernel is not on disk.
ON_MISS: list[Callable[[], None]] = []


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

    @contextmanager
    def turn_to_compile(self, symbol: str) -> Iterator[None]:
        """A process that wants a kernel which another is compiling waits for it, and then finds it on disk."""
        with ExitStack() as turn:
            if self._writable:
                with suppress(OSError):
                    turn.enter_context(_alone_with(Path(self._writable.cache_path, f"{symbol}.lock")))
            yield

    def load_overload(self, signature: object, context: object) -> object:
        if (found := self._load(signature, context)) is not None:
            return found
        for hook in ON_MISS:
            hook()
        kept = f"in {self._writable.cache_path}" if self._writable else "nowhere: no cache folder is writable"
        logger.info("Compiling %s, to be kept %s.", self._name, kept)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            if self._writable:
                # Two processes that save different signatures at once would give both one file.
                with _alone_with(Path(self._writable.cache_path, "lock")):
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
def _alone_with(path: Path) -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    import fcntl

    with path.open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _open(kind: Any, function: Callable[..., Any]) -> Any:
    try:
        return kind(function)
    except RuntimeError:  # no such folder
        return None
