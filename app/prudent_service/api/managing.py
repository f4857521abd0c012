"""The routes about models, audit records and the service itself."""

from __future__ import annotations

import asyncio
from functools import partial

import orjson
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.requests import Request
from starlette.responses import Response

from prudent.errors import InputError
from prudent_service.api.intake import admit, parse, read_body, trace_of, until
from prudent_service.api.model_openapi import describe_model_api
from prudent_service.api.requests import AliasRequest
from prudent_service.api.tracing import REQUEST_ID, Trace
from prudent_service.errors import DatabaseError, NotFoundError
from prudent_service.registry.audit import find_by_request, find_record
from prudent_service.registry.catalog import Catalog, Model, check_alias
from prudent_service.registry.models import move_alias
from prudent_service.serving.access import check_model, is_too_stale
from prudent_service.serving.cache import Loaded

PAGE_RECORDS = 100


async def list_models(request: Request) -> Response:
    """Every model that the key may use, with its versions and aliases."""
    trace = trace_of(request)
    key = await admit(trace)
    await trace.worker.replica.catch_up()
    models = trace.worker.replica.catalog.models
    return _json(Catalog({name: model for name, model in models.items() if not key or key.may_use(name)}).summary())


async def get_model(request: Request, model: str) -> Response:
    """The input schema, settings and evaluation of the version that answers for `model`."""
    trace = trace_of(request)
    loaded = await _admit_and_load(trace, model)
    name = loaded.stored.name
    siblings = trace.worker.replica.catalog.models.get(name, Model(name))
    return _json({**siblings.summary(), "version": loaded.stored.version, **loaded.policy.describe()})


async def get_model_openapi(request: Request, model: str) -> Response:
    """This API, with the model's covariates, decisions and outcomes as typed fields. Generate clients from it."""
    loaded = await _admit_and_load(trace_of(request), model)
    return _json(describe_model_api(request.app.openapi(), model, loaded.policy.describe()))


async def set_alias(request: Request, name: str, alias: str) -> Response:
    """Promotes or rolls back. The version is loaded and checked first. Needs an admin key."""
    trace = trace_of(request)
    worker = trace.worker
    key = await admit(trace, scope="admin")
    check_model(key, name)
    async with until(trace.started + worker.singles.seconds):
        asked = parse(AliasRequest, await read_body(request))
    check_alias(alias)
    stored = await worker.replica.find(f"{name}@{asked.version}")
    trace.model = str(stored)
    await worker.cache.load(stored, trace.started + worker.batches.seconds)
    mover = f"key {key.id} {key.name}".rstrip() if key else "HTTP, with no key"
    await worker.query(partial(move_alias, by=mover), alias, stored)
    await worker.replica.catch_up()
    return _json({"name": stored.name, "alias": alias, "version": stored.version})


async def get_prescription(request: Request, id: str) -> Response:
    """The audit record of an answer. It holds covariates, so only the key that asked and admin keys may read it."""
    trace = trace_of(request)
    async with until(trace.started + trace.worker.singles.seconds):
        record = await trace.worker.query(find_record, id, await admit(trace))
    if record is None:
        hint = "" if trace.worker.auditor else " Auditing is off: PRUDENT_AUDIT=true switches it on."
        raise NotFoundError(f"There is no audit record with this id.{hint}", code="unknown_prescription", field="id")
    return Response(record.to_json(), media_type="application/json")


async def find_prescriptions(request: Request) -> Response:
    """The audit records of the request with this X-Request-ID, 100 at a time. The same keys may read them."""
    trace = trace_of(request)
    async with until(trace.started + trace.worker.singles.seconds):
        key = await admit(trace)
        request_id, after = request.query_params.get("request_id", ""), request.query_params.get("after", "")
        if not REQUEST_ID.fullmatch(request_id.encode(errors="replace")):
            raise InputError("'request_id' must be a request's X-Request-ID.", field="request_id")
        if after and not after.isalnum():
            raise InputError("'after' must be the `next` of the page before.", field="after")
        found = await trace.worker.query(find_by_request, request_id, key, after, PAGE_RECORDS + 1)
    page = found[:PAGE_RECORDS]
    records = [orjson.Fragment(record.to_json()) for record in page]
    return _json({"records": records, "next": page[-1].id if len(found) > len(page) else None})


async def check_liveness(request: Request) -> Response:
    """Answers as long as the worker runs, however busy it is."""
    return _json({"status": "ok"})


async def check_readiness(request: Request) -> Response:
    """Whether requests can be answered. With auditing on, that needs the database."""
    worker = trace_of(request).worker
    replica = worker.replica
    if not replica.filled or (worker.auditor and not replica.reachable) or is_too_stale(replica, worker.settings):
        raise DatabaseError("Not ready: the registry cannot be reached.")
    database = "up" if replica.reachable else "down"
    return _json({"status": "ok", "database": database, "stale_seconds": round(replica.age, 1)})


async def get_metrics(request: Request) -> Response:
    """Prometheus metrics, summed over this service's workers."""
    worker = trace_of(request).worker
    text = await asyncio.to_thread(lambda: worker.metrics.render() + generate_latest(worker.watcher))
    return Response(text, media_type=CONTENT_TYPE_LATEST)


async def _admit_and_load(trace: Trace, reference: str) -> Loaded:
    check_model(await admit(trace), reference)
    loaded = await trace.worker.cache.get(reference, trace.started + trace.worker.singles.seconds)
    trace.model = str(loaded.stored)
    return loaded


def _json(content: object) -> Response:
    return Response(orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY), media_type="application/json")
