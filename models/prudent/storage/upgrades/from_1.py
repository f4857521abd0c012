"""From format 1 to format 2. The model answers as it did."""

from __future__ import annotations

from typing import Any

from prudent.storage.upgrades.from_1_reading import upgrade_reading


def upgrade(header: dict[str, Any]) -> None:
    upgrade_reading(header)
