"""What a learner is given, and what it returns."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from prudent.encoding.sample import Sample
from prudent.errors import InputError
from prudent.learners.committee.fitting import Recipe
from prudent.learners.table import LEARNERS, Learner
from prudent.problem.cost.shape import Cost
from prudent.problem.definition import Problem
from prudent.runtime.workers import Workers
from prudent.scoring.surface import Model

Settings = dict[str, Any]


@dataclass(frozen=True)
class Fitted:
    model: Model
    recipe: Recipe | None = None  # what a committee's cross-validation found


@dataclass(frozen=True)
class Job:
    problem: Problem
    name: str  # a key of LEARNERS
    seed: int

    @property
    def learner(self) -> Learner:
        return LEARNERS[self.name]

    @property
    def targets(self) -> list[str]:
        """Where the cost is a plain multiple of an outcome, learning one is learning the other."""
        cost = Cost.of(self.problem)
        differs = cost.observable and not (cost.fixed_slopes and len(cost.outcomes) == 1)
        return ["outcomes", "cost"] if differs else ["outcomes"]

    def fit(self, sample: Sample, settings: Settings, workers: Workers) -> Fitted:
        fitted: Fitted = self.learner.code.fit(self, sample, settings, workers)
        return fitted

    def candidates(self, rows: int, given: Mapping[str, Any]) -> list[Settings]:
        """Every combination of the settings that the user left open. The first is the default."""
        cost = Cost.of(self.problem)
        if not cost.observable and (given.get("target") == "cost" or given.get("split_on", "outcomes") != "outcomes"):
            raise InputError(
                "With mean(...) inside the objective a single row has no cost to learn from.", field="settings"
            )
        choices = self.learner.code.choices(self, rows) | {name: [value] for name, value in given.items()}
        combinations = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
        # Leaves of recorded costs are best cut by those costs.
        sensible = [
            each for each in combinations if each.get("target") != "cost" or each.get("split_on", "cost") == "cost"
        ]
        return combinations if "split_on" in given else sensible
