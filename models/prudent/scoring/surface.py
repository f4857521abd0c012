"""What every learner gives the solvers: a surface of cost, variance and bias over the decisions of one case."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import typeof
from numba.extending import intrinsic

from prudent.runtime.arrays import Floats
from prudent.runtime.compiled import kernel
from prudent.scoring.committee import Committee
from prudent.scoring.committee_surface import CommitteeSurface, score_committee
from prudent.scoring.forest import Forest
from prudent.scoring.forest_surface import ForestSurface, score_forest, sweep_forest
from prudent.scoring.linear import Linear
from prudent.scoring.linear_surface import LinearSurface, score_linear
from prudent.scoring.linear_tree import LinearTree, LinearTreeSurface, score_linear_tree

Model = Committee | Forest | Linear | LinearTree
Surface = CommitteeSurface | ForestSurface | LinearSurface | LinearTreeSurface
COST, VARIANCE, BIAS, OUTCOMES = range(4)

_SCORERS: dict[type, Any] = {
    CommitteeSurface: score_committee,
    ForestSurface: score_forest,
    LinearSurface: score_linear,
    LinearTreeSurface: score_linear_tree,  # no kernel: the solvers take its leaves one by one
}


def score(surface: Surface, points: Floats, with_bias: bool) -> Floats:
    """For each row of `points`: cost, variance, bias (0 unless asked for), then the predicted outcomes."""
    scores: Floats = _SCORERS[type(surface)](surface, points, with_bias)
    return scores


@kernel
def _no_sweep(surface: Surface, penalties: Floats, z: Floats, axis: int, low: float, high: float) -> Floats:
    return np.empty(0)


@intrinsic  # type: ignore[untyped-decorator]
def scorer_of(_: Any, surface: Any) -> Any:
    """For kernels: the one behind `score` for this surface."""
    return _choose(_SCORERS[surface.instance_class], surface)


@intrinsic  # type: ignore[untyped-decorator]
def sweeper_of(_: Any, surface: Any) -> Any:
    """For kernels: the one that suggests values of a decision from the learner's own structure, as `sweep_forest`."""
    return _choose(sweep_forest if surface.instance_class is ForestSurface else _no_sweep, surface)


def _choose(function: Any, surface: Any) -> Any:
    """The choice is all in the result's type. A wrapper around the kernel would have its whole body compiled again."""
    return typeof(function)(surface), lambda context, *_: context.get_dummy_value()
