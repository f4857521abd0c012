"""The form of least squares, ridge and lasso."""

from __future__ import annotations

from dataclasses import dataclass

from prudent.encoding.sample import Point
from prudent.problem.cost.program import Scenarios
from prudent.problem.cost.scenarios import check_scenarios
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Floats, require_shape
from prudent.scoring.form import Form
from prudent.scoring.linear_surface import LinearSurface, fix_terms
from prudent.scoring.neighbours import check_anchors, neighbours_of


@dataclass(frozen=True)
class Linear(Form):
    """Terms are the covariates, the standardised decisions, then 1."""

    target: str
    coefficients: Floats  # (outcomes, terms)
    influence: Floats  # (outcomes, terms, terms); see LinearSurface
    noise: Floats
    scenarios: Scenarios
    anchors: Floats
    center: Floats
    scale: Floats

    def at(self, point: Point, numbers: Floats, cost: Cost) -> LinearSurface:
        x = point.x
        coefficients = fix_terms(self.coefficients.reshape(*self.coefficients.shape, 1), x)
        return LinearSurface(
            coefficients.reshape(coefficients.shape[:2]),
            fix_terms(self.influence, x),
            self.noise,
            self.scenarios,
            neighbours_of(self.anchors, x),
            cost.program,
            numbers,
            self.center,
            self.scale,
        )

    def check(self, covariates: int, wide: int, cost: Cost) -> None:
        terms, q = covariates + len(cost.decisions) + 1, len(cost.outcomes)
        require_shape(self.coefficients, q, terms)
        require_shape(self.influence, q, terms, terms)
        require_shape(self.noise, q, q)
        check_scenarios(self.scenarios, q)
        check_anchors(self.anchors, terms - 1)
