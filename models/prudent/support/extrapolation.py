"""Widening the default limit at each end where the outcomes proved predictable from further in.

The limit keeps ten past cases beyond a prescription because a model is least to be trusted at the edge of its data. A
committee that was fitted without those cases, and predicted them anyway, has earned most of that margin back.
"""

from __future__ import annotations

import numpy as np

from prudent.learners.committee.fitting import Recipe
from prudent.support.fitting import FittedSupport
from prudent.support.limits import Support

MIN_WITNESSES = 6
# Nothing is widened if doing without the rarest decisions raised the mean squared error over all rows beyond this.
MAX_OVERALL = 1.04
# The errors at an end, in units of the typical error: ten ordinary ones pass about nine times in ten.
MAX_MEAN_SQUARE = 1.9
MAX_MEAN = 0.8


def widen(fitted: FittedSupport, recipe: Recipe) -> Support:
    support, errors = fitted.support, recipe.far_errors
    # A form that had to be found in the data says little of what lies beyond it.
    if not recipe.plain or (errors**2).mean() > MAX_OVERALL:
        return support
    standardised, limits = fitted.standardised[recipe.rows], support.residual_limits.copy()
    for side, sign in enumerate((-1, 1)):
        for j, column in enumerate(standardised.T):
            beyond = np.flatnonzero(sign * column >= sign * support.residual_limits[side, j])
            witnesses = errors[beyond[np.argsort(-sign * column[beyond], kind="stable")]]
            if len(witnesses) < MIN_WITNESSES:
                continue
            outermost = witnesses[: len(witnesses) // 3]
            ordinary = (witnesses**2).mean() < MAX_MEAN_SQUARE and (outermost**2).mean() < 2 * MAX_MEAN_SQUARE
            if ordinary and np.abs(witnesses.mean(axis=0)).max() < MAX_MEAN:
                limits[side, j] = fitted.widened_limits[side, j]
    return support._replace(residual_limits=limits)
