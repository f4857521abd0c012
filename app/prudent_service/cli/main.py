"""The `prudent` command, and the one place where errors become a message and an exit status."""

from __future__ import annotations

import atexit
import gc
import os
import signal
import sys

import click

from prudent.errors import PrudentError
from prudent_service.cli.audit import audit
from prudent_service.cli.backup import backup, restore
from prudent_service.cli.demo import demo
from prudent_service.cli.evaluate import evaluate
from prudent_service.cli.history import history
from prudent_service.cli.init import init
from prudent_service.cli.keys import keys
from prudent_service.cli.models import models
from prudent_service.cli.monitor import monitor
from prudent_service.cli.outcomes import outcomes
from prudent_service.cli.prescribe import prescribe
from prudent_service.cli.rule import rule
from prudent_service.cli.serve import migrate, serve
from prudent_service.cli.train import train
from prudent_service.cli.trials import trials


@click.group(
    commands=[
        *(demo, init, train, prescribe, evaluate, rule, models, keys, audit, backup, restore, migrate, serve),
        *(trials, outcomes, history, monitor),
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(package_name="prudent")
def cli() -> None:
    """Prescribe prices, doses and other continuous decisions from a table of past cases.

    Start with `prudent demo`. Models are kept in the registry that PRUDENT_DATABASE_URL names: by default the file
    prudent.db in this folder.
    """


def main() -> None:
    # Leave by an exception, so that transactions roll back and temporary files go.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # Importing makes many objects and little garbage, so collecting then, or on the way out, is wasted time.
    gc.set_threshold(100_000, 5, 5)
    atexit.register(gc.freeze)
    try:
        cli(prog_name="prudent")
    except Exception as error:
        if os.environ.get("PRUDENT_DEBUG"):
            raise
        click.echo(f"Error: {_explain(error)}", err=True)
        sys.exit(1)


def _explain(error: Exception) -> str:
    if isinstance(error, PrudentError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer rows or fewer --jobs."
    return f"Prudent failed with {type(error).__name__}: {error}. This is a bug; PRUDENT_DEBUG=1 shows where."
