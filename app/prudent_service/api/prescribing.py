"""The routes that answer a case. They share one path: admit, read, find the model, compute, audit, reply."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from prudent.errors import DeadlineError
from prudent.runtime.pool import Deadline
from prudent_service.api import answers, requests
from prudent_service.api.idempotency import attempt_of
from prudent_service.api.intake import admit, parse, read_body, trace_of, until
from prudent_service.api.tracing import Trace
from prudent_service.api.trials import enrolment_for
from prudent_service.errors import DatabaseError
from prudent_service.registry.audit import AuditRecord
from prudent_service.registry.cases import append_answers
from prudent_service.registry.replies import find_reply, keep_reply
from prudent_service.serving.access import check_model
from prudent_service.serving.auditor import answer_withheld
from prudent_service.serving.metrics import Metrics

T = TypeVar("T")
AskedT = TypeVar("AskedT", bound=requests.ModelRequest)

# Parsing this much takes about as long as handing it to a thread would.
SMALL_BYTES = 20_000


async def prescribe(request: Request) -> Response:
    """The decision with the least penalised cost for one case."""
    return await _answer(request, requests.PrescribeRequest, answers.prescribe)


async def prescribe_batch(request: Request) -> Response:
    """Up to 10,000 cases, answered in order. A bad case has `error` in its place and spoils no other."""
    return await _answer(request, requests.BatchRequest, answers.prescribe_batch)


async def plan(request: Request) -> Response:
    """Shares totals, such as a budget, among up to 10,000 cases. One bad case refuses the whole plan."""
    return await _answer(request, requests.PlanRequest, answers.plan)


async def predict(request: Request) -> Response:
    """Scores a decision of your own. Scoring a prescription reproduces its numbers."""
    return await _answer(request, requests.PredictRequest, answers.predict)


async def curve(request: Request) -> Response:
    """Cost, interval and support along one decision, with the others held."""
    return await _answer(request, requests.CurveRequest, answers.curve)


async def _answer(request: Request, shape: type[AskedT], work: Callable[[answers.Job, AskedT], bytes]) -> Response:
    trace, route = trace_of(request), request.scope["route"].path
    worker = trace.worker
    queue = worker.batches if issubclass(shape, requests.BatchRequest) else worker.singles
    deadline = Deadline(trace.started + queue.seconds)
    places, watching = 0, None
    try:
        async with until(deadline):
            key = await admit(trace)
            queue.check_room()
            # A place is taken only once the body is in, so that slow senders cannot fill the queue.
            body = await read_body(request)
            small = len(body) <= SMALL_BYTES
            queue = worker.bulky if queue is worker.singles and not small else queue
            places = queue.enter(len(body))
            if queue is not worker.singles:  # A small case is over sooner than a watch is worth.
                watching = asyncio.create_task(_abandon_on_hang_up(request, deadline))
            attempt = attempt_of(trace, route, body)
            if attempt and (kept := await worker.query(find_reply, attempt.id)):
                return attempt.replay(kept)
            asked = parse(shape, body) if small else await queue.run(lambda: parse(shape, body), deadline)
            check_model(key, asked.model)
            job = answers.Job(await worker.cache.get(asked.model, deadline), body, deadline, worker.auditor is not None)
            trace.model = str(job.loaded.stored)
            if answers.asks_for_trial(asked):
                job.enrolment = await enrolment_for(worker, asked.model, job.loaded, deadline)
            reply = await queue.run(lambda: work(job, asked), deadline)
        if attempt:
            ours = attempt.to_keep(job.loaded.stored.name, reply)
            if (kept := await _commit(trace, job, route, keep_reply, ours)) is not ours:
                return attempt.replay(kept)
        elif job.cases:
            await _commit(trace, job, route, append_answers)
        elif worker.auditor and job.audited:
            await worker.auditor.commit(_audit_records(job, trace, route), deadline - time.monotonic())
    except DeadlineError:
        if deadline.abandoned:
            raise ClientDisconnect from None
        raise
    finally:
        queue.leave(places)
        if watching:
            watching.cancel()
    trace.count_answers = partial(_count, job, worker.metrics, route)
    return Response(reply, media_type="application/json")


async def _abandon_on_hang_up(request: Request, deadline: Deadline) -> None:
    """Once the body has been read, the only message left to come is that the client has gone."""
    await request.receive()
    deadline.abandoned = True


async def _commit(trace: Trace, job: answers.Job, route: str, write: Callable[..., T], *first: object) -> T:
    """The audit records and the cases, in one transaction."""
    records = _audit_records(job, trace, route)
    try:
        async with until(job.deadline):
            return await trace.worker.query(write, *first, records, job.cases)
    except (DatabaseError, DeadlineError) as error:
        raise (answer_withheld() if records else error) from None


def _audit_records(job: answers.Job, trace: Trace, route: str) -> list[AuditRecord]:
    shared = (datetime.now(UTC), route, trace.request_id)
    return [
        AuditRecord(answer_id, *shared, stored.name, stored.version, trace.key_id, asked.decode(), reply.decode())
        for answer_id, stored, asked, reply in job.audited
    ]


def _count(job: answers.Job, metrics: Metrics, route: str) -> None:
    stored = job.loaded.stored
    metrics.answers(stored.name, stored.version).inc(job.answers)
    for code, count in job.warnings.items():
        metrics.warnings(stored.name, stored.version, code).inc(count)
    for code, count in job.errors.items():
        metrics.errors(route, code).inc(count)
