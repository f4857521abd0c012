"""The propensity model: the usual decision for a case, and how widely such decisions spread."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prudent.encoding.sample import Sample, some_rows
from prudent.learners.additive.mixed import MixedFit
from prudent.learners.additive.model import AdditiveModel, covariate_rows
from prudent.learners.additive.posterior import Prior
from prudent.learners.committee.members.boosting import Schedule, fit_trees
from prudent.learners.committee.regression import Family
from prudent.learners.growing import Rules
from prudent.runtime.arrays import Floats
from prudent.runtime.streams import SUPPORT_SEED, Stream, stream
from prudent.runtime.workers import Workers
from prudent.scoring.ensemble import pack, predict_rows, range_of
from prudent.scoring.member import IDENTITY, LOG, Member, Rows, Seat, constant_member

MAX_FOLD_ROWS = 200_000
MAX_SPREAD_ROWS = 50_000
_BOOSTING = Schedule(2, 40, 0.25, 1.0, Rules(5, 5, 5, 32, 1.0, 4.0))
# Trees join the additive model only if they cut its held-out squared error by this share.
TREES_EARN = 0.03


class UsualFit(NamedTuple):
    """One member for each decision, on its own standardised scale."""

    whole: list[Member]
    by_fold: dict[int, list[Member]]  # each fitted without its fold
    out_of_fold: Floats  # (rows, decisions), on the decisions' own scales


def fit_usual(sample: Sample, seed: int, workers: Workers) -> UsualFit:
    found = workers.map(_fit_decision, (sample, seed), range(sample.z.shape[1]), "Modelling the usual decisions")
    whole, by_fold, predicted = zip(*found, strict=True)
    folds = {fold: [each[fold] for each in by_fold] for fold in by_fold[0]}
    return UsualFit(list(whole), folds, sample.frame.center + sample.frame.scale * np.column_stack(predicted))


def usual_of(members: Sequence[Member], sample: Sample) -> Floats:
    return sample.frame.center + sample.frame.scale * _predict(members, sample.x, sample.wide)


def fit_spreads(sample: Sample, sizes: Floats, seed: int, workers: Workers) -> tuple[list[Member], Floats]:
    """Members for the mean of each column of `sizes`, and their predictions."""
    rows = some_rows(len(sample), MAX_SPREAD_ROWS, stream(seed, Stream.SUPPORT_ROWS))
    members = workers.map(_fit_spread, sample.take(rows), list(sizes[rows].T), "Modelling their spread")
    return members, _predict(members, sample.x, sample.wide)


def _predict(members: Sequence[Member], x: Floats, wide: Floats) -> Floats:
    ensemble, none = (
        pack([Seat(j, 0, 1.0, member) for j, member in enumerate(members)], range_of(x)),
        np.empty((len(x), 0)),
    )
    return predict_rows(ensemble, x, wide, none, none, len(members))


def _fit_decision(shared: tuple[Sample, int], j: int) -> tuple[Member, dict[int, Member], Floats]:
    (sample, seed), frame = shared, shared[0].frame
    rng, folds = np.random.default_rng([seed + SUPPORT_SEED, j]), np.unique(sample.folds).tolist()
    rows = covariate_rows(sample, (frame.own(sample.z)[:, j] - frame.center[j]) / frame.scale[j])
    flat = constant_member(float(rows.y.mean()), sample.x.shape[1], 0)
    if np.ptp(rows.y) == 0:
        return flat, dict.fromkeys(folds, flat), rows.y
    whole, fit = _additive(rows, rng, None)
    by_fold, predicted, boosted = {}, np.empty(len(rows)), None
    for fold in folds:
        kept, held = np.flatnonzero(sample.folds != fold), rows.take(np.flatnonzero(sample.folds == fold))
        training = rows.take(kept[some_rows(len(kept), MAX_FOLD_ROWS, rng)])
        member, part = _additive(training, rng, fit.prior)
        rivals = [member] if boosted is False else [member, _with_trees(member, training, part.sums, rng)]
        opinions = _predict(rivals, held.inputs, held.wide)
        if boosted is None:
            boosted = _clearly_better(held.y, opinions[:, 1], opinions[:, 0], TREES_EARN)
        by_fold[fold], predicted[sample.folds == fold] = rivals[boosted], opinions[:, int(boosted)]
    # Otherwise a decision at its limit would wander with covariates that mean nothing.
    if not _clearly_better(rows.y, predicted, np.full(len(rows), rows.y.mean()), 0.0):
        return flat, dict.fromkeys(folds, flat), np.full(len(rows), rows.y.mean())
    return _with_trees(whole, rows, fit.sums, rng) if boosted else whole, by_fold, predicted


def _additive(rows: Rows, rng: np.random.Generator, prior: Prior | None) -> tuple[Member, MixedFit]:
    model, family = AdditiveModel(rows.basis, 0), Family(IDENTITY, np.ones(len(rows)))
    fit = model.fit(rows, family, rng, rows.y, prior)
    return model.member(fit, rows, family), fit


def _with_trees(member: Member, rows: Rows, sums: Floats, rng: np.random.Generator) -> Member:
    trees = fit_trees(replace(rows, y=rows.y - sums), _BOOSTING, rng)
    return replace(
        member, term_values=member.term_values + trees.term_values, trees=trees.trees, leaf_values=trees.leaf_values
    )


def _clearly_better(y: Floats, first: Floats, second: Floats, share: float) -> bool:
    gains = (y - second) ** 2 - (y - first) ** 2
    return bool(gains.mean() > max(gains.std() / np.sqrt(len(y)), share * np.mean((y - second) ** 2)))


def _fit_spread(sample: Sample, sizes: Floats) -> Member:
    if np.ptp(sizes) <= 1e-9:
        return constant_member(float(sizes.mean()), sample.x.shape[1], 0)
    rows, model = covariate_rows(sample, sizes + 0.01 * sizes.mean()), AdditiveModel(sample.frame.basis, 0)
    family = Family(LOG, np.ones(len(rows)), 2.0)
    fit = model.fit(rows, family, np.random.default_rng(0), np.full(len(rows), np.log(rows.y.mean())))
    return model.member(fit, rows, family)
