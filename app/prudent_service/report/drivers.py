"""Which covariates drive the decision: how far it moves when a case gets another case's value of one covariate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from prudent import Case, Policy, Prescription
from prudent.problem import Decision
from prudent_service.report.rows import Prescribed


@dataclass(frozen=True)
class Driver:
    """`decision` is the one that the covariate moves most: on average by `move`, which is `share` of its range.

    For a choice, the move is the percentage of cases whose label changes.
    """

    covariate: str
    decision: Decision
    move: float
    share: float


def measure_driver(policy: Policy, sample: Prescribed, covariate: str, swaps: int, seed: int) -> Driver:
    """Only swaps that change the value are tried, and then weighted by how common they are.

    Otherwise the few swaps that there is time for would miss a rare flag altogether.
    """
    rng, decisions = np.random.default_rng(seed), list(policy.problem.decisions)
    decisions += [Decision(choice.name, 0, 100, unit="% of cases") for choice in policy.problem.choices]
    codes = pd.factorize(pd.Series([case[covariate] for case in sample.cases], dtype=object))[0]
    differ = codes[:, None] != codes
    pairs = rng.permutation(np.argwhere(differ))[:swaps]
    answers = policy.prescribe_many(
        [Case(sample.cases[own] | {covariate: sample.cases[other][covariate]}) for own, other in pairs]
    )
    changes = [
        [
            *np.abs(list(answer.decision.values()) - sample.decisions[own]),
            *(100.0 * (label != sample.answers[own].choices[name]) for name, label in answer.choices.items()),
        ]
        for answer, (own, _) in zip(answers, pairs, strict=True)
        if isinstance(answer, Prescription)
    ]
    moves = differ.mean() * np.mean(changes, axis=0) if changes else np.zeros(len(decisions))
    shares = moves / [decision.max - decision.min or 1.0 for decision in decisions]
    most = int(shares.argmax())
    return Driver(covariate, decisions[most], float(moves[most]), float(shares[most]))
