"""The posterior of a linear mixed model, with the prior variance of each group of terms learned from the data.

The largest category's effects are eliminated level by level (a Schur complement), so thousands of levels cost little.
Within a kind of group the variances have a heavy tail: a strong group escapes the shrinkage that silences the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from prudent.learners.committee.regression import inverse_root
from prudent.runtime.arrays import Flags, Floats, Ints

TAIL_FREEDOM = 1.0


class Moments(NamedTuple):
    """Weighted sums of products. The first term is the constant; q holds the terms whose values differ by level."""

    rows: float
    gram: Floats  # (terms, terms)
    moment: Floats
    total: float
    level_gram: Floats  # (levels, q, q)
    cross: Floats  # (levels, q, terms)
    level_moment: Floats  # (levels, q)


class Grouping(NamedTuple):
    groups: Ints  # of each term but the constant
    kinds: Ints  # of each group
    floors: Floats  # of each kind: its least typical variance, in squared standard errors
    learned: Flags  # the kinds whose typical variance is learned; groups that were picked for their fit would bias it


class Prior(NamedTuple):
    noise: float
    variances: Floats  # of each group, as the variance that it explains
    typical: Floats  # of each kind
    level_variances: Floats


class Posterior:
    def __init__(self, moments: Moments, grouping: Grouping, prior: Prior) -> None:
        self.prior, self._moments, self._grouping = prior, moments, grouping
        gram, groups, (levels, q, terms) = moments.gram, grouping.groups, moments.cross.shape
        spreads = (np.diag(gram)[1:] - gram[0, 1:] ** 2 / gram[0, 0]).clip(0) / gram[0, 0]
        self._sizes = np.bincount(groups, spreads, len(grouping.kinds)) + 1e-12
        # The floor keeps the system solvable when the outcome is an exact function of collinear inputs.
        ridge = np.r_[0.0, (prior.noise * self._sizes / prior.variances)[groups]]
        self.ridge, self.level_ridge = np.maximum(ridge, 1e-10 * np.diag(gram)), prior.noise / prior.level_variances
        self._within = np.linalg.inv(moments.level_gram + np.diag(self.level_ridge))
        self._lent = (self._within @ moments.cross).reshape(levels * q, terms)
        reduced = moments.cross.reshape(levels * q, terms).T @ self._lent if levels else np.zeros(gram.shape)
        self._half = inverse_root(np.subtract(gram, reduced, out=reduced), self.ridge)
        values, effects = self.solve(moments.moment[:, None], moments.level_moment[:, :, None])
        self.values, self.effects = values[:, 0], effects[:, :, 0]
        self._learned = (1 - self.ridge * np.einsum("ij,ij->j", self._half, self._half)).clip(1e-12, 1)
        unknown = np.einsum("lkk->lk", self._within) + ((self._lent @ self._half.T) ** 2).sum(axis=1).reshape(levels, q)
        self._level_learned = (1 - self.level_ridge * unknown).sum(axis=0).clip(1e-12)
        self.freedom = float(self._learned.sum() + self._level_learned.sum())

    def solve(self, moment: Floats, level_moment: Floats) -> tuple[Floats, Floats]:
        """The terms' values and the levels' effects, for each column of the right-hand side."""
        flat = level_moment.reshape(len(self._lent), moment.shape[1])
        values = self._half.T @ (self._half @ (moment - self._lent.T @ flat))
        return values, self._within @ level_moment - (self._lent @ values).reshape(level_moment.shape)

    def next_prior(self) -> Prior:
        """MacKay's fixed-point update, which climbs the marginal likelihood."""
        moments, (groups, kinds, floors, learned), prior = self._moments, self._grouping, self.prior
        spread, squares = max(moments.total / moments.rows, 1e-200), (self.effects**2).sum(axis=0)
        explained = self.values @ (moments.moment + self.ridge * self.values) + self.level_ridge @ squares
        left = moments.total - explained - (self.effects * moments.level_moment).sum()
        noise = max(left / max(moments.rows - self.freedom, 1.0), 1e-10 * spread)
        sizes = self._sizes * np.bincount(groups, self.values[1:] ** 2, len(kinds))
        known = np.bincount(groups, self._learned[1:], len(kinds))
        growth = np.bincount(kinds, sizes / prior.variances, len(floors)) / (
            np.bincount(kinds, known, len(floors)) + 1e-12
        )
        least = floors * noise / moments.rows
        typical = np.where(learned, (prior.typical * growth).clip(least, 100 * spread), least)
        variances = (TAIL_FREEDOM * typical[kinds] + sizes) / (TAIL_FREEDOM + known)
        return Prior(noise, variances, typical, (squares / self._level_learned).clip(1e-4 * noise, 100 * spread))


def learn(moments: Moments, grouping: Grouping, prior: Prior | None, steps: int) -> Posterior:
    if prior is None:
        spread, counts = (
            max(moments.total / moments.rows, 1e-200),
            np.bincount(grouping.kinds, minlength=len(grouping.floors)),
        )
        typical = 0.3 * spread / np.maximum(counts, 1) ** 0.5
        prior = Prior(
            0.3 * spread,
            typical[grouping.kinds],
            typical,
            spread * 0.3 * 0.1 ** np.arange(moments.cross.shape[1]).clip(0, 1),
        )
    posterior = Posterior(moments, grouping, prior)
    for _ in range(steps):
        posterior = Posterior(moments, grouping, posterior.next_prior())
    return posterior
