"""The routes about models, audit records and the service itself."""

from __future__ import annotations

import asyncio

import orjson
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.requests import Request
from starlette.responses import Response

from prudent_service.api.intake import admit, parse, read_body, trace_of
from prudent_service.api.model_openapi import describe_model_api
from prudent_service.api.requests import AliasRequest
from prudent_service.api.tracing import Trace
from prudent_service.errors import DatabaseError, NotFoundError
from prudent_service.registry.audit import find_record
from prudent_service.registry.catalog import Model, check_alias
from prudent_service.registry.models import move_alias
from prudent_service.serving.cache import Loaded


async def list_models(request: Request) -> Response:
    """Every model, with its versions and aliases."""
    trace = trace_of(request)
    await admit(trace)
    await trace.worker.replica.catch_up()
    return _json(trace.worker.replica.catalog.summary())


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
    await admit(trace, admin=True)
    asked = parse(AliasRequest, await read_body(request, trace.started + worker.singles.seconds))
    check_alias(alias)
    stored = await worker.replica.find(f"{name}@{asked.version}")
    trace.model = str(stored)
    await worker.cache.load(stored, trace.started + worker.batches.seconds)
    await asyncio.to_thread(move_alias, worker.database, alias, stored)
    await worker.replica.catch_up()
    return _json({"name": stored.name, "alias": alias, "version": stored.version})


async def get_prescription(request: Request, id: str) -> Response:
    """The audit record of an answer. It holds covariates, so only the key that asked and admin keys may read it."""
    trace = trace_of(request)
    key = await admit(trace)
    record = await asyncio.to_thread(find_record, trace.worker.database, id)
    if record is None or (key and key.scope != "admin" and key.id != record.key_id):
        hint = "" if trace.worker.auditor else " Auditing is off: PRUDENT_AUDIT=true switches it on."
        raise NotFoundError(f"There is no audit record with this id.{hint}", code="unknown_prescription", field="id")
    return Response(record.to_json(), media_type="application/json")


async def check_liveness(request: Request) -> Response:
    """Answers as long as the worker runs, however busy it is."""
    return _json({"status": "ok"})


async def check_readiness(request: Request) -> Response:
    """Whether requests can be answered. With auditing on, that needs the database."""
    worker = trace_of(request).worker
    if not worker.replica.filled or (worker.auditor and not worker.replica.reachable):
        raise DatabaseError("Not ready: the registry cannot be reached.")
    return _json({"status": "ok", "database": "up" if worker.replica.reachable else "down"})


async def get_metrics(request: Request) -> Response:
    """Prometheus metrics, summed over this service's workers."""
    return Response(await asyncio.to_thread(trace_of(request).worker.metrics.render), media_type=CONTENT_TYPE_LATEST)


async def _admit_and_load(trace: Trace, reference: str) -> Loaded:
    await admit(trace)
    loaded = await trace.worker.cache.get(reference, trace.started + trace.worker.singles.seconds)
    trace.model = str(loaded.stored)
    return loaded


def _json(content: object) -> Response:
    return Response(orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY), media_type="application/json")
