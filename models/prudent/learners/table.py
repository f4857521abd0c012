"""Every learner, and what training needs to know of it. Modules load on first use, so `--help` stays quick."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Learner:
    """`module` defines `fit(job, sample, settings, workers)`, and `choices(job, rows)`: the settings to try."""

    module: str
    settings: Mapping[str, range | tuple[str, ...] | None]  # the allowed values; None is any positive number
    form: str = "committee"  # the kernels that serve it, as `prudent.prescribing.warmup` names them
    searched: bool = False  # its surface needs a search, so tuning can afford few prescriptions
    bias_penalty: bool = True
    own_error: bool = False  # its variance covers the error of its form, and it weighs its own members
    abilities: tuple[str, ...] = ()  # what it honours of a problem, beyond amounts and linear constraints
    guarded: tuple[str, ...] = ()  # settings that keep their first choice unless another is better by two errors

    @property
    def code(self) -> Any:
        return import_module(self.module)


_LINEAR: dict[str, Any] = {"target": ("outcomes", "cost"), "noise": ("auto", "constant", "local")}
_TREE: dict[str, Any] = {"min_leaf": range(1, 1_000_001), "split_on": ("outcomes", "cost", "both"), **_LINEAR}
_FOREST: dict[str, Any] = {**_TREE, "trees": range(2, 2001), "tried_percent": range(1, 101)}
_OPTIMAL: dict[str, Any] = {**_TREE, "depth": range(1, 11), "complexity": None, "leaves": ("constant", "linear")}
LEARNERS = {
    "auto": Learner("prudent.learners.auto", {}, own_error=True, abilities=("outcome_limits", "choices", "directions")),
    "tree": Learner("prudent.learners.forest", {**_TREE, "depth": range(1, 65)}, "forest"),
    "optimal_tree": Learner("prudent.learners.optimal.learner", _OPTIMAL, "forest", searched=True),
    "forest": Learner("prudent.learners.forest", _FOREST, "forest", searched=True, guarded=("tried_percent",)),
    "boosted": Learner("prudent.learners.boosted", {"depth": range(1, 13)}, searched=True),
    "ols": Learner("prudent.learners.linear", _LINEAR, "linear", bias_penalty=False),
    "ridge": Learner("prudent.learners.linear", {**_LINEAR, "alpha": None}, "linear", bias_penalty=False),
    "lasso": Learner("prudent.learners.linear", {**_LINEAR, "alpha": None}, "linear", bias_penalty=False),
}
