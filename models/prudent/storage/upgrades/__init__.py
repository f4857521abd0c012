"""One step from each older format to the next. A step edits the parsed JSON, and may put new arrays into it."""

from __future__ import annotations

from prudent.storage.upgrades import from_1

UPGRADES = {1: from_1.upgrade}
