"""Fitting a mixed model under a link, with draws of its error. Rows are read in blocks, so memory stays flat."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from prudent.learners.additive.posterior import Grouping, Moments, Prior, learn
from prudent.learners.committee.regression import BLOCK, Family, weighted_gram
from prudent.runtime.arrays import Floats, Ints
from prudent.scoring.member import IDENTITY, Rows

FIRST_STEPS, LATER_STEPS = 8, 3
MAX_PASSES = 7


class MixedDesign(NamedTuple):
    columns: Callable[[slice], Floats]  # of some rows, the constant first
    grouping: Grouping
    levels: Ints  # (rows, factors), the largest factor first
    counts: Ints  # of each factor's levels
    slopes: Floats  # (rows, inputs whose slope differs by the largest factor's level)


@dataclass(frozen=True)
class MixedFit:
    values: Floats  # (terms, 1 + draws)
    effects: list[Floats]  # of each factor: (levels, 1 + slopes, 1 + draws)
    sums: Floats  # at the training rows, before the link
    prior: Prior
    freedom: float


def fit_mixed(
    design: MixedDesign, rows: Rows, family: Family, rng: np.random.Generator, start: Floats, prior: Prior | None = None
) -> MixedFit:
    """`start` is a first guess at the sums. The smaller factors are fitted in turn, to what the rest leaves."""
    y, count, factors = rows.y, len(rows), len(design.counts)
    whole, by_level = design.columns(slice(None)) if count <= BLOCK else None, _by_level(design)
    q = design.slopes.shape[1] + 1 if factors else 0
    shape = (design.counts[0] if factors else 0, q)

    def blocks() -> Iterator[tuple[slice, Floats]]:
        for first in range(0, count, BLOCK):
            part = slice(first, first + BLOCK)
            yield part, design.columns(part) if whole is None else whole

    sums, others, offset = start, [np.zeros((size, 2)) for size in design.counts[1:]], np.zeros(count)
    for turn in range(MAX_PASSES):
        residuals, weights = family.linearise(y, sums)
        response = sums + residuals
        left = residuals if turn else response - weights @ response / count
        for k in reversed(range(len(others))):  # coarse to fine, so that a region takes what its stores share
            codes = design.levels[:, k + 1]
            old, others[k] = (
                others[k][codes, 0],
                _shrunk_means(codes, len(others[k]), left + others[k][codes, 0], weights),
            )
            left, offset = left + old - others[k][codes, 0], offset - old + others[k][codes, 0]
        center = weights @ (response - offset) / count
        moments = _moments(blocks(), by_level, shape, design, response - offset - center, weights)
        posterior = learn(moments, design.grouping, prior, LATER_STEPS if prior else FIRST_STEPS)
        estimate, prior, previous = (
            posterior.values + np.r_[center, np.zeros(len(posterior.values) - 1)],
            posterior.prior,
            sums,
        )
        sums = np.concatenate([block @ estimate for _, block in blocks()]) + by_level.T @ posterior.effects.ravel()
        sums = (sums + offset).clip(*family.limits(y))
        settled = weights @ (sums - previous) ** 2 < 0.005 * count * min(prior.noise, 1.0 if family.link else np.inf)
        if settled or (family.link == IDENTITY and turn >= 3 * bool(others)):
            break
    # Each draw refits to residuals with flipped signs and to a draw from the prior, which accounts for shrinkage.
    residuals, weights = family.linearise(y, sums)
    draws, noise = rows.signs.shape[1], posterior.prior.noise
    pulls = weights * residuals * np.sqrt(count / max(count - posterior.freedom, 1.0))
    moment = rng.standard_normal((len(estimate), draws)) * np.sqrt(noise * posterior.ridge)[:, None]
    level_moment = rng.standard_normal((*shape, draws)) * np.sqrt(noise * posterior.level_ridge)[:, None]
    for part, block in blocks() if draws else ():
        flipped = pulls[part, None] * rows.signs[part]
        moment += block.T @ flipped
        level_moment += (by_level[:, part] @ flipped).reshape(level_moment.shape)
    errors, level_errors = posterior.solve(moment, level_moment)
    effects = [np.concatenate([posterior.effects[:, :, None], level_errors], axis=2)][:factors]
    effects += [
        np.hstack([each[:, :1], each[:, 1:] * rng.standard_normal((len(each), draws))])[:, None] for each in others
    ]
    return MixedFit(np.column_stack([estimate, errors]), effects, sums, posterior.prior, posterior.freedom)


def _by_level(design: MixedDesign) -> Any:
    """(levels times their terms, rows), sparse."""
    count, q = len(design.levels), design.slopes.shape[1] + 1
    if not len(design.counts):
        return csr_matrix((count, 0)).T
    places = design.levels[:, :1] * q + np.arange(q)
    values = np.column_stack([np.ones(count), design.slopes])
    return csr_matrix((values.ravel(), places.ravel(), np.arange(count + 1) * q), (count, design.counts[0] * q)).T


def _moments(
    blocks: Iterator[tuple[slice, Floats]],
    by_level: Any,
    shape: tuple[int, int],
    design: MixedDesign,
    y: Floats,
    weights: Floats,
) -> Moments:
    terms = len(design.grouping.groups) + 1
    gram, moment, cross = np.zeros((terms, terms)), np.zeros(terms), np.zeros((shape[0] * shape[1], terms))
    for part, block in blocks:
        gram += weighted_gram(block, weights[part])
        moment += (weights[part] * y[part]) @ block
        if len(cross):
            cross += by_level[:, part].multiply(weights[part]).tocsc() @ block
    own = np.column_stack([weights, design.slopes * weights[:, None]])[:, : shape[1]]
    level_gram, level_moment = (by_level @ own).reshape(*shape, shape[1]), (by_level @ (weights * y)).reshape(shape)
    return Moments(len(y), gram, moment, float(weights @ y**2), level_gram, cross.reshape(*shape, terms), level_moment)


def _shrunk_means(codes: Ints, levels: int, values: Floats, weights: Floats) -> Floats:
    """(levels, 2): each level's empirical Bayes effect, and its standard error."""
    sizes, totals = np.bincount(codes, weights, levels), np.bincount(codes, weights * values, levels)
    between, seen = (totals**2 / (sizes + 1e-300)).sum(), (sizes > 0).sum()
    noise = max((weights @ values**2 - between) / max(len(codes) - seen, 1), 1e-200)
    ridge = noise / max((between - seen * noise) / sizes.sum(), 1e-4 * noise)
    return np.column_stack([totals / (sizes + ridge), np.sqrt(noise / (sizes + ridge))])
