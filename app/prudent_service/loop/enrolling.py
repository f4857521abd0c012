"""Answering a case that asks to take part, and making the row by which its outcome will be known."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson

from prudent import Case, Policy, Prescription
from prudent.trials.arms import Arms
from prudent.trials.assignment import Arm, Design, random_key
from prudent.trials.monitoring import plain_case
from prudent_service.registry.cases import StoredCase
from prudent_service.registry.catalog import Version
from prudent_service.registry.trials import Trial


class Enrolled(NamedTuple):
    answer: Prescription
    answered_by: Version
    assignment: dict[str, Any] | None  # as the reply shows it
    row: StoredCase  # without its id


@dataclass(frozen=True)
class Enrolment:
    """What one request's cases meet. With no `trial`, each simply gets the treatment's prescription."""

    trial: Trial | None
    arms: Arms
    treatment: Version
    control: Version  # the treatment, if the control is its usual decision

    def enrol(self, case: Case, unit: str, deadline: float | None) -> Enrolled:
        trial, policy = self.trial, self.arms.treatment
        if trial is None:
            answer = policy.prescribe(
                case.covariates, bounds=case.bounds, constraints=case.constraints, deadline=deadline
            )
            row = case_row("", self.treatment, policy, case.covariates, answer.decision | answer.choices)
            return Enrolled(answer, self.treatment, None, row._replace(unit=unit))
        design, key, running = (
            Design(trial.share, trial.explore),
            random_key(trial.salt, unit),
            trial.state == "running",
        )
        arm: Arm = design.arm_of(key) if running else "control"
        # The same unit and case draw the same decision, so that asking again cannot fish for another.
        seed = random_key(trial.salt, json.dumps([unit, case.covariates], sort_keys=True))
        answer, baseline, density = self.arms.answer(case, arm, seed, deadline)
        probability = design.probability(arm) if running else 1.0
        row = case_row("", self.treatment, policy, case.covariates, answer.decision | answer.choices)
        row = row._replace(unit=unit)
        if running:
            row = row._replace(
                trial_id=trial.id, unit_key=key, arm=arm, probability=probability, density=density, baseline=baseline
            )
        assignment = {"id": trial.id, "arm": arm, "probability": probability}
        return Enrolled(answer, self.control if arm == "control" else self.treatment, assignment, row)


def case_row(
    case_id: str, stored: Version, policy: Policy, covariates: Mapping[str, Any], decision: Mapping[str, Any]
) -> StoredCase:
    texts = (orjson.dumps(each).decode() for each in (*plain_case(policy, covariates), decision))
    return StoredCase(case_id, datetime.now(UTC), stored.name, stored.version, next(texts), next(texts), next(texts))
