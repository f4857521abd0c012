"""What choices add to an evaluation. Without any there is one arm, which every row got, and nothing here acts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prudent.encoding.sample import Sample, from_own_scale
from prudent.prescribing.deciding import Decider
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Floats, Ints
from prudent.scoring.committee import Committee
from prudent.scoring.committee_surface import committee_costs
from prudent.scoring.member import Member
from prudent.support.arms import LEAST_SHARE, under_arm
from prudent.support.usual import usual_of
from prudent.training.evaluation.weights import Weights


class Switch(NamedTuple):
    """A row's prescription, to be judged."""

    judge: Committee
    cost: Cost
    row: int
    arm: int
    z: Floats


class ArmRows(NamedTuple):
    under: list[Sample]  # the rows as if all had got each arm
    logged: Ints
    shares: Floats

    @classmethod
    def of(cls, decider: Decider, cases: Sample, members: Sequence[Member], shares: Floats | None) -> ArmRows:
        """`members` give the usual amounts."""
        if decider.arms is None or shares is None:
            return cls([cases], np.zeros(len(cases), np.int64), np.ones((len(cases), 1)))
        under = [under_arm(decider.problem, decider.arms, cases, arm) for arm in range(shares.shape[1])]
        return cls([replace(each, usual=usual_of(members, each)) for each in under], decider.arms.logged(cases), shares)

    def switch(self, asked: Switch, costs: Floats, means: Floats) -> None:
        """Move the judge's points 1 and 2, the prescribed and usual decisions, from the logged arm to their own."""
        judge, cost, row = asked[:3]
        for place, arm in ((1, asked.arm), (2, int(self.shares[row].argmax()))):
            if arm != self.logged[row]:
                cases = self.under[arm]
                z = asked.z if place == 1 else from_own_scale(cases.usual[row], cases.frame.ratios)
                found = committee_costs(judge.at(cases.point(row), cases.numbers[row], cost), z[None].copy())
                costs[place], means[place] = found[0][0], found[1][0]

    def record(self, row: int, arm: int) -> tuple[Floats, Floats]:
        """The last fields of a Replay."""
        flags = np.eye(len(self.under))[[self.logged[row], arm]]
        return self.under[arm].numbers[row], np.vstack([flags, self.shares[row]])


def over_arms(weights: Weights, arms: Floats) -> Weights:
    """Only the rows that got the prescribed arm can correct the judge, each standing for 1 / propensity of them."""
    if arms.shape[2] == 1:
        return weights
    matched, share = (arms[:, 0] * arms[:, 1]).sum(axis=1), (arms[:, 1] * arms[:, 2]).sum(axis=1)
    least = LEAST_SHARE / arms.shape[2]
    reach, standing = np.minimum(share / least, 1.0), matched / np.maximum(share, least)
    if not matched.any():
        return Weights(standing - 1, standing, np.ones(len(arms)))
    standing *= reach.mean() / standing.mean()
    corrected = reach * np.average(weights.corrected, weights=standing)
    return Weights(
        standing * (1 + weights.values) - 1, corrected, np.where(reach < 0.5, 1.0, standing * weights.unknown)
    )


def as_decisions(decider: Decider, sample: Sample, sources: Sequence[str]) -> tuple[Sample, Sequence[str]]:
    """The choices' features moved from among the covariates to the decisions, for a regression on the two."""
    if decider.arms is None:
        return sample, sources
    width = sample.x.shape[1] - decider.arms.features.shape[1]
    z = np.hstack([sample.frame.own(sample.z), sample.x[:, width:]])
    return Sample.of(sample.x[:, :width], sample.plain, z, sample.y, sample.numbers, sample.named), sources[:width]
