"""`prudent models`: the registry."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from prudent.errors import ArtifactError
from prudent_service.cli.files import OUTPUT_FILE, whole_file
from prudent_service.cli.options import check_verdict, json_option, print_json, promote_option, require_better_option
from prudent_service.cli.progress import tell
from prudent_service.cli.summaries import columns, gain_in_brief, model_summary
from prudent_service.cli.train import store_and_announce
from prudent_service.registry.catalog import LIVE, Model, Version, check_alias

if TYPE_CHECKING:
    from prudent_service.registry.database import Database


@click.group()
def models() -> None:
    """List, promote, roll back, delete and move models."""


@models.command("list")
@json_option
def list_models(as_json: bool) -> None:
    """List every version of every model."""
    from prudent_service.registry.models import read_catalog
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        catalog = read_catalog(database)
    if as_json:
        print_json(catalog.summary())
    elif not catalog.models:
        tell(f"There are no models in {database}. `prudent train` makes one.")
    else:
        rows = [_listing(model, stored) for model in catalog.models.values() for stored in model.versions.values()]
        click.echo(columns(["MODEL", "ALIASES", "LEARNER", "ROWS", "STORED (UTC)", "GAIN (90% INTERVAL)"], rows))


@models.command()
@click.argument("model")
@json_option
def show(model: str, as_json: bool) -> None:
    """Show a version's problem, settings and evaluation.

    MODEL is name, name@3 or name@alias.
    """
    from prudent_service.registry.models import read_description

    with _located(model) as (database, siblings, stored):
        description = read_description(database, stored)
    if as_json:
        print_json({**siblings.summary(), "version": stored.version, **description})
        return
    aliases = "".join(f", {alias}" for alias in siblings.aliases_of(stored.version))
    click.echo(f"{stored}, stored {stored.created_at:%Y-%m-%d %H:%M} UTC{aliases}\n{model_summary(description)}\n")
    inputs = [
        (each["name"], each["type"], "yes" if each["required"] else "no", each["typical"])
        for each in description["covariates"]
    ]
    click.echo(columns(["COVARIATE", "TYPE", "REQUIRED", "TYPICAL"], inputs))


@models.command()
@click.argument("name")
@click.argument("version", type=click.IntRange(min=1))
@click.option("--alias", default=LIVE, show_default=True, help="The alias to move, or to create.")
@require_better_option
def promote(name: str, version: int, alias: str, require_better: bool) -> None:
    """Point an alias at a version.

    The version is loaded and checked first. Running services follow within seconds.
    """
    from prudent_service.loop.judging import trial_verdict
    from prudent_service.policies import load_policy
    from prudent_service.registry.models import move_alias

    check_alias(alias)
    with _located(f"{name}@{version}") as (database, siblings, stored):
        policy = load_policy(database, stored, check=True)
        tried = trial_verdict(database, name, version)
        check_verdict(policy, str(stored), required=require_better, otherwise="No alias was moved.", tried=tried)
        move_alias(database, alias, stored)
    before = f"; it was version {siblings.aliases[alias]}" if alias in siblings.aliases else ""
    click.echo(f"{name}@{alias} is now version {version}{before}.")


@models.command()
@click.argument("name")
@click.option("--alias", default=LIVE, show_default=True, help="The alias to move back.")
def rollback(name: str, alias: str) -> None:
    """Undo an alias's last promotion. Run it again to go further back."""
    from prudent_service.policies import load_policy
    from prudent_service.registry.models import roll_back
    from prudent_service.registry.promotions import version_before

    check_alias(alias)
    with _located(f"{name}@{alias}") as (database, siblings, current):
        earlier = version_before(database, siblings, alias)
        load_policy(database, earlier, check=True)
        roll_back(database, alias, current, earlier)
    click.echo(f"{name}@{alias} is now version {earlier.version}; it was version {current.version}.")


@models.command()
@click.argument("name")
@json_option
def history(name: str, as_json: bool) -> None:
    """List who moved the model's aliases, when, from what and to what."""
    from prudent_service.registry.models import read_catalog
    from prudent_service.registry.promotions import read_history
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        moves = read_history(database, name)
        if not moves:
            read_catalog(database).find(name)  # which explains a wrong name
    if as_json:
        print_json({"name": name, "history": [move._asdict() for move in moves]})
        return
    rows = [
        (f"{when:%Y-%m-%d %H:%M:%S}", alias, action, old or "-", new or "-", who)
        for alias, action, old, new, when, who in moves
    ]
    click.echo(columns(["WHEN (UTC)", "ALIAS", "ACTION", "FROM", "TO", "BY"], rows))


@models.command()
@click.argument("name")
@click.argument("version", type=click.IntRange(min=1), required=False)
@click.option("--drop-aliases", is_flag=True, help="Also remove any alias that points at it, other than live.")
@click.option("--all", "whole", is_flag=True, help="Delete every version and alias of NAME, the live one too.")
def delete(name: str, version: int | None, drop_aliases: bool, whole: bool) -> None:
    """Delete a version for good: NAME 3, or NAME@3.

    The live version goes only with --all. A number is never used again.
    """
    from prudent_service.registry.models import delete_model, delete_version

    if whole:
        if version or "@" in name:
            raise click.UsageError("--all deletes every version, so give it only the model's name.")
        with _located(name) as (database, _, _):
            click.echo(f"Deleted {name}. Versions: {delete_model(database, name):,}.")
        tell("Its audit records remain, until `prudent audit prune`. So do any backups and exports.")
        return
    with _located(f"{name}@{version}" if version else name) as (database, _, stored):
        delete_version(database, stored, drop_aliases=drop_aliases)
    click.echo(f"Deleted {stored}.")


@models.command()
@click.argument("model")
@click.argument("file", type=OUTPUT_FILE)
def export(model: str, file: Path) -> None:
    """Write a version to a file, for `models import` or `prudent.load`.

    The file holds encoded training rows, and is as sensitive as the data.
    """
    from prudent_service.registry.models import read_artifact

    with _located(model) as (database, _, stored), whole_file(file, private=True) as stream:
        stream.write(read_artifact(database, stored))
    tell(f"Exported {stored} to {file}.")


@models.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@promote_option
@json_option
def import_model(file: str, promote: bool, as_json: bool) -> None:
    """Check an exported or saved model, and store it as the next version of its name."""
    from prudent.policy import from_bytes
    from prudent_service.policies import check_policy
    from prudent_service.registry.schema import open_registry

    try:
        with click.open_file(file, "rb") as stream:
            policy = from_bytes(stream.read())
        check_policy(policy)
    except ArtifactError as error:
        raise ArtifactError(f"{file} is refused. {error}") from None
    with open_registry() as database:
        store_and_announce(database, policy, promote=promote, as_json=as_json)


@contextmanager
def _located(reference: str) -> Iterator[tuple[Database, Model, Version]]:
    from prudent_service.registry.models import read_catalog
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        catalog = read_catalog(database)
        stored = catalog.find(reference)
        yield database, catalog.models[stored.name], stored


def _listing(model: Model, stored: Version) -> list[object]:
    aliases, when = ", ".join(model.aliases_of(stored.version)), f"{stored.created_at:%Y-%m-%d %H:%M}"
    return [stored, aliases, stored.learner, f"{stored.rows:,}", when, gain_in_brief(stored.improvement)]
