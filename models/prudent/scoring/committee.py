"""The fitted committee. Honest boosting alone is a committee of one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from prudent.problem.cost.program import Scenarios
from prudent.problem.cost.scenarios import check_scenarios
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Floats, require, require_shape
from prudent.scoring.committee_surface import CommitteeSurface
from prudent.scoring.ensemble import Ensemble, check_ensemble, fix_ensemble
from prudent.scoring.past_cases import PastCases, check_past_cases, past_cases_near


@dataclass(frozen=True)
class Committee:
    # Standard deviations from the predicted cost down and up to the ends of its 90% interval. It reaches further up,
    # since a search for the lowest cost favours lucky errors; docs/benchmarks.md has the measured coverage.
    reach: ClassVar[tuple[float, float]] = (1.4, 1.7)

    target: str
    ensemble: Ensemble
    least_spreads: Floats
    scenarios: Scenarios
    past_cases: PastCases
    center: Floats
    scale: Floats

    def at(self, x: Floats, numbers: Floats, cost: Cost) -> CommitteeSurface:
        return CommitteeSurface(
            self.ensemble,
            fix_ensemble(self.ensemble, x),
            self.least_spreads,
            self.scenarios,
            past_cases_near(self.past_cases, x),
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
        check_scenarios(self.scenarios, q)
        check_past_cases(self.past_cases, covariates, len(cost.decisions))

    def partition(self, covariates: int) -> tuple[float, float] | None:
        return None
