"""Sharing the first run's compiling with a second process, since numba compiles on one core."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from prudent.runtime import pool
from prudent.runtime.kernel_cache import ON_MISS

Part = Literal["search", "other-learners"]
SEARCH = "prudent.solvers.stages.advance"


@contextmanager
def compiling_ahead(part: Part) -> Iterator[None]:
    """At the first kernel that is not on disk, another process starts on `part`. If it fails, nothing is lost."""
    helpers: list[subprocess.Popen[bytes]] = []

    def on_miss(name: str) -> bool:
        awaited = part == "search" and name == SEARCH
        if not helpers and not awaited and pool.available_cores() > 1:
            command, quiet = [sys.executable, "-P", "-m", __name__, part], subprocess.DEVNULL
            helpers.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))
        return awaited and bool(helpers) and helpers[0].wait() == 0

    ON_MISS.append(on_miss)
    try:
        yield
        if part != "search":
            for helper in helpers:
                helper.wait()
    finally:
        ON_MISS.remove(on_miss)
        for helper in helpers:
            helper.kill()
            helper.wait()


def main(part: str) -> None:
    from prudent.prescribing.warmup import warm_up, warm_up_search
    from prudent.scoring.forest import Forest
    from prudent.scoring.linear import Linear

    if part == "search":
        warm_up_search()
    else:
        warm_up((Forest, Linear))


if __name__ == "__main__":
    main(sys.argv[1])
