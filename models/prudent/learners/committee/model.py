"""The fitted committee. Honest boosting alone is a committee of one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from prudent.arrays import Floats, require, require_shape
from prudent.cost.program import Shocks
from prudent.cost.scenarios import check_shocks
from prudent.cost.shape import Cost
from prudent.learners.committee.ensemble import Ensemble, check_ensemble, fix_ensemble
from prudent.learners.committee.precedents import Precedents, check_precedents, peers_of
from prudent.learners.committee.surface import CommitteeSurface


@dataclass(frozen=True)
class Committee:
    kind: ClassVar[str] = "committee"

    target: str
    ensemble: Ensemble
    least_spreads: Floats
    shocks: Shocks
    precedents: Precedents
    center: Floats
    scale: Floats

    def at(self, x: Floats, numbers: Floats, cost: Cost) -> CommitteeSurface:
        return CommitteeSurface(
            self.ensemble,
            fix_ensemble(self.ensemble, x),
            self.least_spreads,
            self.shocks,
            peers_of(self.precedents, x),
            cost.program,
            numbers,
            self.center,
            self.scale,
        )

    def check(self, covariates: int, cost: Cost) -> None:
        inputs, q = covariates + len(cost.decisions), len(cost.outcomes)
        check_ensemble(self.ensemble, inputs, 2 * q if cost.program.needs_spread else q)
        require(self.ensemble.term_values.shape[1] > 1, "committee draws")
        require_shape(self.least_spreads, q)
        check_shocks(self.shocks, q)
        check_precedents(self.precedents, covariates, len(cost.decisions))
