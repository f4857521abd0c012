"""A Gaussian process on inducing points, with a length scale for each input.

The kernel is rational quadratic, (1 + distance^2 / 4)^-2: it mixes several scales, and needs no exponential.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.optimize import minimize

from prudent.encoding.sample import some_rows
from prudent.learners.committee.pilot import Pilot
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.compiled import kernel
from prudent.runtime.streams import MemberStream
from prudent.scoring.member import Member

MAX_INDUCING_POINTS = 160
SEARCH_INDUCING_POINTS = 72
SEARCH_ROWS = 3000
STEPS = 18
SPARSITY = 1.0


@dataclass(frozen=True)
class Bumps:
    used: Ints
    inverse_lengths: Floats  # of the inputs used
    inducing_points: Floats  # scaled
    whitening: Floats  # bumps @ whitening have independent priors

    def columns(self, inputs: Floats) -> Floats:
        return np.asarray(
            _closeness(inputs[:, self.used] * self.inverse_lengths, self.inducing_points) ** 2 @ self.whitening
        )


def fit_basis(
    inputs: Floats, used: Ints, decisions: int, residuals: Floats, weights: Floats, rng: np.random.Generator
) -> Bumps:
    """Scales and inducing points for fitting `residuals`, whose mean is zero. The decisions come last in `used`."""
    rows = some_rows(len(inputs), SEARCH_ROWS, rng)
    points, roots = inputs[np.ix_(rows, used)], np.sqrt(weights[rows])
    response = roots * residuals[rows]
    response = response / (response.std() + 1e-300)
    anchors = points[some_rows(len(points), SEARCH_INDUCING_POINTS, rng)]
    start = np.r_[np.full(len(used), np.log(1.2 / np.sqrt(len(used) + 1))), 0.0]
    found = minimize(
        _surprise,
        start,
        (points, anchors, response, roots, decisions),
        "L-BFGS-B",
        jac=True,
        bounds=[(-5.0, 1.5)] * len(used) + [(-9.0, 7.0)],
        options={"maxfun": STEPS + 5, "maxiter": STEPS, "ftol": 1e-4},
    )
    inverse_lengths = np.exp(found.x[:-1])
    inducing_points = _spread_out((points * inverse_lengths)[some_rows(len(points), 1000, rng)])
    factor = np.linalg.cholesky(_closeness(inducing_points, inducing_points) ** 2 + 1e-8 * np.eye(len(inducing_points)))
    return Bumps(used, inverse_lengths, inducing_points, solve_triangular(factor, np.eye(len(factor)), lower=True).T)


def _closeness(points: Floats, inducing_points: Floats) -> Floats:
    """The root of the kernel."""
    quarters = np.einsum("ij,ij->i", points, points) / 4, np.einsum("ij,ij->i", inducing_points, inducing_points) / 4
    return _reciprocals(points @ (-0.5 * inducing_points.T), *quarters)


@kernel
def _reciprocals(products: Floats, by_row: Floats, by_column: Floats) -> Floats:
    for i in range(len(by_row)):
        row, offset = products[i], 1 + by_row[i]
        for j in range(len(row)):
            row[j] = 1 / (row[j] + offset + by_column[j])
    return products


@kernel
def _weigh(by_bump: Floats, pulls: Floats, heights: Floats, bumps: Floats, near: Floats) -> None:
    for i in range(len(pulls)):
        row, pull = by_bump[i], pulls[i]
        for j in range(len(row)):
            row[j] = (row[j] - pull * heights[j]) * bumps[i, j] * near[i, j]


def _surprise(
    logs: Floats, points: Floats, anchors: Floats, y: Floats, roots: Floats, decisions: int
) -> tuple[float, Floats]:
    """The negative log posterior of the log inverse lengths and the log noise ratio, with its gradient."""
    lengths, ratio, rows, size = np.exp(logs[:-1]), np.exp(logs[-1]), len(y), len(anchors)
    points, anchors = points * lengths, anchors * lengths
    near, among = _closeness(points, anchors), _closeness(anchors, anchors)
    bumps, prior = near * near, among**2 + 1e-5 * np.eye(size)
    bumps *= roots[:, None]
    (inverse, log_size), (prior_inverse, prior_log_size) = _invert(bumps.T @ bumps + ratio * prior), _invert(prior)
    heights = inverse @ (y @ bumps)
    residuals = y - bumps @ heights
    left = max(float(y @ residuals), 1e-9)
    value = (rows * np.log(left / rows) + log_size - prior_log_size - size * logs[-1]) / 2

    by_bump = bumps @ inverse
    _weigh(by_bump, rows / left * residuals, heights, bumps, near)
    by_prior = ratio * (rows / left * np.outer(heights, heights) + inverse) / 2
    gradient = np.zeros(len(logs))
    gradient[-1] = (by_prior * prior).sum() - size / 2
    for slopes, sources in ((by_bump, points), ((by_prior - prior_inverse / 2) * among**3, anchors)):
        gradient[:-1] -= slopes @ np.ones(size) @ sources**2 + np.ones(len(slopes)) @ slopes @ anchors**2
        gradient[:-1] += 2 * ((slopes @ anchors) * sources).sum(axis=0)

    # An exponential prior switches useless inputs off; the log term keeps a decision from being switched off lightly.
    pull = np.r_[np.zeros(len(lengths) - decisions), np.ones(decisions)]
    value += SPARSITY * lengths.sum() - pull @ logs[:-1]
    gradient[:-1] += SPARSITY * lengths - pull
    return float(value), gradient


def _invert(matrix: Floats) -> tuple[Floats, float]:
    """The inverse and the log determinant."""
    factor, _ = lapack.dpotrf(matrix, lower=True)
    half, _ = lapack.dtrtri(factor, lower=True)
    return half.T @ half, float(2 * np.log(np.abs(np.diag(factor)) + 1e-300).sum())


def _spread_out(points: Floats) -> Floats:
    """Pivoted Cholesky: each inducing point is the point that those before it explain least."""
    unexplained, factor = np.ones(len(points)), np.zeros((MAX_INDUCING_POINTS, len(points)))
    chosen: list[int] = []
    while len(chosen) < MAX_INDUCING_POINTS and unexplained.mean() > 2e-4:
        pivot, count = int(unexplained.argmax()), len(chosen)
        column = _closeness(points, points[pivot : pivot + 1])[:, 0] ** 2 - factor[:count, pivot] @ factor[:count]
        factor[count] = column / np.sqrt(unexplained[pivot])
        unexplained = unexplained - factor[count] ** 2
        chosen.append(pivot)
    return points[chosen]


def fit(pilot: Pilot) -> Member:
    rows, footing = pilot.rows, pilot.footing
    terms, left = footing.linear.terms[:1], footing.response
    # Linear terms only for covariates that the kernel cannot take; beside it they mostly add noise.
    if len(footing.used) < rows.inputs.shape[1]:
        terms, left = footing.linear.terms, left - footing.linear.fit.sums
    left = left - footing.weights @ left / len(rows)
    basis = fit_basis(
        rows.inputs, footing.used, rows.decisions, left, footing.weights, pilot.random(MemberStream.INDUCING_POINTS)
    )
    member, values = pilot.with_columns(terms, basis.columns, len(basis.inducing_points))
    lengths, inducing_points = np.zeros(rows.inputs.shape[1]), np.zeros((len(values), rows.inputs.shape[1]))
    lengths[basis.used], inducing_points[:, basis.used] = basis.inverse_lengths, basis.inducing_points
    return replace(
        member, inverse_lengths=lengths, inducing_points=inducing_points, inducing_values=basis.whitening @ values
    )
