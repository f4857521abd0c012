"""Refusing a problem that asks for more than its learner can do."""

from __future__ import annotations

from prudent.errors import InputError
from prudent.learners.job import Job
from prudent.learners.table import LEARNERS


def check_abilities(job: Job) -> None:
    problem = job.problem
    for asked, ability, words in (
        (problem._limits, "outcome_limits", "hold a constraint on outcomes"),
        (problem.choices, "choices", "decide among choices"),
        (problem.effects, "directions", "keep the directions in 'effects'"),
    ):
        if asked and ability not in job.learner.abilities:
            able = " or ".join(f"'{name}'" for name, learner in LEARNERS.items() if ability in learner.abilities)
            raise InputError(f"The learner '{job.name}' cannot {words}. Use {able}.", field="learner")
