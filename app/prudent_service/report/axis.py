"""Where a value falls in a chart. Places are percentages, so a chart fits any width while its text keeps its size."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Axis:
    low: float
    high: float

    @classmethod
    def around(cls, *values: float, margin: float = 0.0) -> Axis:
        low, high = float(min(values)), float(max(values))
        # Values that differ only by rounding get the room that equal ones would.
        room = margin * (high - low) if high - low > 1e-9 * abs(high) else 0.1 * abs(high) or 1.0
        return cls(low - room, high + room)

    def across(self, value: float) -> str:
        return f"{100 * self._share(value):.2f}%"

    def up(self, value: float) -> str:
        return f"{100 - 100 * self._share(value):.2f}%"

    def span(self, start: float, end: float) -> str:
        return f"{100 * (self._share(end) - self._share(start)):.2f}%"

    def ticks(self, most: int = 6) -> list[tuple[float, str]]:
        """Round values, each with its label."""
        rough = (self.high - self.low) / most
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
        size = max(-self.low, self.high)
        unit, suffix = (1e6, "M") if size >= 1e6 else (1e3, "k") if size >= 1e4 else (1, "")
        values = [index * step for index in range(math.ceil(self.low / step), math.floor(self.high / step + 1e-9) + 1)]
        return [(value, f"{value / unit:,.7g}{suffix}" if value else "0") for value in values]

    def _share(self, value: float) -> float:
        return min(max((value - self.low) / (self.high - self.low), 0.0), 1.0)
