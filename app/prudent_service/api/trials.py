"""The routes that close the loop, and what a request that asks to take part in a trial meets."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import orjson
from pydantic import ValidationError
from starlette.requests import Request
from starlette.responses import Response

from prudent.errors import InputError, PrudentError
from prudent.trials.arms import Arms
from prudent_service.api.failures import failure_of, input_error
from prudent_service.api.intake import admit, parse, read_body, trace_of, until
from prudent_service.api.requests import OutcomeBatchRequest, OutcomeRequest
from prudent_service.errors import NotFoundError
from prudent_service.loop.enrolling import Enrolment
from prudent_service.loop.judging import find_trial, report_on
from prudent_service.loop.monitoring import monitor_model
from prudent_service.loop.recording import Outcome, Recorder
from prudent_service.registry.trials import newest_trial
from prudent_service.serving.access import check_model
from prudent_service.serving.cache import Loaded
from prudent_service.serving.worker import Worker


async def enrolment_for(worker: Worker, reference: str, asked: Loaded, deadline: float) -> Enrolment:
    """The trial is read afresh, so that a start or a halt takes effect on every worker at once."""
    name, tag = asked.stored.name, reference.partition("@")[2]
    trial = await worker.query(newest_trial, name)
    involved = trial is not None and trial.involves(asked.stored.version)
    if trial and trial.state == "running":
        if tag not in ("", "live") and not involved:
            message = f"The running trial is of {name}@{trial.version}. Ask for '{name}', or leave 'trial' out."
            raise InputError(message, code="not_on_trial", field="model")
        treatment = await worker.cache.get(f"{name}@{trial.version}", deadline)
        control = await worker.cache.get(trial.control, deadline) if trial.control else None
    elif trial and trial.state == "halted" and involved:
        treatment, control = asked, None
        with suppress(NotFoundError):  # If the control has been deleted since, the usual decision stands in.
            control = await worker.cache.get(trial.control, deadline) if trial.control else None
    else:
        trial, treatment, control = None, asked, None
    arms = Arms(treatment.policy, control.policy if control else None, trial.widths if trial else {})
    return Enrolment(trial, arms, treatment.stored, (control or treatment).stored)


async def record_outcome(request: Request) -> Response:
    """What followed a prescription. Repeating it is harmless, and other values correct it. Needs an outcomes key."""
    return await _record(request, batch=False)


async def record_outcomes(request: Request) -> Response:
    """Up to 10,000 outcomes, answered in order. A bad one has `error` in its place and spoils no other."""
    return await _record(request, batch=True)


async def get_trial(request: Request, model: str) -> Response:
    """The newest trial's verdict, with an interval that holds however often you look."""
    trace = trace_of(request)
    worker = trace.worker
    async with until(trace.started + worker.batches.seconds):
        check_model(await admit(trace), model)
        stored = await worker.replica.find(model)
        trial = await worker.query(find_trial, stored.name, stored.version if "@" in model else None)
        return _json(await worker.watcher.run(report_on, trial))


async def get_monitor(request: Request, model: str) -> Response:
    """Drift, predicted against recorded outcomes, and how often advice was followed, in the latest 2,000 cases."""
    trace = trace_of(request)
    worker, deadline = trace.worker, trace.started + trace.worker.batches.seconds
    async with until(deadline):
        check_model(await admit(trace), model)
        loaded = await worker.cache.get(model, deadline)
        return _json(await worker.watcher.run(monitor_model, loaded.stored, loaded.policy))


async def _record(request: Request, *, batch: bool) -> Response:
    trace = trace_of(request)
    worker = trace.worker
    queue = worker.batches if batch else worker.bulky  # whose threads may wait for the database
    deadline, places = trace.started + queue.seconds, 0
    try:
        async with until(deadline):
            key = await admit(trace, scope="outcomes")
            queue.check_room()
            body = await read_body(request)
            places = queue.enter(len(body))
            work, recorder = _many if batch else _one, Recorder(worker.database, key, worker.cache.peek)
            return _json(await queue.run(lambda: work(recorder, body), deadline))
    finally:
        queue.leave(places)


def _one(recorder: Recorder, body: bytes) -> dict[str, Any]:
    given = _outcome(parse(OutcomeRequest, body))
    (result,) = recorder.record([given])
    if isinstance(result, PrudentError):
        raise result
    return {"id": given.id, "status": result}


def _many(recorder: Recorder, body: bytes) -> dict[str, Any]:
    records = parse(OutcomeBatchRequest, body).records
    results = [
        {"error": failure_of(result)} if isinstance(result, PrudentError) else {"id": each["id"], "status": result}
        for each, result in zip(records, recorder.record(list(map(_read_outcome, records))), strict=True)
    ]
    return {"results": results}


def _read_outcome(given: object) -> Outcome | PrudentError:
    try:
        return _outcome(OutcomeRequest.model_validate(given))
    except ValidationError as error:
        return input_error(error, OutcomeRequest.model_fields)


def _outcome(asked: OutcomeRequest) -> Outcome:
    return Outcome(asked.id, asked.outcomes, asked.decision, asked.revision, asked.choices)


def _json(content: object) -> Response:
    return Response(orjson.dumps(content), media_type="application/json")
