"""A rule: a small tree of questions about a case's covariates, with one decision in each leaf."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Floats, require, require_shape


class Question(NamedTuple):
    """Whether a covariate is at most `threshold` or, if that is None, has one of `labels`."""

    covariate: int
    threshold: float | None
    labels: list[int]  # their positions; -1 is any that the history did not have
    if_missing: bool

    def holds(self, value: float) -> bool:
        if math.isnan(value):
            return self.if_missing
        return value in self.labels if self.threshold is None else value <= self.threshold


class Fork(NamedTuple):
    """`yes` and `no` are later forks or, as -1 - leaf, leaves."""

    question: Question
    yes: int
    no: int


@dataclass(frozen=True)
class Rule:
    forks: list[Fork]  # the root first; none if every case gets the same decision
    decisions: Floats  # (leaves, decisions)

    def leaf(self, plain: Floats) -> int:
        node = 0 if self.forks else -1
        while node >= 0:
            question, yes, no = self.forks[node]
            node = yes if question.holds(float(plain[question.covariate])) else no
        return -1 - node

    def check(self, covariates: int, decisions: int) -> None:
        leaves = len(self.forks) + 1
        require_shape(self.decisions, leaves, decisions)
        require(np.isfinite(self.decisions), "rule")
        for place, (question, *sides) in enumerate(self.forks):
            require(0 <= question.covariate < covariates, "rule")
            require([-leaves <= side < 0 or place < side < len(self.forks) for side in sides], "rule")


@dataclass(frozen=True)
class Group:
    """One leaf, for people. Each list of numbers has one for each decision."""

    conditions: list[str]
    decision: list[float | None]  # None stays as usual for each case
    share: float  # of the past cases
    supported_share: float  # of its cases
    model_low: list[float]  # the middle 80% of what the full model prescribes for them
    model_high: list[float]


@dataclass(frozen=True)
class RuleSummary:
    groups: list[Group]
    kept_share: float | None  # of the gain that the full model predicts; None if it predicts none
    adjusted_share: float  # of the cases, for which a constraint moves the decision
    misfit_share: float  # of the cases, for which the full model finds it clearly worse than the usual decision
