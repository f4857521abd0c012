"""What every learner gives the solvers: a surface of cost, variance and bias over the decisions of one case."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.extending import overload

from prudent.arrays import Floats
from prudent.learners.committee.model import Committee
from prudent.learners.committee.surface import CommitteeSurface, score_committee
from prudent.learners.forest import Forest
from prudent.learners.forest_surface import ForestSurface, score_forest, sweep_forest
from prudent.learners.linear import Linear
from prudent.learners.linear_surface import LinearSurface, score_linear

Model = Committee | Forest | Linear
Surface = CommitteeSurface | ForestSurface | LinearSurface
COST, VARIANCE, BIAS, OUTCOMES = range(4)

_SCORERS: dict[type, Any] = {
    CommitteeSurface: score_committee,
    ForestSurface: score_forest,
    LinearSurface: score_linear,
}


def score(surface: Surface, points: Floats, with_bias: bool) -> Floats:
    """For each row of `points`: cost, variance, bias (0 unless asked for), then the predicted outcomes."""
    scores: Floats = _SCORERS[type(surface)](surface, points, with_bias)
    return scores


def promising_values(surface: Surface, penalties: Floats, z: Floats, axis: int, low: float, high: float) -> Floats:
    """Values of one decision that the learner's own structure suggests. Only for compiled callers."""
    raise TypeError("promising_values exists only in compiled code")


@overload(score, inline="always")  # type: ignore[untyped-decorator]
def _compiled_score(surface: Any, points: Any, with_bias: Any) -> Any:
    scorer = _SCORERS[surface.instance_class]

    def implementation(surface: Any, points: Any, with_bias: Any) -> Any:
        return scorer(surface, points, with_bias)

    return implementation


@overload(promising_values, inline="always")  # type: ignore[untyped-decorator]
def _compiled_promising_values(surface: Any, penalties: Any, z: Any, axis: Any, low: Any, high: Any) -> Any:
    def swept(surface: Any, penalties: Any, z: Any, axis: Any, low: Any, high: Any) -> Any:
        return sweep_forest(surface, penalties, z, axis, low, high)

    def none(surface: Any, penalties: Any, z: Any, axis: Any, low: Any, high: Any) -> Any:
        return np.empty(0)

    return swept if surface.instance_class is ForestSurface else none
