"""Prudent prescribes continuous decisions from observational data. Only what `__all__` lists is public."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from prudent.errors import (
    ArtifactError,
    DataError,
    DeadlineError,
    InfeasibleError,
    InputError,
    LimitError,
    ProblemError,
    PrudentError,
)
from prudent.results import Case, Curve, Evaluation, Notice, Plan, Prescription
from prudent.theory import generalization_bound, regret_bound

if TYPE_CHECKING:
    from prudent.fitting import fit
    from prudent.policy import Policy, load
    from prudent.problem import Problem

__all__ = [
    "ArtifactError",
    "Case",
    "Curve",
    "DataError",
    "DeadlineError",
    "Evaluation",
    "InfeasibleError",
    "InputError",
    "LimitError",
    "Notice",
    "Plan",
    "Policy",
    "Prescription",
    "Problem",
    "ProblemError",
    "PrudentError",
    "fit",
    "generalization_bound",
    "load",
    "regret_bound",
]

# Imported on first use, so that `prudent --help` loads no numerical library.
_HOMES = {"Policy": "policy", "Problem": "problem", "fit": "fitting", "load": "policy"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'prudent' has no attribute '{name}'")
    return getattr(import_module(f"prudent.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
