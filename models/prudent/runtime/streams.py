"""Named random streams. Each use of chance has its own, so that adding one changes no other."""

from __future__ import annotations

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The numbers are part of every seeded result: add new ones, and never change one."""

    FOLDS = 0
    SIGNS = 1
    SCENARIOS = 2
    PAST_CASES = 3
    SUPPORT_ROWS = 4
    EFFECT_CASES = 5
    VALIDATION = 6
    VALIDATION_CASES = 7
    THEORY = 8
    EVALUATION = 9
    HOLDOUT = 10
    SURVEY = 11
    REPEATS = 12


class MemberStream(IntEnum):
    """Within one fit of a committee's members."""

    ROWS = 0
    TREES = 1
    POLYNOMIAL = 2
    INDUCING_POINTS = 3
    BASIS = 4
    NETWORK = 5
    ADDITIVE = 6


# Added to the seed, so that these models share no folds with the outcome model.
SUPPORT_SEED, JUDGE_SEED = 1, 2


def stream(seed: int, purpose: Stream) -> np.random.Generator:
    return np.random.default_rng([seed, int(purpose)])
