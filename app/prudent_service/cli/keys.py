"""`prudent keys`: API keys."""

from __future__ import annotations

from dataclasses import asdict

import click

from prudent_service.cli.options import json_option, print_json
from prudent_service.cli.progress import tell
from prudent_service.cli.summaries import columns


@click.group()
def keys() -> None:
    """Create, list and revoke API keys."""


@keys.command()
@click.argument("name", default="")
@click.option(
    "--scope",
    type=click.Choice(["prescribe", "admin"]),
    default="prescribe",
    show_default=True,
    help="An admin key can also promote, and read every audit record.",
)
@click.option("--if-first", is_flag=True, help="Do nothing if there is an active key. For set-up scripts.")
@json_option
def create(name: str, scope: str, if_first: bool, as_json: bool) -> None:
    """Make a key and print its secret, this once.

    NAME is a reminder of who holds it. From the first key on, the service answers only requests that have one.
    """
    from prudent_service.registry.keys import create_key, has_active_key
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        if if_first and has_active_key(database):
            tell("There is an active key already, so none was made.")
            return
        key, secret = create_key(database, name, scope)
    if as_json:
        print_json({"id": key.id, "name": key.name, "scope": key.scope, "key": secret})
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
        listed = [{name: value for name, value in asdict(key).items() if name != "digest"} for key in found]
        print_json({"keys": listed})
    elif not found:
        tell("There are no keys. `prudent keys create` makes one.")
    else:
        rows = [
            (key.id, key.name, key.scope, f"{key.created_at:%Y-%m-%d %H:%M}", "revoked" if key.revoked_at else "active")
            for key in found
        ]
        click.echo(columns(["ID", "NAME", "SCOPE", "MADE (UTC)", "STATE"], rows))


@keys.command()
@click.argument("key")
def revoke(key: str) -> None:
    """Revoke a key, by its id or name. Running services refuse it within seconds."""
    from prudent_service.registry.keys import revoke_key
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        click.echo(f"Revoked the key {revoke_key(database, key).id}.")
