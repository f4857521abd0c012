"""The numerical work of each request, and the writing of its reply. All of this runs off the event loop."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass, field

import orjson
from pydantic import ValidationError
from pydantic_core import to_json

from prudent.errors import DeadlineError, InputError, PrudentError, case_error
from prudent.results import Case, Curve, Prescription
from prudent.runtime import pool
from prudent_service.api import requests
from prudent_service.api.failures import failure_of, input_error
from prudent_service.loop.enrolling import Enrolled, Enrolment
from prudent_service.registry.cases import StoredCase
from prudent_service.registry.catalog import Version
from prudent_service.serving.cache import Loaded


@dataclass(slots=True)
class Job:
    """One request's model and deadline, and the tally of what it has answered."""

    loaded: Loaded
    body: bytes
    deadline: float
    auditing: bool
    audited: list[tuple[str, Version, bytes, bytes]] = field(default_factory=list)  # id, who answered, request, reply
    enrolment: Enrolment | None = None  # if any case asks to take part in a trial
    cases: list[StoredCase] = field(default_factory=list)
    answers: int = 0
    warnings: dict[str, int] = field(default_factory=dict)  # by code, as are the errors
    errors: dict[str, int] = field(default_factory=dict)

    def enrol(self, case: Case, unit: str) -> Enrolled:
        assert self.enrolment
        return self.enrolment.enrol(case, unit, self.deadline)

    def write(self, result: Prescription | Curve | Enrolled, request: bytes) -> bytes:
        # Time first, so that the audit table's index grows at its end.
        answer_id = f"{time.time_ns() // 10**6:012x}{os.urandom(10).hex()}"
        stored, extra = self.loaded.stored, {}
        if isinstance(result, Enrolled):
            self.cases.append(result.row._replace(id=answer_id))
            extra = {"trial": result.assignment} if result.assignment else {}
            stored, result = result.answered_by, result.answer
        head = orjson.dumps({"id": answer_id, "model": {"name": stored.name, "version": stored.version}, **extra})
        reply = b"%b,%b" % (head[:-1], orjson.dumps(result, option=orjson.OPT_SERIALIZE_NUMPY)[1:])
        if self.auditing:
            self.audited.append((answer_id, stored, request, reply))
        if isinstance(result, Prescription):
            self.answers += 1
            for code in {notice.code for notice in result.warnings}:
                self.warnings[code] = self.warnings.get(code, 0) + 1
        return reply


def prescribe(job: Job, asked: requests.PrescribeRequest) -> bytes:
    if asked.trial:
        return job.write(job.enrol(Case(asked.covariates, asked.ranges, asked.constraints), asked.trial.unit), job.body)
    result = job.loaded.policy.prescribe(
        asked.covariates, bounds=asked.ranges, constraints=asked.constraints, deadline=job.deadline
    )
    return job.write(result, job.body)


def predict(job: Job, asked: requests.PredictRequest) -> bytes:
    result = job.loaded.policy.predict(
        asked.covariates, asked.decision, choices=asked.choices, constraints=asked.constraints
    )
    return job.write(result, job.body)


def curve(job: Job, asked: requests.CurveRequest) -> bytes:
    result = job.loaded.policy.curve(
        asked.covariates,
        asked.along,
        decision=asked.decision,
        bounds=asked.ranges,
        constraints=asked.constraints,
        points=asked.points,
        choices=asked.choices,
        deadline=job.deadline,
    )
    return job.write(result, job.body)


def prescribe_batch(job: Job, asked: requests.BatchRequest) -> bytes:
    cases = [_read_case(given) for given in asked.cases]
    sound = [case for case in cases if isinstance(case, Case)]
    results = iter(job.loaded.policy.prescribe_many(sound, deadline=job.deadline))
    entering = [case for case in cases if isinstance(case, tuple)]
    enrolled = iter(pool.map_ordered(lambda each: _enrol(job, *each), entering))
    replies = []
    for given, case in zip(asked.cases, cases, strict=True):
        result = next(results) if isinstance(case, Case) else next(enrolled) if isinstance(case, tuple) else case
        if isinstance(result, PrudentError):
            job.errors[result.code] = job.errors.get(result.code, 0) + 1
            replies.append(orjson.dumps({"error": failure_of(result)}))
        else:
            # Each case is recorded as the single request that would reproduce it.
            replies.append(job.write(result, to_json({"model": asked.model, **given}) if job.auditing else b""))
    return b'{"results":[%b]}' % b",".join(replies)


def plan(job: Job, asked: requests.PlanRequest) -> bytes:
    cases = []
    for place, given in enumerate(asked.cases):
        if isinstance(case := _read_case(given), PrudentError):
            raise case_error(place, case)
        if isinstance(case, tuple):
            message = "The cases of a plan share their totals, so they cannot take part in a trial."
            raise case_error(place, InputError(message, field="trial"))
        cases.append(case)
    found = job.loaded.policy.plan(cases, asked.totals, deadline=job.deadline)
    # Each case is recorded with the totals. The others of its plan share its request id.
    replies = [
        job.write(result, to_json({"model": asked.model, **given, "totals": asked.totals}) if job.auditing else b"")
        for given, result in zip(asked.cases, found.results, strict=True)
    ]
    rest = orjson.dumps({"totals": found.totals, "gap": found.gap, "warnings": found.warnings})
    return b'{"results":[%b],%b' % (b",".join(replies), rest[1:])


def asks_for_trial(asked: requests.ModelRequest) -> bool:
    if isinstance(asked, requests.BatchRequest):
        return any(isinstance(case, dict) and case.get("trial") is not None for case in asked.cases)
    return isinstance(asked, requests.Case) and asked.trial is not None


def _enrol(job: Job, case: Case, unit: str) -> Enrolled | PrudentError:
    try:
        return job.enrol(case, unit)
    except DeadlineError:
        raise
    except PrudentError as error:
        return error.with_traceback(None)


def _read_case(given: object) -> Case | tuple[Case, str] | PrudentError:
    """With its unit, if it asks to take part in a trial."""
    try:
        case = requests.Case.model_validate(given)
    except ValidationError as error:
        return input_error(error, requests.Case.model_fields)
    read = Case(case.covariates, case.ranges, case.constraints)
    return (read, case.trial.unit) if case.trial else read
