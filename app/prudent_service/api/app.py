"""Builds the ASGI application of one worker."""

from __future__ import annotations

import functools
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import FastAPI
from fastapi.routing import APIRoute
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from prudent_service.api.failures import failure, failure_response
from prudent_service.api.intake import trace_of
from prudent_service.api.openapi import describe_api
from prudent_service.api.operations import OPERATIONS
from prudent_service.api.supervision import stop_with_supervisor
from prudent_service.api.tracing import Tracing
from prudent_service.console import console_routes
from prudent_service.serving.worker import Worker
from prudent_service.settings import read_settings


class DirectRoute(APIRoute):
    """Calls its handler with the request and the path's parts, without FastAPI's costly dependency machinery."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        async def handle(request: Request) -> Response:
            response: Response = await self.endpoint(request, **request.path_params)
            return response

        return handle

    async def serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        """As an application of its own, for a path that has no parts."""
        scope["route"] = self
        response = await self.endpoint(Request(scope, receive))
        await response(scope, receive, send)


class Shortcut:
    """Takes the POST routes past FastAPI's middleware and router, which cost as much as a whole empty route."""

    def __init__(self, app: FastAPI, routes: list[DirectRoute], worker: Worker) -> None:
        self.app = app
        self._posts = {
            worker.settings.root_path + route.path: _wrapped(route.serve, worker)
            for route in routes
            if route.methods == {"POST"}
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        direct = self._posts.get(scope["path"]) if scope.get("method") == "POST" else None
        await (direct or self.app)(scope, receive, send)


def create_app() -> Shortcut:
    """The settings come from the environment, which is all that a new worker process inherits."""
    worker = Worker(read_settings())
    if worker.settings.workers > 1:
        stop_with_supervisor()
    app = FastAPIOffline(
        title="Prudent",
        redoc_url=None,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None},
        lifespan=lambda _: worker.running(),
        redirect_slashes=False,
        # FastAPI's own telemetry would export exceptions' messages, which may quote a covariate.
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    routes = [DirectRoute(each.path, each.handler, methods=each.methods) for each in OPERATIONS]
    app.router.routes[:0] = routes  # They are tried in order, so these go before the documentation's.
    app.router.routes += console_routes()
    app.openapi = functools.cache(lambda: describe_api(worker.settings.root_path))  # type: ignore[method-assign]
    app.add_exception_handler(HTTPException, _no_such_route)
    app.add_middleware(_wrapped, worker=worker)
    return Shortcut(app, routes, worker)


def _wrapped(app: ASGIApp, worker: Worker) -> ASGIApp:
    """CORS goes outermost, so that a page can read errors too."""
    traced = Tracing(app, worker)
    if not worker.settings.cors_origins:
        return traced
    return CORSMiddleware(
        traced,
        allow_origins=worker.settings.cors_origins,
        allow_methods=("GET", "POST", "PUT"),
        allow_headers=("*",),
        expose_headers=("X-Request-ID", "Retry-After", "Idempotent-Replayed"),
    )


async def _no_such_route(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    code = trace_of(request).code = "method_not_allowed" if error.status_code == 405 else "not_found"
    response = failure_response(failure(error.status_code, code, f"{error.detail}. The routes are listed at /docs."))
    response.headers.update(error.headers or {})
    return response
