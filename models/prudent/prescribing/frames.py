"""Answers as a pandas frame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from prudent.errors import PrudentError
from prudent.problem import Problem
from prudent.results import Prescription


def answers_frame(problem: Problem, answers: Sequence[Prescription | PrudentError], index: Any) -> pd.DataFrame:
    """The columns of `prudent prescribe`."""
    numeric = [*(f"prescribed_{name}" for name in problem.decision_names), "predicted_cost", "variance", "bias"]
    rows = [
        [*[None] * len(numeric), "", str(answer)]
        if isinstance(answer, PrudentError)
        else [
            *answer.decision.values(),
            answer.predicted_cost,
            answer.variance,
            answer.bias,
            "; ".join(f"{each.code}: {each.field}" if each.field else each.code for each in answer.warnings),
            "",
        ]
        for answer in answers
    ]
    return pd.DataFrame(rows, index=index, columns=[*numeric, "warnings", "error"]).astype(
        dict.fromkeys(numeric, float)
    )
