"""Each learner by name: how it is fitted, and which settings tuning may try."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from prudent.cost.shape import Cost
from prudent.errors import InputError
from prudent.learners.committee.boosting import DEPTH
from prudent.learners.committee.candidates import KINDS
from prudent.learners.committee.fitting import Recipe, find_recipe, fit_committee
from prudent.learners.forest import fit_forest
from prudent.learners.linear import fit_linear
from prudent.learners.surface import Model
from prudent.problem import Problem
from prudent.sample import Sample
from prudent.training.options import LINEAR_LEARNERS
from prudent.workers import Workers

FOREST_TREES = 100


@dataclass(frozen=True)
class Fitted:
    model: Model
    recipe: Recipe | None = None


@dataclass(frozen=True)
class Learner:
    problem: Problem
    name: str
    seed: int

    def fit(self, sample: Sample, settings: dict[str, Any], workers: Workers, recipe: Recipe | None = None) -> Fitted:
        """A committee that is given a `recipe` skips its own cross-validation."""
        if self.name in LINEAR_LEARNERS:
            return Fitted(fit_linear(self.problem, sample, self.name, settings, self.seed))
        if self.name in ("tree", "forest"):
            return Fitted(fit_forest(self.problem, sample, settings, self.seed, workers))
        kinds = KINDS if self.name == "auto" else ("boosted",)
        recipe = recipe or find_recipe(self.problem, sample, kinds, self.seed, workers, settings.get("depth", DEPTH))
        return Fitted(fit_committee(sample, recipe, self.seed, workers), recipe)

    def candidates(self, rows: int, given: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Every combination of the settings that the user left open. The first is the default."""
        cost = Cost.of(self.problem)
        if not cost.observable and (given.get("target") == "cost" or given.get("split_on", "outcomes") != "outcomes"):
            raise InputError(
                "With mean(...) inside the objective a single row has no cost to learn from.", field="settings"
            )
        # Where the cost is a plain multiple of an outcome, learning one is learning the other.
        differs = cost.observable and not (cost.fixed_slopes and len(cost.outcomes) == 1)
        targets = ["outcomes", "cost"] if differs else ["outcomes"]
        choices: dict[str, list[Any]] = {}
        if self.name in LINEAR_LEARNERS:
            choices = {"target": targets, "noise": ["auto"]}
        elif self.name == "boosted":
            choices = {"depth": [DEPTH, 2]}
        elif self.name != "auto":
            growth = max(rows / 2000, 0.1) ** 0.4
            leaves = [20, 5, 10, 40] if self.name == "tree" else [3, 1, 9]
            choices = {"min_leaf": list(dict.fromkeys(max(round(leaf * growth), 1) for leaf in leaves))}
            choices |= {"target": targets, "split_on": [*targets, "both"][: 3 if differs else 1], "noise": ["auto"]}
            if self.name == "forest":
                choices["trees"] = [FOREST_TREES]
        choices |= {name: [value] for name, value in given.items()}
        combinations = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
        # Leaves of recorded costs are best cut by those costs.
        sensible = [
            each for each in combinations if each.get("target") != "cost" or each.get("split_on", "cost") == "cost"
        ]
        return combinations if "split_on" in given else sensible
