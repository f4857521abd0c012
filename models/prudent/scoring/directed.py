"""Outcomes whose direction in a decision is declared, as tables for one case.

Such an outcome is its level at the usual decisions, plus a curve in each decision, plus a product for each pair. Each
declared curve is an isotonic regression, and the products are kept too weak to turn it, so the direction holds
everywhere and not only at the knots.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Flags, Floats, Ints
from prudent.runtime.compiled import brief_kernel, inner_kernel
from prudent.runtime.records import record

# Knots, in standard deviations from the usual decision. The outer ones thin out towards the bounds.
_INNER = np.linspace(-3.0, 3.0, 31)
_OUTER = np.arange(1, 9) / 8
_MIDDLE = len(_OUTER) + len(_INNER) // 2
_CORNERS = [_MIDDLE - 9, _MIDDLE + 9]  # where products are measured, and beyond which they stop growing
_FEWEST_DRAWS = 12  # kept even if they fall, so that a spread is left
_FARTHEST_RATIO = 12.0  # in logs, since that of a bound of zero is endless


class Directions(NamedTuple):
    signs: Ints  # (outcomes, decisions): 1 rises, -1 falls, 0 unknown
    bounds: Floats  # (2, decisions)


@record
class Directed(NamedTuple):
    """The last axis is that of `predict_points`: the estimate, then its errors."""

    outputs: Ints
    knots: Floats  # (decisions, knots)
    levels: Floats  # (outputs, columns)
    curves: Floats  # (outputs, decisions, knots, columns)
    factors: Floats  # (outputs, decisions, knots)
    products: Floats  # (outputs, decisions, decisions, columns)


UNDIRECTED = Directed(np.empty(0, np.int64), *(np.empty((0,) * rank) for rank in (2, 2, 4, 3, 4)))


def tabulate(
    directions: Directions, residuals: tuple[Flags, Floats, Floats], predict: Callable[[Floats], Floats], draws: int
) -> Directed:
    """`predict` gives the committee's own (points, outcomes, columns)."""
    outputs, (knots, weights) = np.flatnonzero(directions.signs.any(axis=1)), _knots(directions.bounds, *residuals)
    signs, (p, count), usual = directions.signs[outputs], knots.shape, knots[:, _MIDDLE]
    lines = np.where(np.eye(p, dtype=bool)[:, None], knots[:, :, None], usual).reshape(-1, p)
    curves = predict(lines)[:, outputs].reshape(p, count, len(outputs), -1).transpose(2, 0, 1, 3).copy()
    levels = curves[:, 0, _MIDDLE].copy()
    for k, j in zip(*np.nonzero(signs), strict=True):
        curves[k, j, :, : 1 + draws] = signs[k, j] * _rising(signs[k, j] * curves[k, j, :, : 1 + draws], weights[j])
    curves -= levels[:, None, None]
    factors = np.where(signs[:, :, None] != 0, curves[..., 0], knots)[
        :, :, np.clip(np.arange(count), _CORNERS[0], _CORNERS[1])
    ]
    factors = np.ascontiguousarray(factors - factors[:, :, _MIDDLE, None])
    products = np.zeros((len(outputs), p, p, levels.shape[1]))
    if p > 1:
        first, second = np.triu_indices(p, 1)
        corners, pairs = np.tile(usual, (len(first), 4, 1)), np.arange(len(first))
        corners[pairs, :, first] = knots[first][:, np.repeat(_CORNERS, 2)]
        corners[pairs, :, second] = knots[second][:, np.tile(_CORNERS, 2)]
        at = predict(corners.reshape(-1, p))[:, outputs].reshape(len(first), 4, len(outputs), -1).transpose(1, 2, 0, 3)
        spans = factors[:, :, -1] - factors[:, :, 0]
        areas = (spans[:, first] * spans[:, second])[:, :, None]
        twists = (at[0] - at[1] - at[2] + at[3]) / np.where(np.abs(areas) > 1e-100, areas, np.inf)
        products[:, first, second] = products[:, second, first] = twists
        _weaken(products[..., 0], factors, signs)
    return Directed(outputs, knots, levels, curves, factors, products)


def _knots(bounds: Floats, ratios: Flags, usual: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """With their weights, which are about the density of past decisions: a wild extrapolation must bend nothing."""
    distances = (np.where(ratios, np.log(np.maximum(bounds, 1e-300)), bounds) - usual) * [[-1], [1]]
    ends = np.maximum(np.where(ratios, np.minimum(distances, _FARTHEST_RATIO), distances) / scale, 6.0)
    below, above = _INNER[-1] * (ends[:, :, None] / _INNER[-1]) ** _OUTER
    r = np.hstack([-below[:, ::-1], np.tile(_INNER, (len(usual), 1)), above])
    own = usual[:, None] + scale[:, None] * r
    return np.where(ratios[:, None], np.exp(own * ratios[:, None]), own), np.exp(-(r**2) / 2) + 1e-9


def _rising(curve: Floats, weights: Floats) -> Floats:
    """The posterior given the direction: draws that fall overall are rejected, and the rest are made isotonic.

    Unlike the isotonic estimate, their mean is not flat where the history says little.
    """
    estimate, errors = curve[:, 0], curve[:, 1:].T
    drawn = np.vstack([estimate + errors, estimate - errors])
    slopes = (drawn * (weights * (np.arange(len(weights)) - _MIDDLE))).sum(axis=1)
    drawn = np.ascontiguousarray(drawn[slopes >= min(np.sort(slopes)[-min(_FEWEST_DRAWS, len(slopes))], 0)])
    isotonic(drawn, np.ascontiguousarray(weights))
    mean = np.maximum.accumulate(drawn.mean(axis=0))
    return np.column_stack([mean, (drawn[np.arange(len(errors)) % len(drawn)] - mean).T])


def _weaken(products: Floats, factors: Floats, signs: Ints) -> None:
    """A declared curve's slope is multiplied by 1 + the sum of products times factors, which must stay positive."""
    against = np.maximum(-products * factors[:, None, :, 0], -products * factors[:, None, :, -1]).sum(axis=2)
    shares = np.where(signs != 0, 0.99 / np.maximum(against, 0.99), 1.0)
    products *= np.minimum(shares[:, :, None], shares[:, None, :])


@brief_kernel
def isotonic(rows: Floats, weights: Floats) -> None:
    """Overwrite each row with its nearest rising one, by pooling adjacent violators."""
    means, masses, ends = np.empty(len(weights)), np.empty(len(weights)), np.empty(len(weights), np.int64)
    for row in range(len(rows)):
        top = -1
        for i in range(len(weights)):
            top += 1
            means[top], masses[top], ends[top] = rows[row, i], weights[i], i
            while top > 0 and means[top - 1] > means[top]:
                top -= 1
                masses[top] += masses[top + 1]
                means[top] += (means[top + 1] - means[top]) * masses[top + 1] / masses[top]
                ends[top] = i
        top = 0
        for i in range(len(weights)):
            top += i > ends[top]
            rows[row, i] = means[top]


@inner_kernel
def read_directed(directed: Directed, points: Floats, predicted: Floats) -> None:
    """Overwrite the declared outcomes in `predicted`. Past the last knots they are flat."""
    knots, p, columns = directed.knots, points.shape[1], predicted.shape[2]
    factors = np.empty(p)
    for index in range(len(points)):
        for k in range(len(directed.outputs)):
            out = predicted[index, directed.outputs[k]]
            for c in range(columns):
                out[c] = directed.levels[k, c]
            for j in range(p):
                at = 0
                while at < knots.shape[1] - 2 and points[index, j] > knots[j, at + 1]:
                    at += 1
                share = (points[index, j] - knots[j, at]) / max(knots[j, at + 1] - knots[j, at], 1e-300)
                share, curve, factor = min(max(share, 0.0), 1.0), directed.curves[k, j], directed.factors[k, j]
                factors[j] = factor[at] + share * (factor[at + 1] - factor[at])
                for c in range(columns):
                    out[c] += curve[at, c] + share * (curve[at + 1, c] - curve[at, c])
                for i in range(j):
                    for c in range(columns):
                        out[c] += directed.products[k, i, j, c] * factors[i] * factors[j]
