"""`prudent serve` and `prudent migrate`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from prudent_service.settings import Settings

PORT = click.IntRange(1, 65_535)


@click.command()
@click.option("--host", metavar="ADDRESS", help="Default: 127.0.0.1. Any but loopback needs an API key, or --open.")
@click.option("--port", type=PORT, metavar="N", help="Default: 8000.")
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Processes. Default: 1.")
@click.option("--open", is_flag=True, default=None, help="While no key is active, answer anyone, on any address.")
def serve(**flags: object) -> None:
    """Run the HTTP service.

    The console is at /, and the API is described at /docs. PRUDENT_* environment variables hold the other settings.
    """
    from prudent_service.api.server import check_can_serve, run_server

    settings = override_settings(**flags)
    check_can_serve(settings)
    run_server(settings)


@click.command()
def migrate() -> None:
    """Bring the registry's tables up to date."""
    from prudent_service.registry import schema
    from prudent_service.registry.database import Database
    from prudent_service.settings import read_settings

    with Database(read_settings().database_url) as database:
        changed = schema.migrate(database)
    click.echo(f"The registry at {database} {'is now' if changed else 'was already'} up to date.")


def override_settings(**values: object) -> Settings:
    """Put the values that were given into the environment, where worker processes will find them too."""
    from prudent_service.settings import read_settings

    os.environ.update({f"PRUDENT_{name.upper()}": str(value) for name, value in values.items() if value is not None})
    return read_settings()
