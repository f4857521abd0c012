"""The bounded sample of a table that a report's figures are worked out on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from prudent import Case, DataError, Policy, Prescription, PrudentError
from prudent.runtime.arrays import Floats
from prudent.tables import History, read_history
from prudent.tables.case_reader import frame_cases

MOST_ROWS = 2000


@dataclass(frozen=True)
class Rows:
    """In random order, so the first few are a fair sample too."""

    history: History
    cases: list[dict[str, Any]]
    in_sample: bool  # whether the model was trained on this very table
    choices: list[dict[str, str]]  # what each case got


@dataclass(frozen=True)
class Prescribed:
    """The sampled cases that could be answered."""

    cases: list[dict[str, Any]]
    answers: list[Prescription]
    decisions: Floats  # (cases, decisions)
    past: Floats  # (cases, decisions)
    unanswered: int
    past_choices: list[dict[str, str]]


def sample_rows(policy: Policy, table: pd.DataFrame, seed: int) -> Rows:
    description = policy.describe()
    history = read_history(policy.problem, table, description["covariates"])
    sample = history.take(np.random.default_rng(seed).permutation(len(history))[:MOST_ROWS])
    cases = frame_cases(sample.covariates, description["covariates"])
    labels = {choice.name: sample.covariates[choice.name].tolist() for choice in policy.problem.choices}
    choices = [{name: column[row] for name, column in labels.items()} for row in range(len(sample))]
    return Rows(sample, cases, history.fingerprint() == description["data_fingerprint"], choices)


def prescribe_sample(policy: Policy, rows: Rows, count: int) -> Prescribed:
    results = policy.prescribe_many([Case(case) for case in rows.cases[:count]])
    answers = {row: result for row, result in enumerate(results) if not isinstance(result, PrudentError)}
    if not answers:
        raise DataError(f"No decision was possible for any of the {len(results):,} rows tried. {results[0]}")
    return Prescribed(
        [rows.cases[row] for row in answers],
        list(answers.values()),
        np.array([list(answer.decision.values()) for answer in answers.values()]),
        rows.history.decisions[list(answers)],
        len(results) - len(answers),
        [rows.choices[row] for row in answers],
    )
