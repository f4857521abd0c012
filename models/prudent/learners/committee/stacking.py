"""Weighting the kinds of member by their error on held-out rows, and fitting those that earn a seat."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from prudent.encoding.sample import deal_folds, independent_units, some_rows
from prudent.learners.committee.members.boosting import DEPTH
from prudent.learners.committee.members.table import KINDS, fit_member
from prudent.learners.committee.pilot import Pilot, link_for
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.streams import Stream, stream
from prudent.runtime.workers import Workers
from prudent.scoring.ensemble import pack, predict_rows, range_of
from prudent.scoring.member import IDENTITY, Rows, Seat

FOLDS = 4
MAX_SELECTION_ROWS = 20_000
MIN_WEIGHT = 0.04
RESAMPLES = 40
# Where no polynomial will do, a forest that rivals the smooth members hints at a step. Smoothing a real step costs far
# more than putting steps in a smooth peak, so with one or two decisions the forest's weight is multiplied.
FOREST_FAVOUR = {1: 10.0, 2: 3.0}
FAVOUR_BELOW_PLAINNESS = 0.94


@dataclass(frozen=True)
class Task:
    """Predict each column of `targets` from `inputs`, whose last `decisions` columns are the decisions."""

    inputs: Floats
    decisions: int
    targets: Floats
    clusters: Ints
    seed: int
    stage: str
    depth: int = DEPTH  # of boosted trees

    def take(self, rows: Ints) -> Task:
        return replace(self, inputs=self.inputs[rows], targets=self.targets[rows], clusters=self.clusters[rows])

    def rows_for(self, output: int, draws: int) -> Rows:
        signs = np.empty((len(self.inputs), 0), np.int8)
        if draws:
            units = independent_units(self.clusters, 3 * FOLDS)
            signs = (2 * stream(self.seed, Stream.SIGNS).integers(2, size=(units.max() + 1, draws), dtype=np.int8) - 1)[
                units
            ]
        return Rows(self.inputs, self.decisions, np.ascontiguousarray(self.targets[:, output]), signs)


@dataclass(frozen=True)
class Selection:
    weights: Floats  # (outputs, KINDS)
    rows: Ints  # those that took part
    predictions: Floats  # (rows, outputs), each from members that did not see the row
    far_predictions: Floats  # the same, but for the rarest decisions from members that saw none so rare
    plainness: Floats  # per output: the committee's squared error over that of its best polynomial


def select(task: Task, kinds: Sequence[str], workers: Workers, most: int = MAX_SELECTION_ROWS) -> Selection:
    rng = stream(task.seed, Stream.FOLDS)
    rows = some_rows(len(task.inputs), most, rng)
    task, outputs = task.take(rows), task.targets.shape[1]
    folds = deal_folds(task.clusters, FOLDS, rng)
    held = [np.flatnonzero(folds == fold) for fold in range(FOLDS)]
    if task.decisions and len(kinds) > 1:
        held.append(_rarest_quarter(task.inputs, task.decisions))
    trials = [(output, part, _kinds_for(task.targets[:, output], kinds)) for output in range(outputs) for part in held]
    results = workers.map(_predict_held_out, task, trials, task.stage)

    judged, units = np.concatenate(held), independent_units(task.clusters, 3 * FOLDS)
    weights, stacked = np.zeros((outputs, len(KINDS))), np.empty((len(judged), outputs))
    plainness = np.empty(outputs)
    for output in range(outputs):
        opinions = np.vstack(results[output * len(held) : (output + 1) * len(held)])
        row_weights = Pilot(task.rows_for(output, 0), [task.seed, output], task.depth).row_weights[judged]
        errors = (opinions - task.targets[judged, output, None]) * np.sqrt(row_weights)[:, None]
        tried = trials[output * len(held)][2]
        shares = _stack(errors, units[judged], rng)
        squares = [(errors[:, place] ** 2).sum() for place, kind in enumerate(tried) if KINDS[kind].polynomial]
        plainness[output] = (((errors @ shares) ** 2).sum() + 1e-300) / (min(squares, default=np.inf) + 1e-300)
        favour = FOREST_FAVOUR.get(task.decisions, 1.0) if plainness[output] < FAVOUR_BELOW_PLAINNESS else 1.0
        shares = _take_sides(shares, tried, favour)
        weights[output, [list(KINDS).index(kind) for kind in tried]] = shares
        stacked[:, output] = opinions @ shares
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


def _rarest_quarter(inputs: Floats, decisions: int) -> Ints:
    """The rows whose decisions were least usual. Predicting them from the rest is a trial of extrapolation."""
    x, u = np.column_stack([inputs[:, :-decisions], np.ones(len(inputs))]), inputs[:, -decisions:]
    residuals = u - x @ np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ u)
    precision = np.linalg.inv(residuals.T @ residuals / len(u) + 1e-6 * np.eye(decisions))
    return np.sort(np.argsort(-((residuals @ precision) * residuals).sum(axis=1), kind="stable")[: len(u) // 4])


def _predict_held_out(task: Task, trial: tuple[int, Ints, list[str]]) -> Floats:
    output, held, kinds = trial
    rows = task.rows_for(output, 0).take(np.setdiff1d(np.arange(len(task.inputs)), held))
    pilot = Pilot(rows, [task.seed, output, int(held.sum())], task.depth)
    seats = [Seat(place, 0, 1.0, fit_member(kind, pilot)) for place, kind in enumerate(kinds)]
    limits = range_of(rows.inputs)
    limits[:, limits.shape[1] - task.decisions :] = [[-np.inf], [np.inf]]  # as in serving, no decision is held in
    return predict_rows(pack(seats, limits), np.ascontiguousarray(task.inputs[held]), len(kinds))


def _stack(errors: Floats, units: Ints, rng: np.random.Generator) -> Floats:
    """Weights that sum to one and minimise the squared error, averaged over resamples so that close rivals share."""
    errors, kinds = errors / (np.sqrt((errors**2).sum(axis=0).min()) + 1e-300), errors.shape[1]
    total = np.zeros(kinds)
    for _ in range(RESAMPLES):
        gram = (errors.T * rng.exponential(size=units.max() + 1)[units]) @ errors
        root = np.linalg.cholesky(gram + np.diag(1e-9 * (1 + np.diag(gram)))).T
        # The row of ones fixes only the solution's size, which the division undoes.
        shares = nnls(np.vstack([root, np.ones(kinds)]), np.r_[np.zeros(kinds), 1.0], maxiter=1000)[0]
        total += shares / shares.sum()
    return total / RESAMPLES


def _take_sides(shares: Floats, kinds: list[str], favour: float) -> Floats:
    """Cube the odds of trees against smooth members, and drop the least. A minority of the other sort trims the
    squared error a little, but blurs steps or flattens peaks, which is just where the best decisions lie.
    """
    names = np.array(kinds)
    shares = shares * np.where(names == "forest", favour, 1.0)
    is_tree = np.array([KINDS[kind].trees for kind in kinds])
    shares = shares * np.where(is_tree, shares[is_tree].sum(), shares[~is_tree].sum()) ** 2
    shares[shares < MIN_WEIGHT * shares.sum()] = 0
    return np.asarray(shares / shares.sum())


def _seat_output(task: Task, order: tuple[int, int, Floats, int]) -> list[Seat]:
    column, output, shares, draws = order
    pilot = Pilot(task.rows_for(column, draws), [task.seed, output], task.depth)
    return [
        Seat(output, kind, share, fit_member(list(KINDS)[kind], pilot)) for kind, share in enumerate(shares) if share
    ]
