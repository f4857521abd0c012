"""Functions of the covariates from which additive models are built: ramps, and products of two.

They read a case's *wide* vector: its encoded features, then each covariate's plain value (a number, days, or a label's
position; NaN if missing).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.compiled import inner_kernel, kernel

INPUT, LOGGED, LOW, HIGH, CENTER = range(5)
LINEAR, CURVE, STEP, PAIR = range(4)


class Block(NamedTuple):
    """Terms that share one prior variance."""

    kind: int
    terms: Ints  # (terms, 2): two ramps, or one and -1
    scales: Floats


@dataclass(frozen=True)
class Basis:
    ramps: Floats  # (ramps, 5): each rises from 0 at LOW to 1 at HIGH, less CENTER
    blocks: tuple[Block, ...]
    factors: Ints  # (factors, 2): the input and the number of levels of each category with many, the largest first
    named: tuple[int, ...] = ()  # the inputs that the problem's formulas name

    @cached_property
    def terms(self) -> Ints:
        return np.vstack([np.empty((0, 2), np.int64), *(block.terms for block in self.blocks)])

    @cached_property
    def scales(self) -> Floats:
        return np.concatenate([np.empty(0), *(block.scales for block in self.blocks)])

    @cached_property
    def groups(self) -> Ints:
        return np.repeat(np.arange(len(self.blocks)), [len(block.terms) for block in self.blocks]).astype(np.int64)

    def columns(self, wide: Floats) -> Floats:
        return term_values(self.ramps, self.terms, self.scales, np.ascontiguousarray(wide))

    def levels(self, wide: Floats) -> Ints:
        """(rows, factors). Level 0 stands for a label that is missing or new."""
        return np.nan_to_num(wide[:, self.factors[:, 0]] + 1).astype(np.int64)


NO_BASIS = Basis(np.empty((0, 5)), (), np.empty((0, 2), np.int64))


@inner_kernel
def ramp_values(ramps: Floats, wide: Floats) -> Floats:
    """With a 1 at the end, which index -1 finds. A missing value is the average."""
    values = np.ones(len(ramps) + 1)
    for k in range(len(ramps)):
        value = wide[int(ramps[k, INPUT])]
        if value != value:
            values[k] = 0.0
            continue
        if ramps[k, LOGGED]:
            value = math.log(max(value, 1e-300))
        values[k] = min(max((value - ramps[k, LOW]) / (ramps[k, HIGH] - ramps[k, LOW]), 0.0), 1.0) - ramps[k, CENTER]
    return values


@kernel
def term_values(ramps: Floats, terms: Ints, scales: Floats, wide: Floats) -> Floats:
    out = np.empty((len(wide), len(terms)))
    for row in range(len(wide)):
        values = ramp_values(ramps, wide[row])
        for k in range(len(terms)):
            out[row, k] = scales[k] * values[terms[k, 0]] * values[terms[k, 1]]
    return out
