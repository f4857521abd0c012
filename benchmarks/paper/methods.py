"""The paper's methods on one draw. Decisions are those of `prudent.fit(..., min_support=0, keep_extremes=True)`, but
the work that the methods have in common is done once.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from prudent import Problem
from prudent.encoding.encoder import Encoder
from prudent.encoding.sample import Sample
from prudent.learners.job import Fitted, Job
from prudent.prescribing.deciding import Decider
from prudent.runtime.workers import Threads, Workers
from prudent.tables import read_history
from prudent.training.options import Options
from prudent.training.preparing import prepare
from prudent.training.replaying import situation_of
from prudent.training.tuning.validation import Validation, tune

LEARNERS = ("tree", "forest", "lasso")


@dataclass(frozen=True)
class _RememberingJob(Job):
    fits: dict[str, Fitted] = field(default_factory=dict)

    def fit(self, sample: Sample, settings: dict[str, Any], workers: Workers) -> Fitted:
        # A draw has two samples, all its rows and those that tuning keeps, and their lengths differ.
        key = repr((len(sample), settings))
        if key not in self.fits:
            self.fits[key] = super().fit(sample, settings, workers)
        return self.fits[key]


class Draw:
    def __init__(self, problem: Problem, table: pd.DataFrame, seed: int) -> None:
        self._problem, self._seed = problem, seed
        history = read_history(problem, table)
        self._encoder = Encoder.fit(problem, history.covariates)
        fitted = prepare(problem, self._encoder, table, history, self._options("tree", True, {}), Threads()).fitted
        self.sample, support = fitted.sample, fitted.support
        self._learners = {name: _RememberingJob(problem, name, seed) for name in (*LEARNERS, "optimal_tree")}
        self.validation = Validation.of(self._learners["tree"], self._options("tree", True, {}), support, self.sample)

    def train(
        self, name: str, penalised: bool, given: dict[str, Any], tuning: str = "validation"
    ) -> tuple[Decider, dict[str, Any]]:
        """Settings that are not `given` are tuned. The direct method differs only in having both weights fixed at 0."""
        learner, options = self._learners[name], replace(self._options(name, penalised, given), tuning=tuning)
        settings, weights = tune(replace(self.validation, job=learner, options=options), Threads())
        model, none_held = learner.fit(self.sample, settings, Threads()).model, np.zeros(self.sample.z.shape[1], bool)
        return Decider(self._problem, model, self.validation.support, np.array(weights), False, none_held), settings

    def encode(self, cases: pd.DataFrame, usual: np.ndarray) -> Sample:
        encoded = [self._encoder.encode(case) for case in self._encoder.cases(cases)]
        x, plain = np.array([each.features for each in encoded]), np.array([each.plain for each in encoded])
        names = self._problem.cost_covariates, self._problem.formula_covariates
        numbers, named = (np.ascontiguousarray(cases[list(each)], float) for each in names)
        return Sample.of(x, plain, usual, np.empty((len(x), 0)), numbers, named)

    def _options(self, name: str, penalised: bool, given: dict[str, Any]) -> Options:
        weight = None if penalised else 0.0
        return Options(
            name, weight, weight, "validation", 0, self._seed, 1, None, None, 0.25, given, keep_extremes=True
        )


def prescribe(decider: Decider, cases: Sample) -> np.ndarray:
    return np.array([decider.decide(situation_of(decider, cases, row)).z for row in range(len(cases))])
