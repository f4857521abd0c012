"""How a history wrote one column. The model keeps it, and reads cases by it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from prudent.problem.column_rules import ColumnRule
from prudent.tables.cells import GAPS, fold, label_of
from prudent.tables.figures import number_readings, unit_key

if TYPE_CHECKING:
    import pandas as pd

_KEY = "prudent_written"


@dataclass(frozen=True)
class Style:
    """The defaults say that nothing is known. Texts are folded."""

    missing: list[str] | None = None  # as the problem file lists them
    zero: list[str] = field(default_factory=list)  # has "" where a flag is left blank to say no
    decimal: str | None = None
    unit: str | None = None  # a currency, "%" or a measure
    whole: bool = False
    measured: bool = False  # a category that may really be a quantity, so that an unseen number is not just a gap
    above: float | None = None  # the greatest bound such as >60
    below: float | None = None  # the least such as <0.5
    date_order: str | None = None
    date_format: str | None = None
    last_year: int | None = None

    @staticmethod
    def of(rule: ColumnRule | None) -> Style:
        if rule is None:
            return Style()
        return Style(
            missing=None if rule.missing is None else [fold(label_of(value)) for value in rule.missing],
            zero=[fold(text) for text in rule.zero or ()],
            decimal=rule.decimal,
            unit=rule.unit and unit_key(rule.unit),
            date_format=rule.date_format,
            last_year=rule.last_year,
        )

    @cached_property
    def gap_words(self) -> frozenset[str]:
        """What is missing among numbers or dates."""
        return GAPS.union(self.missing or ()).difference(self.zero)

    @cached_property
    def gap_numbers(self) -> frozenset[float]:
        known = ([value for value in number_readings(word) if not math.isnan(value)] for word in self.missing or ())
        return frozenset(values[0] for values in known if values)


@dataclass(frozen=True)
class Written:
    """For each column of a history, its style and how it was read, in words. It travels with the covariates."""

    styles: dict[str, Style]
    readings: dict[str, str]

    def __deepcopy__(self, _: object) -> Written:
        return self  # pandas copies a frame's attributes for every column taken from it

    def attach(self, frame: pd.DataFrame) -> None:
        frame.attrs[_KEY] = self

    @staticmethod
    def of(frame: pd.DataFrame) -> Written:
        written = frame.attrs.get(_KEY)
        return written if isinstance(written, Written) else Written({}, {})
