"""Each key's rate limit, counted over all of a service's workers."""

from __future__ import annotations

import math
import sqlite3
import time
from pathlib import Path

from prudent_service.errors import RateLimitError
from prudent_service.registry.keys import Key

MINUTE = 60.0
# A token bucket, held as the one instant at which it will be full again.
_TAKE = """
INSERT INTO buckets VALUES (:id, :now + :gap)
ON CONFLICT (id) DO UPDATE SET full_at = max(full_at, :now) + :gap WHERE full_at <= :latest
"""


class RateLimits:
    """The counts are in a scratch SQLite file, not the registry: workers can share it, and it is never down."""

    def __init__(self, shared_folder: str | None) -> None:
        file = Path(shared_folder, "rates.sqlite") if shared_folder else ":memory:"
        self._buckets = sqlite3.connect(file, isolation_level=None)
        self._buckets.executescript(
            "PRAGMA synchronous = OFF; PRAGMA journal_mode = TRUNCATE;"
            "CREATE TABLE IF NOT EXISTS buckets (id TEXT PRIMARY KEY, full_at REAL); PRAGMA busy_timeout = 200"
        )

    def close(self) -> None:
        self._buckets.close()

    def take(self, key: Key) -> None:
        """Count a request, or refuse it. A whole minute's allowance may be used at once."""
        if not key.requests_per_minute:
            return
        now, gap = time.monotonic(), MINUTE / key.requests_per_minute
        values = {"id": key.id, "now": now, "gap": gap, "latest": now + (MINUTE - gap)}
        try:
            if self._buckets.execute(_TAKE, values).rowcount:
                return
            ((wait,),) = self._buckets.execute("SELECT full_at - :latest FROM buckets WHERE id = :id", values)
        except sqlite3.OperationalError:  # A frozen worker or a full disk must not stop the service.
            return
        raise RateLimitError(
            f"This key may make {key.requests_per_minute:,} requests a minute.", retry_after=max(1, math.ceil(wait))
        )
