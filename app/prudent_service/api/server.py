"""Runs the service: checks that it may start, then hands over to uvicorn."""

from __future__ import annotations

import logging
import math
import os
import signal
import socket
import sys
import tempfile
from typing import Any

import uvicorn

from prudent_service.api.supervision import Supervisor
from prudent_service.errors import SettingsError
from prudent_service.registry.keys import has_active_key
from prudent_service.registry.schema import open_registry
from prudent_service.serving.logs import JsonLog
from prudent_service.serving.spans import check_installed
from prudent_service.settings import Settings

APP = "prudent_service.api.app:create_app"


def check_can_serve(settings: Settings) -> None:
    """Fail early and in plain words. This also migrates a new registry, once, before any worker starts."""
    if settings.traces:
        check_installed()
    with open_registry(settings.database_url) as database:
        has_key = has_active_key(database)
    if not (has_key or settings.on_loopback or settings.open):
        raise SettingsError(
            f"Refusing to listen on {settings.host} with no API key: anyone could use and promote the models. "
            "Make one with `prudent keys create`, or pass --open to run without."
        )
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        socket.create_server((settings.host, settings.port), family=family).close()
    except OSError as error:
        raise SettingsError(
            f"Cannot listen on {settings.host} port {settings.port}: {error.strerror}. Choose another with --port."
        ) from None


def run_server(settings: Settings) -> None:
    """Serve until interrupted, then finish the requests in hand. `settings` must be those of the environment."""
    # uvicorn raises the signal again once it has shut down in good order, which is no failure.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    options: dict[str, Any] = {
        "factory": True,
        "host": settings.host,
        "port": settings.port,
        "workers": settings.workers,
        "root_path": settings.root_path,
        "ws": "none",
        "log_config": None,
        "access_log": False,
        "proxy_headers": False,
        "server_header": False,
        # Longer than the usual proxies keep an idle connection, so that they close it and never we.
        "timeout_keep_alive": 75,
        "timeout_graceful_shutdown": math.ceil(max(settings.deadline_seconds, settings.batch_deadline_seconds)) + 5,
        # Compiling kernels holds the GIL for long stretches, which must not be taken for a hang.
        "timeout_worker_healthcheck": 60,
    }
    if settings.workers == 1:
        uvicorn.run(APP, **options)
        return
    with tempfile.TemporaryDirectory(prefix="prudent-workers-") as folder, JsonLog(settings.log_level):
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder  # The rate limits' counts go there too.
        logging.getLogger("uvicorn.error").setLevel(logging.INFO)  # the level at which it reports a dead worker
        config = uvicorn.Config(APP, **options)
        Supervisor(config, [config.bind_socket()]).run()
