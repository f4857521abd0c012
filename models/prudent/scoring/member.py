"""One fitted member of a committee, and the rows that it is fitted to."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from prudent.encoding.basis import Basis
from prudent.runtime.arrays import Floats, Ints
from prudent.scoring.additive import Additive
from prudent.scoring.trees import Grown

IDENTITY, LOG, LOGIT = range(3)


@dataclass(frozen=True)
class Rows:
    inputs: Floats  # the covariates, then the standardised decisions
    decisions: int
    y: Floats
    signs: NDArray[np.int8]  # (rows, draws): the wild bootstrap's, shared by all members and outcomes
    wide: Floats  # what the basis reads
    r: Floats  # the decisions' residuals
    basis: Basis
    known_terms: Floats | None = None  # the basis at every row, if they are few enough to keep it

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: Ints) -> Rows:
        taken = {name: getattr(self, name)[rows] for name in ("inputs", "y", "signs", "wide", "r")}
        return replace(self, known_terms=None, **taken)

    def terms(self, part: slice) -> Floats:
        return self.basis.columns(self.wide[part]) if self.known_terms is None else self.known_terms[part]

    def relative(self) -> Rows:
        """With the residuals in the decisions' place."""
        return replace(self, inputs=np.hstack([self.inputs[:, : self.inputs.shape[1] - self.decisions], self.r]))


@dataclass(frozen=True)
class Member:
    """A sum of products of two inputs, bumps at inducing points, neural units, trees and additive terms, under a link.

    In each array of values, column 0 is the estimate and each other column is one draw of its error.
    """

    terms: Ints  # (terms, 2): indices into (inputs, 1), the smaller first
    term_values: Floats
    link: int = IDENTITY
    limits: tuple[float, float] = (-np.inf, np.inf)  # on the sum, before the link
    inverse_lengths: Floats = field(default_factory=lambda: np.empty(0))
    inducing_points: Floats = field(
        default_factory=lambda: np.empty(0)
    )  # (inducing_points, inputs), times inverse_lengths
    inducing_values: Floats = field(default_factory=lambda: np.empty(0))
    unit_slopes: Floats = field(default_factory=lambda: np.empty(0))  # (units, inputs + 1), the offset last
    unit_values: Floats = field(default_factory=lambda: np.empty(0))
    trees: tuple[Grown, ...] = ()
    leaf_values: Floats = field(default_factory=lambda: np.empty(0))
    additive: Additive | None = None
    relative: bool = False  # it takes the decisions' residuals, not the decisions


def constant_member(value: float, inputs: int, draws: int) -> Member:
    return Member(np.full((1, 2), inputs, np.int64), np.r_[value, np.zeros(draws)][None])


@dataclass(frozen=True)
class Seat:
    """A member's place in a committee. Members of one kind share a column when their disagreement is measured."""

    output: int
    kind: int
    weight: float
    member: Member
