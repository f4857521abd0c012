"""Choosing the learner's settings and the penalty weights, from the training rows alone.

Every grid is in units of the cost's own spread, so restating dollars as cents changes no decision.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from prudent.encoding.sample import Sample, spread_of
from prudent.learners.job import Job, Settings
from prudent.prescribing.deciding import Decider
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Floats
from prudent.runtime.streams import Stream, stream
from prudent.runtime.workers import Threads, Workers
from prudent.scoring.surface import COST, Model, score
from prudent.support.limits import Support
from prudent.training.options import Options
from prudent.training.replaying import prescribe_rows
from prudent.training.splitting import hold_out
from prudent.training.tuning.imputing import Imputer
from prudent.training.tuning.tabulating import prescribe_from_table

VALIDATION_SHARE = 0.3
MAX_ROWS = 30_000
MAX_CASES = 150
MAX_SCORED = 500
# Searching an ensemble is the dear step, and costs more with each decision, so it gets this many cases times decisions.
SEARCHED_DECISIONS = 120
MIN_SEARCHED_CASES = 24
VARIANCE_WEIGHTS = (2.0, 0.0, 1.0, 4.0, 8.0)
BIAS_WEIGHTS = (0.1, 0.0, 0.3, 1.0, 3.0)  # times the cost's standard deviation

Pair = tuple[float, float]


@dataclass(frozen=True)
class Validation:
    """The paper's scheme: fit to some rows, prescribe for the others, and let a forest of those others say the cost."""

    job: Job
    options: Options
    support: Support
    training: Sample
    held: Sample
    imputer: Imputer

    @classmethod
    def of(cls, job: Job, options: Options, support: Support, sample: Sample) -> Validation:
        rng = stream(options.seed, Stream.VALIDATION)
        kept, held = hold_out(sample.at_most(MAX_ROWS, rng), VALIDATION_SHARE, options.holdout_time is not None, rng)
        return cls(job, options, support, kept, held, Imputer(job.problem, held, options.seed))

    @cached_property
    def cases(self) -> Sample:
        size = max(MAX_CASES * 3 // max(self.held.z.shape[1], 3), 30)
        return self.held.at_most(size, stream(self.options.seed, Stream.VALIDATION_CASES))

    @cached_property
    def spread(self) -> float:
        costs = Cost.of(self.job.problem).of_rows(self.training.z, self.training.y, self.training.numbers)
        return float(np.std(costs[np.isfinite(costs)])) if np.isfinite(costs).any() else 0.0

    @cached_property
    def scored(self) -> Sample:
        return self.held.at_most(MAX_SCORED, np.random.default_rng(self.options.seed))

    def squared_errors(self, model: Model) -> Floats:
        """Of the predicted cost, for each scored row."""
        problem, rows = self.job.problem, self.scored
        cost, own = Cost.of(problem), Cost.of(problem, model.target)
        scores = np.vstack(
            [score(model.at(rows.point(i), rows.numbers[i], own), rows.z[i : i + 1], False) for i in range(len(rows))]
        )
        if cost.observable:
            errors = scores[:, COST] - cost.of_rows(rows.z, rows.y, rows.numbers)
            return np.asarray(np.nan_to_num(errors, nan=self.spread, posinf=0, neginf=0) ** 2)
        deviations = spread_of(self.training.y)
        return np.asarray(self.spread**2 * (((scores[:, -rows.y.shape[1] :] - rows.y) / deviations) ** 2).mean(axis=1))

    def decider(self, model: Model, weights: Pair) -> Decider:
        """For a trial of a model or of weights. It holds no decision back for lack of benefit."""
        limited, held = self.options.min_support != 0, np.zeros(len(model.center), bool)
        return Decider(self.job.problem, model, self.support, np.array(weights), limited, held)

    def grid(self, variance_weights: tuple[float, ...], bias_weights: tuple[float, ...]) -> list[Pair]:
        """Every pair, the first of each first, less what the user has fixed."""
        given = self.options
        if not self.job.learner.bias_penalty:
            bias_weights = (0.0,)
        first = variance_weights if given.variance_weight is None else (float(given.variance_weight),)
        second = bias_weights if given.bias_weight is None else (float(given.bias_weight),)
        return [(a, b) for a in first for b in second]


def tune(validation: Validation, workers: Workers) -> tuple[Settings, Pair]:
    """Settings by error plus imputed cost at middling weights, then the weights. By theory, error alone decides."""
    options = validation.options
    candidates = validation.job.candidates(len(validation.training), options.settings)
    pairs = validation.grid(VARIANCE_WEIGHTS, tuple(weight * validation.spread for weight in BIAS_WEIGHTS))
    by_theory = options.tuning == "theory"
    if len(candidates) == 1 and (by_theory or len(pairs) == 1):
        return candidates[0], pairs[0]
    if validation.job.learner.searched:
        finalists = _most_accurate_by_target(validation, candidates, workers)
    else:
        finalists = _try_all(validation, candidates, workers)
    if by_theory or len(finalists) == len(pairs) == 1:
        return _most_accurate(finalists, validation.spread).settings, pairs[0]
    judges, best = [_Judge(validation, each.model, workers) for each in finalists], 0
    if len(finalists) > 1:
        costs = [judge.costs(pairs[:1])[0] for judge in judges]
        best = _first_best([each.error + cost for each, cost in zip(finalists, costs, strict=True)], validation.spread)
    return finalists[best].settings, judges[best].best_pair(pairs)


@dataclass(frozen=True)
class _Tried:
    settings: Settings
    model: Model
    squares: Floats

    @property
    def error(self) -> float:
        """A root mean square, so that it can be added to a cost."""
        return float(np.sqrt(self.squares.mean()))

    def clearly_beats(self, other: _Tried) -> bool:
        gains = other.squares - self.squares
        return bool(gains.mean() > 2 * gains.std() / np.sqrt(len(gains)))


def _most_accurate_by_target(validation: Validation, candidates: list[Settings], workers: Workers) -> list[_Tried]:
    """A shortlist. Error at the logged decisions cannot say which target decides better, so each sends its best.

    Settings are tried one after another, each with the best of those before it.
    """
    groups: dict[Any, list[Settings]] = {}
    for each in candidates:
        groups.setdefault(each.get("target"), []).append(each)
    finalists = []
    for group in groups.values():
        best = _try_settings(validation, group[0])
        for name in group[0]:
            others = [each for each in group if each != best.settings == each | {name: best.settings[name]}]
            rivals = _try_all(validation, others, workers)
            if name in validation.job.learner.guarded:
                rivals = [each for each in rivals if each.clearly_beats(best)]
            best = _most_accurate([best, *rivals], validation.spread)
        finalists.append(best)
    return finalists


def _try_all(validation: Validation, candidates: list[Settings], workers: Workers) -> list[_Tried]:
    return workers.map(_try_settings, validation, candidates, "Tuning the settings") if candidates else []


def _try_settings(validation: Validation, settings: Settings) -> _Tried:
    model = validation.job.fit(validation.training, settings, Threads()).model
    return _Tried(settings, model, validation.squared_errors(model))


def _most_accurate(tried: list[_Tried], unit: float) -> _Tried:
    return tried[_first_best([each.error for each in tried], unit)]


def _first_best(scores: list[float], unit: float) -> int:
    """Rounding must not settle a tie."""
    return int((np.array(scores) <= min(scores) + 1e-9 * unit).argmax())


class _Judge:
    """The imputed cost of one model's prescriptions, worked out once for each pair of weights."""

    def __init__(self, validation: Validation, model: Model, workers: Workers) -> None:
        options, p = validation.options, len(model.center)
        searched = validation.job.learner.searched
        self._tabulated, self._by_lines = searched and p == 1, searched and p > 1
        self._cases = validation.scored if self._tabulated else validation.cases
        if self._by_lines:
            size = max(SEARCHED_DECISIONS // p, MIN_SEARCHED_CASES)
            self._cases = self._cases.at_most(size, np.random.default_rng(options.seed))
        self._decider = validation.decider(model, (0.0, 0.0))
        self._imputer, self._workers, self._unit = validation.imputer, workers, validation.spread
        self._known: dict[Pair, float] = {}

    def best_pair(self, pairs: list[Pair]) -> Pair:
        """Where each pair needs a search of its own: the bias weight first, then the variance weight."""
        if len(pairs) == 1:
            return pairs[0]
        if self._by_lines:
            _, bias_weight = self._best([pair for pair in pairs if pair[0] == pairs[0][0]])
            pairs = [pair for pair in pairs if pair[1] == bias_weight]
        return self._best(pairs)

    def costs(self, pairs: list[Pair]) -> list[float]:
        new, stage = [pair for pair in pairs if pair not in self._known], "Tuning the penalty weights"
        if new and self._tabulated:
            decisions = prescribe_from_table(self._decider, self._cases, new, self._workers, stage)
        else:
            decisions = self._workers.map(_try_weights, (self._decider, self._cases), new, stage) if new else []
        for pair, z in zip(new, decisions, strict=True):
            self._known[pair] = float(self._imputer.costs(self._cases, z).mean())
        return [self._known[pair] for pair in pairs]

    def _best(self, pairs: list[Pair]) -> Pair:
        return pairs[_first_best(self.costs(pairs), self._unit)]


def _try_weights(shared: tuple[Decider, Sample], weights: Pair) -> Floats:
    decider, cases = shared
    return prescribe_rows(replace(decider, penalties=np.array(weights)), cases, Threads(), "").z
