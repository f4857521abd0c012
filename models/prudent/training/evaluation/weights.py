"""The weights by which logged outcomes correct a judge: a Riesz representer (Chernozhukov, Newey and Singh 2022).

Take the decisions that cases like this one were given. Over them, weight times any low polynomial of the decision
averages to that polynomial at the prescription, less its own average. So a judge whose error at each case is such a
polynomial is corrected exactly. No density is estimated, so yes/no, stepped and skewed decisions need nothing special.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from prudent.encoding.sample import from_own_scale
from prudent.runtime.arrays import Floats, Ints
from prudent.support.fitting import FittedSupport

# Rows with much the same usual decision stand for one another.
STRATUM_ROWS, LADDER_STRATUM_ROWS = 400, 60
MAX_RUNGS = 12
REFERENCE_POINTS = 32
# A prescription whose weights would have a greater mean square is mostly beyond correction.
MAX_LEVERAGE = 40.0
# The judge's own curve is one more shape to correct, once it departs from a polynomial by this share of its variance.
CURVE_FLOOR = 0.02


class Weights(NamedTuple):
    values: Floats
    corrected: Floats  # from 0 to 1: how much of the judge's error they remove
    unknown: Floats  # 1 where the prescription lies where similar cases say nothing; only its mean counts


class Strata:
    """Decisions in a coordinate that similar cases share: their residual, or on a fixed ladder their value."""

    def __init__(self, fitted: FittedSupport) -> None:
        # Residuals of the fit to all rows are balanced on the covariates, so a judge's error in those cancels.
        sample, usual = fitted.sample, fitted.sample.usual
        self._frame, p = sample.frame, usual.shape[1]
        ladder = np.array([len(np.unique(column)) <= MAX_RUNGS for column in sample.z.T])
        ladder |= np.isin(np.arange(p), fitted.support.gaps[:, 0]) & (fitted.free_shares > 0.5)
        self._origin = np.where(ladder, sample.frame.center, usual)
        self._unit = np.where(ladder, sample.frame.scale, fitted.spreads)
        self._logged = self.coordinates(np.arange(len(sample)), sample.z)
        count = 1 if p > 1 else int(np.clip(len(sample) // (LADDER_STRATUM_ROWS if ladder[0] else STRATUM_ROWS), 1, 50))
        self._stratum = np.searchsorted(np.quantile(usual[:, 0], np.arange(1, count) / count), usual[:, 0])
        self._degree = 3 if p <= 2 and len(sample) >= 500 else 2
        levels = (np.arange(REFERENCE_POINTS) + 0.5) / REFERENCE_POINTS
        self._points = {
            k: np.quantile(self._logged[self._stratum == k], levels, axis=0, method="lower")[
                : REFERENCE_POINTS * (p == 1)
            ]
            for k in np.unique(self._stratum).tolist()
        }

    def coordinates(self, rows: Ints, z: Floats) -> Floats:
        return np.asarray((self._frame.own(z) - self._origin[rows]) / self._unit[rows])

    def reference(self, row: int) -> Floats:
        """Equally likely decisions for this row; none if there are several decisions."""
        return from_own_scale(
            self._origin[row] + self._unit[row] * self._points[self._stratum[row]], self._frame.ratios
        )

    def weights(self, rows: Ints, prescribed: Floats, curves: Floats) -> Weights:
        """`curves` is the judge's view of each row: at the logged decision, the prescribed one, then its reference."""
        found, wanted = (
            Weights(np.zeros(len(rows)), np.ones(len(rows)), np.zeros(len(rows))),
            self.coordinates(rows, prescribed),
        )
        for k, points in self._points.items():
            here, past = self._stratum[rows] == k, self._logged[self._stratum == k]
            low, high = np.quantile(past, [0.001, 0.999], axis=0, method="nearest")
            shapes = self._shapes(past.clip(low, high))
            mean, inverse = (
                shapes.mean(axis=0),
                np.linalg.pinv(np.atleast_2d(np.cov(shapes.T, bias=True)), 1e-9, hermitian=True),
            )
            logged, asked = (self._shapes(each.clip(low, high)) for each in (self._logged[rows[here]], wanted[here]))
            leverage = (((asked - mean) @ inverse) * (asked - mean)).sum(axis=1)
            share = np.sqrt((MAX_LEVERAGE + 2 * len(mean)) / np.maximum(leverage, MAX_LEVERAGE + 2 * len(mean)))
            values = (((asked - mean) @ inverse) * (logged - mean)).sum(axis=1)
            if len(points):
                values += _along_curve(curves[here], logged, asked, self._shapes(points))
            margin = 0.25 * past.std(axis=0) + 1e-6
            outside = ((wanted[here] < past.min(axis=0) - margin) | (wanted[here] > past.max(axis=0) + margin)).any(
                axis=1
            )
            found.values[here], found.corrected[here] = share * values, np.where(outside, 0.0, share)
            found.unknown[here] = outside | (share < 0.5)
        return found

    def _shapes(self, v: Floats) -> Floats:
        first, second = np.triu_indices(v.shape[1] if v.shape[1] <= 4 else 0, 1)
        return np.hstack([*(v**power for power in range(1, self._degree + 1)), v[:, first] * v[:, second]])


def _along_curve(curves: Floats, logged: Floats, asked: Floats, points: Floats) -> Floats:
    """Weights for what the polynomials miss of the judge's curve, such as a step that the policy exploits."""
    logged, asked, points = (np.column_stack([np.ones(len(each)), each]) for each in (logged, asked, points))
    fits = curves[:, 2:] @ np.linalg.pinv(points, 1e-9).T
    left = curves[:, 2:] - fits @ points.T
    at_logged, at_asked = (
        (curves[:, k] - (fits * shapes).sum(axis=1)).clip(left.min(axis=1), left.max(axis=1))
        for k, shapes in enumerate((logged, asked))
    )
    return np.asarray(
        at_logged * at_asked / ((left**2).mean(axis=1) + CURVE_FLOOR * curves[:, 2:].var(axis=1) + 1e-300)
    )
