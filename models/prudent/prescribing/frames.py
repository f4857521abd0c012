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
    names = (*problem.decision_names, *(choice.name for choice in problem.choices))
    first = [*(f"prescribed_{name}" for name in names), "predicted_cost", "variance", "bias"]
    later = [*(f"usual_{name}" for name in names), "objective", "objective_low", "objective_high", "gain"]
    ends = ("", "_low", "_high", "_met")
    limits = [f"outcome_constraint_{k + 1}{end}" for k in range(len(problem._limits)) for end in ends]
    texts = {f"{kind}_{choice.name}" for choice in problem.choices for kind in ("prescribed", "usual")} | {
        *limits[3::4]
    }
    rows = [
        [*[None] * len(first), "", str(answer), *[None] * len(later), "", *[None] * len(limits)]
        if isinstance(answer, PrudentError)
        else _row(answer, len(problem._limits))
        for answer in answers
    ]
    frame = pd.DataFrame(rows, index=index, columns=[*first, "warnings", "error", *later, "verdict", *limits])
    return frame.astype({name: float for name in (*first, *later, *limits) if name not in texts})


def _row(answer: Prescription, limits: int) -> list[Any]:
    warnings = "; ".join(f"{each.code}: {each.field}" if each.field else each.code for each in answer.warnings)
    objective, standings = answer.objective, answer.outcome_constraints[:limits]
    return [
        *answer.decision.values(), *answer.choices.values(), answer.predicted_cost, answer.variance, answer.bias,
        warnings, "", *answer.usual.decision.values(), *answer.usual.choices.values(),
        objective.value, objective.low, objective.high,
        answer.gain.estimate, answer.verdict,
        *(cell for each in standings for cell in (each.value, each.low, each.high, "yes" if each.met else "no")),
    ]  # fmt: skip
