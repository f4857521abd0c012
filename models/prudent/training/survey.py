"""A first look at a history with additive models: which terms it calls for, and whether columns act by ratio."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prudent.encoding.basis import Basis
from prudent.encoding.layout import Layout
from prudent.encoding.sample import Frame, Sample, spread_of, usual_inputs
from prudent.learners.additive.model import AdditiveModel, covariate_rows
from prudent.learners.additive.terms import TermFinder
from prudent.learners.committee.regression import Family
from prudent.runtime.arrays import Floats
from prudent.runtime.streams import Stream, stream
from prudent.runtime.workers import Workers
from prudent.scoring.member import IDENTITY

MAX_ROWS = 20_000
ROUNDS = 3
MAX_SLOPES = 3  # decisions, and outcomes: each further pair is one more chance of a false find
# In log likelihood: ratios must fit a column clearly better than differences.
RATIO_EVIDENCE = 3.0


class Scaled(NamedTuple):
    """A column on one scale, and an additive model's fit to it."""

    column: int  # among the decisions, then the outcomes
    shift: float | None  # its scale is log(value + shift), or with None the value itself
    values: Floats
    fitted: Floats
    noise: float  # the variance of the error for a new row
    evidence: float

    @property
    def residuals(self) -> Floats:
        return self.values - self.fitted


class Survey(NamedTuple):
    sample: Sample  # with its frame, and the additive model's usual decisions
    decisions: list[Scaled]
    outcomes: list[Scaled]


def survey(sample: Sample, layout: Layout, seed: int, workers: Workers) -> Survey:
    few, p = sample.at_most(MAX_ROWS, stream(seed, Stream.SURVEY)), sample.z.shape[1]
    finder = TermFinder(layout, few.wide, np.hstack([few.z, few.y]))
    scales = [(k, shift) for k, column in enumerate((*sample.z.T, *sample.y.T)) for shift in _shifts(column, k >= p)]
    for turn in range(ROUNDS + 1):
        found = _fit_all(few, finder.basis, scales, workers)
        best = [*found.decisions, *found.outcomes]
        if turn:  # Before its curves are known, a scale can win by standing in for them.
            scales = [(each.column, each.shift) for each in best]
        if turn == ROUNDS or not finder.grow(_unexplained(found), few.clusters):
            break
    if len(few) == len(sample):
        return found
    return _fit_all(sample, finder.basis, [(each.column, each.shift) for each in best], workers)


def fit_scaled(sample: Sample, scale: tuple[int, float | None], weights: Floats | None = None) -> Scaled:
    (column, shift), p = scale, sample.z.shape[1]
    raw = sample.z[:, column] if column < p else sample.y[:, column - p]
    values = raw if shift is None else np.log(raw + shift)
    if np.ptp(values) == 0:
        return Scaled(column, shift, values, values, 0.0, 0.0)
    center, unit = values.mean(), values.std()
    rows = covariate_rows(sample, (values - center) / unit)
    model = AdditiveModel(sample.frame.basis, 0)
    if column >= p:
        rows = replace(
            rows, inputs=np.hstack([usual_inputs(sample.frame, sample.usual), sample.r.clip(-5, 5)]), decisions=p
        )
        model = replace(AdditiveModel.of(rows), modifiers=())
    family = Family(IDENTITY, np.ones(len(raw)) if weights is None else weights)
    fit = model.fit(rows, family, np.random.default_rng(0), rows.y)
    noise = unit**2 * fit.prior.noise * (1 + fit.freedom / len(raw))
    evidence = -len(raw) * math.log(noise) / 2 - (0.0 if shift is None else values.sum() + RATIO_EVIDENCE)
    return Scaled(column, shift, values, center + unit * fit.sums, noise, evidence)


def _unexplained(found: Survey) -> Floats:
    """Every column's residuals; the size of the decisions', whose spread needs a model too; and the decisions' times
    the outcomes', which show where an effect differs by case.
    """
    p = len(found.decisions)
    residuals = np.column_stack([each.residuals for each in (*found.decisions, *found.outcomes)])
    sizes, few = np.abs(residuals[:, :p]), slice(MAX_SLOPES)
    slopes = found.sample.r.clip(-3, 3)[:, few, None] * residuals[:, p:][:, None, few]
    return np.hstack([residuals, np.log(sizes + 0.3 * sizes.mean(axis=0) + 1e-300), slopes.reshape(len(sizes), -1)])


def _shifts(column: Floats, is_outcome: bool) -> list[float | None]:
    if column.min() < 0 or np.ptp(column) == 0 or ((column == column.min()) | (column == column.max())).all():
        return [None]
    if column.min() > 0:
        return [None, 0.0]
    return [None, float(column[column > 0].min())] if is_outcome else [None]


def _fit_all(sample: Sample, basis: Basis, scales: list[tuple[int, float | None]], workers: Workers) -> Survey:
    def best_of(wanted: list[tuple[int, float | None]]) -> list[Scaled]:
        fits = workers.map(fit_scaled, sample, wanted, "Surveying the history")
        by_column = itertools.groupby(fits, lambda fit: fit.column)
        return [max(each, key=lambda fit: fit.evidence) for _, each in by_column]

    p, sample = sample.z.shape[1], replace(sample, frame=sample.frame._replace(basis=basis))
    decisions = best_of([each for each in scales if each[0] < p])
    own, usual = (np.column_stack([getattr(each, name) for each in decisions]) for name in ("values", "fitted"))
    ratios, scale = np.array([each.shift is not None for each in decisions]), spread_of(own)
    residual_scale = np.maximum(np.sqrt([each.noise for each in decisions]), 1e-3 * scale)
    sample = replace(sample, usual=usual, frame=Frame(basis, ratios, own.mean(axis=0), scale, residual_scale))
    return Survey(sample, decisions, best_of([each for each in scales if each[0] >= p]))
