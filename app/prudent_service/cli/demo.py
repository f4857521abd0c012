"""`prudent demo`: from nothing to a running service."""

from __future__ import annotations

import json
import shlex
import socket
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import click

from prudent_service.cli.progress import Progress, tell
from prudent_service.cli.serve import PORT, override_settings
from prudent_service.cli.summaries import model_summary

ROWS = 1000
HOST = "127.0.0.1"


@click.command()
@click.option("--port", type=PORT, metavar="N", help="Default: 8000.")
def demo(port: int | None) -> None:
    """Simulate two histories, train on both, and serve them.

    The models go into a temporary registry, so yours is not touched.
    """
    from prudent.prescribing.warmup import FORMS, warm_up
    from prudent_service.api.server import check_can_serve, run_server
    from prudent_service.compiling import compiling_ahead

    with tempfile.TemporaryDirectory(prefix="prudent-demo-") as folder:
        url = f"sqlite:///{Path(folder, 'registry.db')}"
        settings = override_settings(database_url=url, host=HOST, port=port, workers=1, log_level="warning")
        check_can_serve(settings)
        tell("The first run compiles Prudent's numerical code, which takes about half a minute.")
        with compiling_ahead(FORMS):
            requests = _train_both(url)
            warm_up()
        tell("Starting the service")
        threading.Thread(target=_invite, args=(settings.port, requests), daemon=True).start()
        run_server(settings)


def _train_both(url: str) -> list[dict[str, Any]]:
    """A request to try for each model."""
    from prudent import fit, simulate
    from prudent_service.policies import store_policy
    from prudent_service.registry.schema import open_registry

    requests = []
    for simulation in (simulate.pricing(ROWS, 0), simulate.dosing(ROWS, 0)):
        with Progress() as progress:
            policy = fit(simulation.problem, simulation.history, progress=progress)
        with open_registry(url) as database:
            stored = store_policy(database, policy)
        tell(f"\nTrained {stored} on a simulated history.\n{model_summary(policy.describe())}\n")
        requests.append({"model": stored.name, "covariates": simulation.example})
    return requests


def _invite(port: int, requests: list[dict[str, Any]]) -> None:
    """Print the requests once they would work: the port opens only when the models are loaded."""
    while True:
        with socket.socket() as probe:
            if probe.connect_ex((HOST, port)) == 0:
                break
        time.sleep(0.1)
    base = f"http://{HOST}:{port}"
    commands = [
        f"  curl {base}/prescribe -H 'Content-Type: application/json' -d {shlex.quote(json.dumps(request))}"
        for request in requests
    ]
    closing = f"The console is at {base}/ and the API is described at {base}/docs. Ctrl+C stops the service."
    click.echo("\n\n".join(["\nPrudent is running. Paste one of these into another terminal:", *commands, closing]))
