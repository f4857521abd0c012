"""`prudent keys`: API keys."""

from __future__ import annotations

from dataclasses import asdict
from datetime import datetime
from typing import TYPE_CHECKING

import click

from prudent_service.cli.audit import read_time
from prudent_service.cli.options import json_option, print_json
from prudent_service.cli.progress import tell
from prudent_service.cli.summaries import columns

if TYPE_CHECKING:
    from prudent_service.registry.keys import Key


@click.group()
def keys() -> None:
    """Create, list and revoke API keys."""


@keys.command()
@click.argument("name", default="")
@click.option(
    "--scope",
    type=click.Choice(["prescribe", "admin", "outcomes"]),
    default="prescribe",
    show_default=True,
    help="An outcomes key only records outcomes. An admin key does both, promotes, and reads every audit record.",
)
@click.option("--model", "models", multiple=True, metavar="NAME", help="Only for this model. Repeatable.")
@click.option(
    "--expires", metavar="TIME", callback=read_time, help="When it stops working. UTC, unless it names a zone."
)
@click.option("--rate", type=click.IntRange(1, 10**9), metavar="N", help="Requests a minute. Any more get 429.")
@click.option("--if-first", is_flag=True, help="Do nothing if there is an active key. For set-up scripts.")
@json_option
def create(
    name: str,
    scope: str,
    models: tuple[str, ...],
    expires: datetime | None,
    rate: int | None,
    if_first: bool,
    as_json: bool,
) -> None:
    """Make a key and print its secret, this once.

    NAME is a reminder of who holds it. From the first key on, the service answers only requests that have one.
    """
    from prudent_service.registry.keys import create_key, has_active_key
    from prudent_service.registry.models import read_catalog
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        if if_first and has_active_key(database):
            tell("There is an active key already, so none was made.")
            return
        key, secret = create_key(database, name, scope, expires_at=expires, models=models, requests_per_minute=rate)
        absent = set(models) - read_catalog(database).models.keys()
    for model in sorted(absent):
        tell(f"Warning: there is no model named '{model}' yet.")
    if as_json:
        print_json({**_described(key), "key": secret})
    else:
        click.echo(secret)
    tell(f"Made the {scope} key {key.id}. Keep its secret now: it is not stored.")


@keys.command("list")
@json_option
def list_keys(as_json: bool) -> None:
    """List the keys, without their secrets."""
    from prudent_service.registry.keys import read_keys
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        found = read_keys(database)
    if as_json:
        print_json({"keys": [_described(key) for key in found]})
    elif not found:
        tell("There are no keys. `prudent keys create` makes one.")
    else:
        rows = [
            (key.id, key.name, key.scope, f"{key.created_at:%Y-%m-%d %H:%M}", key.state, _limits(key)) for key in found
        ]
        click.echo(columns(["ID", "NAME", "SCOPE", "MADE (UTC)", "STATE", "LIMITS"], rows))


@keys.command()
@click.argument("key")
def revoke(key: str) -> None:
    """Revoke a key, by its id or name. Running services refuse it within seconds."""
    from prudent_service.registry.keys import revoke_key
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        click.echo(f"Revoked the key {revoke_key(database, key).id}.")


def _described(key: Key) -> dict[str, object]:
    return {name: value for name, value in asdict(key).items() if name != "digest"}


def _limits(key: Key) -> str:
    limits = (
        key.models and f"only {', '.join(key.models)}",
        key.requests_per_minute and f"{key.requests_per_minute:,} a minute",
        key.expires_at and f"until {key.expires_at:%Y-%m-%d %H:%M}",
    )
    return "; ".join(limit for limit in limits if limit)
