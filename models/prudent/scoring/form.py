"""What every stored form of a model can do. A form overrides what it knows better."""

from __future__ import annotations

from typing import Any, ClassVar

from prudent.runtime.arrays import Floats


class Form:
    # Standard deviations from the predicted cost down and up to the ends of its 90% interval.
    reach: ClassVar[tuple[float, float]] = (1.645, 1.645)

    def partition(self, covariates: int) -> tuple[float, float] | None:
        """For a weighted mean of past rows: the fewest rows in a leaf, and the regions of constant weights."""
        return None

    def changes(self, surface: Any, points: Floats, other: Any = None) -> tuple[Floats, Floats] | None:
        """The change in cost from the first point to each other, and its variance, if errors are known jointly.

        With `other`, the same case's surface under another choice, the later points lie on that.
        """
        return None

    def restrained(self, surface: Any, anchor: Floats, restraint: float, other: Any = None) -> Any:
        """For a search: the cost plus `restraint` standard deviations of its change from `anchor`, maybe on `other`."""
        return surface
