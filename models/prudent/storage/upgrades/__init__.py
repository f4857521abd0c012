"""One step from each older format to the next. A step edits the parsed JSON, and may put new arrays into it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

UPGRADES: dict[int, Callable[[dict[str, Any]], None]] = {}
