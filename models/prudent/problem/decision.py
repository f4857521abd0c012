"""One decision: its range, and the grid of values that a step allows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

from prudent.errors import ProblemError, suggest

_KEYS = ("min", "max", "step", "unit")
# In steps. A bound that arithmetic left a hair off a grid point (0.1 + 0.2) still includes it.
_GRID_TOLERANCE = 1e-9
_MAX_GRID_POINTS = 1e12


@dataclass(frozen=True, slots=True)
class Decision:
    """With a `step`, only min + k * step is allowed."""

    name: str
    min: float
    max: float
    step: float | None = None
    unit: str | None = None

    def narrowed(self, low: float, high: float) -> tuple[float, float] | None:
        """The least and greatest allowed values within [low, high], or None if there are none."""
        low, high = max(low, self.min), min(high, self.max)
        if low > high:
            return None
        if self.step is None:
            return low, high
        first = math.ceil((low - self.min) / self.step - _GRID_TOLERANCE)
        last = math.floor((high - self.min) / self.step + _GRID_TOLERANCE)
        if first > last:
            return None
        return min(self.grid_value(first), self.max), min(self.grid_value(last), self.max)

    def grid_value(self, steps: int) -> float:
        """In decimal, so that 0.99 + 70 * 0.1 is 7.99 and not the float beside it."""
        return float(Decimal(repr(self.min)) + steps * Decimal(repr(self.step or 0)))

    def to_dict(self) -> dict[str, float | str]:
        """The decision's entry in a problem file."""
        return {key: getattr(self, key) for key in _KEYS if getattr(self, key) is not None}


def finite_number(value: object) -> float | None:
    """`value` as a float; None for anything but a finite number."""
    if isinstance(value, bool) or not isinstance(value, (float, int, Real, Decimal)):
        return None
    try:
        number = float(value)
    except (OverflowError, ValueError):
        return None
    return number if math.isfinite(number) else None


def read_decision(name: str, entry: object) -> Decision:
    """Check one entry of the `decisions` table."""
    field = f"decisions.{name}"
    if not isinstance(entry, Mapping):
        raise ProblemError(f"'{field}' must be a table such as {{ min = 0, max = 10 }}.", field=field)
    for key in entry:
        if key not in _KEYS:
            raise ProblemError(
                f"Unknown key '{key}' in '{field}'.{suggest(str(key), (*_KEYS, 'choices'))}", field=f"{field}.{key}"
            )

    def number(key: str) -> float:
        value = finite_number(entry.get(key))
        if value is None:
            fault = f"must be a finite number, not {entry[key]!r:.80}" if key in entry else "is missing"
            raise ProblemError(f"'{field}.{key}' {fault}.", field=f"{field}.{key}")
        return value

    low, high = number("min"), number("max")
    if low > high:
        raise ProblemError(f"'{field}' has min {low:g} above max {high:g}.", field=field)
    if math.isinf(high - low):
        raise ProblemError(f"'{field}' has too wide a range between min and max.", field=field)
    step = None if entry.get("step") is None else number("step")
    if step is not None and (fault := _step_fault(step, high - low)):
        raise ProblemError(f"'{field}.step' is {step:g}, but {fault}.", field=f"{field}.step")
    unit = entry.get("unit")
    if unit is not None and not isinstance(unit, str):
        raise ProblemError(f"'{field}.unit' must be text, such as \"mg\".", field=f"{field}.unit")
    return Decision(name, low, high, step, unit)


def _step_fault(step: float, span: float) -> str | None:
    if step <= 0:
        return "it must be above 0; leave it out to allow any value"
    if 0 < span / step < 1 - _GRID_TOLERANCE:
        return "that is more than max - min, so only min could be chosen"
    if span / step > _MAX_GRID_POINTS:
        return "that is too fine for the range; leave it out to allow any value"
    return None
