"""Sharing the first run's compiling with a second process, since numba compiles on one core."""

from __future__ import annotations

import gc
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from prudent.runtime import pool
from prudent.runtime.kernel_cache import ON_MISS


@contextmanager
def compiling_ahead(forms: Sequence[str]) -> Iterator[None]:
    """At the first kernel that is not on disk, another process starts on those that serve these forms of model.

    Neither compiles what the other has taken on. If the helper fails or is ended early, nothing is lost.
    """
    helpers: list[subprocess.Popen[bytes]] = []

    def on_miss() -> None:
        if not helpers and pool.available_cores() > 1:
            command, quiet = [sys.executable, "-P", "-m", __name__, *forms], subprocess.DEVNULL
            helpers.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))

    ON_MISS.append(on_miss)
    try:
        yield
    finally:
        ON_MISS.remove(on_miss)
        for helper in helpers:
            helper.kill()
            helper.wait()


def main(forms: Sequence[str]) -> None:
    gc.set_threshold(100_000, 5, 5)
    from prudent.prescribing.warmup import warm_up, warm_up_search

    # From the other end: training needs the search last.
    for form in forms:
        warm_up_search(form)
        warm_up((form,))


if __name__ == "__main__":
    main(sys.argv[1:])
