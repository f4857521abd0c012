"""Answers as a pandas frame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from prudent.errors import PrudentError
from prudent.problem import Problem
from prudent.results import Prescription


def answers_frame(problem: Problem, answers: Sequence[Prescription | PrudentError], index: Any) -> pd.DataFrame:
    """The columns of `prudent prescribe`. New ones go last, so that none changes its place."""
    names = problem.decision_names
    first = [*(f"prescribed_{name}" for name in names), "predicted_cost", "variance", "bias"]
    later = [*(f"usual_{name}" for name in names), "objective", "objective_low", "objective_high", "gain"]
    rows = [
        [*[None] * len(first), "", str(answer), *[None] * len(later), ""]
        if isinstance(answer, PrudentError)
        else _row(answer)
        for answer in answers
    ]
    frame = pd.DataFrame(rows, index=index, columns=[*first, "warnings", "error", *later, "verdict"])
    return frame.astype(dict.fromkeys([*first, *later], float))


def _row(answer: Prescription) -> list[Any]:
    warnings = "; ".join(f"{each.code}: {each.field}" if each.field else each.code for each in answer.warnings)
    objective = answer.objective
    return [
        *answer.decision.values(), answer.predicted_cost, answer.variance, answer.bias, warnings, "",
        *answer.usual.decision.values(), objective.value, objective.low, objective.high,
        answer.gain.estimate, answer.verdict,
    ]  # fmt: skip
