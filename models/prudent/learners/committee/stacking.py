"""Weighting the kinds of member by their error on held-out rows, and fitting those that earn a seat."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import nnls

from prudent.encoding.sample import FEWEST_CLUSTERS, Sample, independent_units, some_rows, usual_inputs
from prudent.learners.additive.model import main_directions
from prudent.learners.committee.members.boosting import DEPTH
from prudent.learners.committee.members.table import KINDS, fit_member
from prudent.learners.committee.pilot import Pilot, link_for
from prudent.runtime.arrays import Flags, Floats, Ints
from prudent.runtime.streams import Stream, stream
from prudent.runtime.workers import Workers
from prudent.scoring.ensemble import pack, predict_rows, range_of
from prudent.scoring.member import IDENTITY, Rows, Seat

MAX_SELECTION_ROWS = 20_000
MIN_WEIGHT = 0.04
RESAMPLES = 40
# Error that follows the decisions' residuals is a wrong slope, which misleads a decision where other error only blurs
# it. It counts this many times more.
SLOPE_EMPHASIS = 4.0
# After this many folds a kind drops out, unless it has some weight or is within a standard error of the best.
OPENING_FOLDS = 2


@dataclass(frozen=True)
class Task:
    """Predict each column of `targets` from the sample's covariates and decisions."""

    sample: Sample
    targets: Floats
    seed: int
    stage: str
    depth: int = DEPTH  # of boosted trees

    def take(self, rows: Ints) -> Task:
        return replace(self, sample=self.sample.take(rows), targets=self.targets[rows])

    @cached_property
    def inputs(self) -> Floats:
        return np.hstack([self.sample.x, usual_inputs(self.sample.frame, self.sample.usual), self.sample.u])

    @cached_property
    def units(self) -> Ints:
        return independent_units(self.sample.clusters, FEWEST_CLUSTERS)

    def rows_for(self, output: int, draws: int) -> Rows:
        sample, flips = (
            self.sample,
            stream(self.seed, Stream.SIGNS).integers(2, size=(self.units.max() + 1, draws), dtype=np.int8),
        )
        y = np.ascontiguousarray(self.targets[:, output])
        return Rows(
            self.inputs, sample.z.shape[1], y, (2 * flips - 1)[self.units], sample.wide, sample.r, sample.frame.basis
        )


@dataclass(frozen=True)
class Selection:
    weights: Floats  # (outputs, KINDS)
    rows: Ints  # those that took part
    predictions: Floats  # (rows, outputs), each from members that did not see the row
    far_predictions: Floats  # the same, but for the rarest decisions from members that saw none so rare
    plainness: Floats  # per output: the committee's squared error over that of its best polynomial


def select(task: Task, kinds: Sequence[str], workers: Workers) -> Selection:
    rng = stream(task.seed, Stream.FOLDS)
    rows = some_rows(len(task.sample), MAX_SELECTION_ROWS, rng)
    task, outputs = task.take(rows), range(task.targets.shape[1])
    held = [np.flatnonzero(task.sample.folds == fold) for fold in np.unique(task.sample.folds)]
    if len(kinds) > 1:
        held.append(_rarest_quarter(task.sample.r))
    roots = np.sqrt(workers.map(_row_weights, task, outputs, task.stage))
    tried = [_kinds_for(y, kinds) for y in task.targets.T]
    opinions, judged = [np.empty((0, len(each))) for each in tried], np.empty(0, np.int64)
    weights, plainness = np.zeros((len(outputs), len(KINDS))), np.empty(len(outputs))
    stacked = np.empty((sum(map(len, held)), len(outputs)))
    for parts in filter(None, (held[:OPENING_FOLDS], held[OPENING_FOLDS:])):
        trials = [(output, part, tried[output]) for output in outputs for part in parts]
        results, judged = (
            iter(workers.map(_predict_held_out, task, trials, task.stage)),
            np.concatenate([judged, *parts]),
        )
        for k in outputs:
            opinions[k] = np.vstack([opinions[k], *(next(results) for _ in parts)])
            errors = (opinions[k] - task.targets[judged, k, None]) * roots[k, judged, None]
            shares = _stack(errors, task.sample.r[judged], task.units[judged], rng)
            if len(judged) < len(stacked):
                kept = np.flatnonzero((shares > MIN_WEIGHT / 2) | _rivals(errors, task.units[judged]))
                tried[k], opinions[k] = [tried[k][place] for place in kept], opinions[k][:, kept]
                continue
            squares = (errors**2).sum(axis=0)[[KINDS[kind].polynomial for kind in tried[k]]]
            plainness[k] = (((errors @ shares) ** 2).sum() + 1e-300) / (squares.min(initial=np.inf) + 1e-300)
            shares[shares < MIN_WEIGHT] = 0
            shares /= shares.sum()
            weights[k, [list(KINDS).index(kind) for kind in tried[k]]], stacked[:, k] = shares, opinions[k] @ shares
    predictions = stacked[judged[: len(rows)].argsort()]
    far_predictions = predictions.copy()
    far_predictions[judged[len(rows) :]] = stacked[len(rows) :]
    return Selection(weights, rows, predictions, far_predictions, plainness)


def seat_members(task: Task, weights: Floats, draws: int, workers: Workers, first_output: int = 0) -> list[Seat]:
    """Fit to all the rows each kind that has a weight."""
    orders = [(output, first_output + output, shares, draws) for output, shares in enumerate(weights) if shares.any()]
    return [seat for seats in workers.map(_seat_output, task, orders, task.stage + ", all rows") for seat in seats]


def _kinds_for(y: Floats, kinds: Sequence[str]) -> list[str]:
    """Where no link applies, a linked kind would only repeat the plain one."""
    if link_for(y) != IDENTITY:
        return list(kinds)
    return list(dict.fromkeys(KINDS[kind].unlinked or kind for kind in kinds))


def _row_weights(task: Task, output: int) -> Floats:
    return Pilot(task.rows_for(output, 0), [task.seed, output], task.depth).row_weights


def _rarest_quarter(r: Floats) -> Ints:
    """The rows whose decisions were least usual. Predicting them from the rest is a trial of extrapolation."""
    precision = np.linalg.inv(r.T @ r / len(r) + 1e-6 * np.eye(r.shape[1]))
    return np.sort(np.argsort(-((r @ precision) * r).sum(axis=1), kind="stable")[: len(r) // 4])


def _predict_held_out(task: Task, trial: tuple[int, Ints, list[str]]) -> Floats:
    (output, held, kinds), p = trial, task.sample.z.shape[1]
    every = task.rows_for(output, 0)
    rows, asked = every.take(np.setdiff1d(np.arange(len(every)), held)), every.take(held)
    pilot = Pilot(rows, [task.seed, output, int(held.sum())], task.depth)
    ensemble = pack(
        [Seat(place, 0, 1.0, fit_member(kind, pilot)) for place, kind in enumerate(kinds)], range_of(rows.inputs)
    )
    return predict_rows(
        ensemble, asked.inputs[:, :-p].copy(), asked.wide, asked.inputs[:, -p:].copy(), asked.r, len(kinds)
    )


def _rivals(errors: Floats, units: Ints) -> Flags:
    squares = errors**2
    excess = squares - squares[:, [squares.sum(axis=0).argmin()]]
    totals = np.array([np.bincount(units, column - column.mean()) for column in excess.T])
    return np.asarray(excess.sum(axis=0) <= np.linalg.norm(totals, axis=1))


def _stack(errors: Floats, r: Floats, units: Ints, rng: np.random.Generator) -> Floats:
    """Weights that sum to one and minimise the squared error, averaged over resamples so that close rivals share."""
    errors, kinds = errors / (np.sqrt((errors**2).sum(axis=0).min()) + 1e-300), errors.shape[1]
    total, shapes = np.zeros(kinds), main_directions(np.hstack([r, r.clip(-3, 3) ** 2]), 2 * r.shape[1])
    for _ in range(RESAMPLES):
        weighted = errors.T * rng.exponential(size=units.max() + 1)[units]
        slopes = weighted @ shapes
        gram = weighted @ errors + SLOPE_EMPHASIS * slopes @ slopes.T
        root = np.linalg.cholesky(gram + np.diag(1e-9 * (1 + np.diag(gram)))).T
        # The row of ones fixes only the solution's size, which the division undoes.
        shares = nnls(np.vstack([root, np.ones(kinds)]), np.r_[np.zeros(kinds), 1.0], maxiter=1000)[0]
        total += shares / shares.sum()
    return total / RESAMPLES


def _seat_output(task: Task, order: tuple[int, int, Floats, int]) -> list[Seat]:
    column, output, shares, draws = order
    pilot = Pilot(task.rows_for(column, draws), [task.seed, output], task.depth)
    return [
        Seat(output, kind, share, fit_member(list(KINDS)[kind], pilot)) for kind, share in enumerate(shares) if share
    ]
