"""What each place of a case's wide vector holds, for the models that choose their own terms."""

from __future__ import annotations

from typing import NamedTuple

from prudent.encoding.covariates import CategoryCovariate
from prudent.encoding.encoder import Encoder

# A category with more labels than this gets an effect for each, pooled by shrinkage, in place of its flags.
MOST_FLAGS = 12


class Layout(NamedTuple):
    amounts: list[int]
    flags: list[list[int]]  # those of one covariate stay together
    categories: list[tuple[int, int]]  # every category's place, and its number of levels with one for a new label
    named: list[int]  # the amounts that the problem's formulas name

    @classmethod
    def of(cls, encoder: Encoder) -> Layout:
        layout, start = cls([], [], [], []), 0
        for plain, covariate in enumerate(encoder.covariates, encoder.width):
            places = list(enumerate(covariate.continuous, start))
            amounts, flags = ([place for place, smooth in places if smooth == wanted] for wanted in (True, False))
            if isinstance(covariate, CategoryCovariate):
                layout.categories.append((plain, len(covariate.labels) + 1))
                flags = flags if len(covariate.labels) <= MOST_FLAGS else []
            elif amounts and covariate.scale:
                amounts[0] = plain  # the feature stops at the history's ends, and has lost its zero
                layout.named.extend([plain] * (covariate.name in encoder.in_formulas))
            layout.amounts.extend(amounts)
            layout.flags.extend([flags] if flags else [])
            start += len(places)
        return layout

    @property
    def factors(self) -> list[tuple[int, int]]:
        return sorted((each for each in self.categories if each[1] > MOST_FLAGS + 1), key=lambda each: -each[1])
