"""The median time of a call."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any


def median_ms(function: Callable[[Any], Any], items: Sequence[Any]) -> float:
    times = []
    for item in (items[0], *items):
        start = time.perf_counter()
        function(item)
        times.append(time.perf_counter() - start)
    return 1000 * statistics.median(times[1:])
