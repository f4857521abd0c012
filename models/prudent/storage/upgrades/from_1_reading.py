"""From format 1 to format 2: how a model reads its problem and its cases."""

from __future__ import annotations

from typing import Any


def upgrade_reading(header: dict[str, Any]) -> None:
    """Nothing differs."""
