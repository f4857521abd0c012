"""Bayesian regression whose priors are learned from the data, with an identity, log or logit link.

Each group of terms has a scale. Within a group the prior is Student's t, so a strong term escapes the shrinkage that
silences its useless neighbours. Rows are read in blocks, so memory does not grow with their number.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit, logit

from prudent.runtime.arrays import Floats, Ints
from prudent.scoring.member import IDENTITY, LOG, LOGIT, Rows

CONSTANT, COVARIATE, DECISION, DECISION_SQUARE, DECISION_PAIR, INTERACTION, SQUARE, PAIR, BUMP = range(9)
# The least prior variance in each group, in squared standard errors: an effect too small to see is still not ruled out.
FLOORS = np.array([0.0, 0.02, 1.0, 0.3, 0.05, 0.05, 0.02, 0.02, 1.0])
TAIL_FREEDOM = 1.5
BLOCK = 20_000
SLAB = 2048

Design = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Family:
    link: int
    weights: Floats  # each row's, under the identity link
    power: float = 1.0  # under the log link, the variance goes as the mean to this power

    def mean(self, sums: Floats) -> Floats:
        return np.asarray(sums if self.link == IDENTITY else np.exp(sums) if self.link == LOG else expit(sums))

    def limits(self, y: Floats) -> tuple[float, float]:
        if self.link == LOG:
            return float(np.log(y.mean()) - 12), float(np.log(y.max()) + 1)
        return (-12.0, 12.0) if self.link == LOGIT else (-np.inf, np.inf)

    def first_guess(self, y: Floats) -> Floats:
        halfway = (y.clip(0) + y.mean()) / 2
        return np.asarray(y if self.link == IDENTITY else np.log(halfway) if self.link == LOG else logit(halfway))

    def linearise(self, y: Floats, sums: Floats) -> tuple[Floats, Floats]:
        """The residuals on the link's scale, and their weights, which average one."""
        mean = self.mean(sums)
        if self.link == IDENTITY:
            return y - sums, self.weights / self.weights.mean()
        # The floors keep a row that was thought all but impossible from throwing the next step.
        slope = np.maximum(mean, 0.01 * y.mean()) if self.link == LOG else np.maximum(mean * (1 - mean), 0.003)
        weights = (slope / slope.mean()) ** (2 - self.power if self.link == LOG else 1)
        return (y - mean) / slope, weights / weights.mean()


@dataclass(frozen=True)
class Fit:
    values: Floats  # (terms, 1 + draws)
    sums: Floats  # at the training rows, before the link
    freedom: float  # the effective number of terms


def weighted_gram(columns: Floats, weights: Floats) -> Floats:
    """A slab at a time, since a weighted copy of them all would not stay in the processor's cache."""
    gram, roots = np.zeros((columns.shape[1], columns.shape[1])), np.sqrt(weights)
    for first in range(0, len(columns), SLAB):
        slab = columns[first : first + SLAB] * roots[first : first + SLAB, None]
        gram += slab.T @ slab
    return gram


def inverse_root(matrix: Floats, ridge: Floats) -> Floats:
    """The triangle H such that H' H is the inverse of a symmetric matrix plus a ridge. It overwrites the matrix."""
    matrix.flat[:: len(matrix) + 1] += ridge
    factor = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)[0]
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


def fit_regression(
    design: Design, groups: Ints, rows: Rows, family: Family, rng: np.random.Generator, start: Floats | None = None
) -> Fit:
    """The first term must be the constant. `start` is a simpler model's sums."""
    whole = design(rows.inputs) if len(rows) <= BLOCK else None

    def blocks() -> Iterator[tuple[slice, Floats]]:
        for first in range(0, len(rows), BLOCK):
            part = slice(first, first + BLOCK)
            yield part, design(rows.inputs[part]) if whole is None else whole

    sums, prior = family.first_guess(rows.y) if start is None else start, None
    for _ in range(8):
        residuals, weights = family.linearise(rows.y, sums)
        response = sums + residuals
        center = weights @ response / len(rows)
        response = response - center
        gram, moment = np.zeros((len(groups), len(groups))), np.zeros(len(groups))
        for part, block in blocks():
            gram += weighted_gram(block, weights[part])
            moment += (weights[part] * response[part]) @ block
        posterior = _learn_prior(gram, moment, float(weights @ response**2), len(rows), groups, prior)
        estimate, prior = posterior.estimate.copy(), posterior
        estimate[0] += center
        previous, sums = sums, np.concatenate([block @ estimate for _, block in blocks()]).clip(*family.limits(rows.y))
        if family.link == IDENTITY or weights @ (sums - previous) ** 2 < 0.003 * len(rows) * min(posterior.noise, 1.0):
            break

    # Each draw refits to residuals with flipped signs and to a draw from the prior, which accounts for shrinkage.
    residuals, weights = family.linearise(rows.y, sums)
    pulls = weights * residuals * np.sqrt(len(rows) / max(len(rows) - posterior.freedom, 1.0))
    perturbations = rng.standard_normal((len(groups), rows.signs.shape[1])) * (
        posterior.noise / posterior.variances[:, None] ** 0.5
    )
    for part, block in blocks() if rows.signs.size else ():
        perturbations += block.T @ (pulls[part, None] * rows.signs[part])
    return Fit(np.column_stack([estimate, posterior.inverse @ perturbations]), sums, posterior.freedom)


@dataclass(frozen=True)
class _Posterior:
    estimate: Floats
    inverse: Floats  # times the noise, the posterior covariance
    noise: float
    variances: Floats  # each term's prior
    scales: Floats  # each group's
    freedom: float


def _learn_prior(
    gram: Floats, moment: Floats, total: float, rows: int, groups: Ints, start: _Posterior | None
) -> _Posterior:
    """MacKay's fixed-point updates, which climb the marginal likelihood."""
    spread = max(total / rows, 1e-200)
    counts = np.bincount(groups, minlength=len(FLOORS))
    scales = 0.3 * spread / np.where(np.arange(len(FLOORS)) == BUMP, 1, np.maximum(counts, 1) ** 0.5)
    noise, variances = 0.5 * spread, scales[groups]
    if start is not None:
        noise, variances, scales = start.noise, start.variances, start.scales
    for step in range(10 if start is None else 4):
        variances[0] = 1e6 * spread
        # The floor keeps the system solvable when the outcome is an exact function of collinear inputs.
        ridge = np.maximum(noise / variances, 1e-10 * np.diag(gram))
        half = inverse_root(gram.copy(), ridge)
        estimate = (half @ moment) @ half
        learned = (1 - ridge * np.einsum("ij,ij->j", half, half)).clip(1e-12, 1)
        if step == (9 if start is None else 3):
            break
        unexplained = total - 2 * estimate @ moment + estimate @ gram @ estimate
        noise = max(float(unexplained / max(rows - learned.sum(), 1.0)), 1e-10 * spread)
        relative = np.bincount(groups, estimate**2 / variances, len(FLOORS))
        scales = scales * relative / np.maximum(np.bincount(groups, learned, len(FLOORS)), 1e-12)
        scales = scales.clip(np.maximum(FLOORS, 1e-3) * noise / rows, 100 * spread)
        variances = (TAIL_FREEDOM * scales[groups] + estimate**2) / (TAIL_FREEDOM + learned)
        variances[groups == BUMP] = scales[BUMP]
    return _Posterior(estimate, half.T @ half, noise, variances, scales, float(learned.sum()))
