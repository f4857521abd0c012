"""`prudent backup` and `prudent restore`. Neither migrates, so they also serve to undo an upgrade."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import click

from prudent.errors import InputError
from prudent_service.cli.progress import tell
from prudent_service.cli.summaries import columns
from prudent_service.errors import NotFoundError

if TYPE_CHECKING:
    from prudent_service.registry.database import Database


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, readable=False, path_type=Path))
def backup(file: Path) -> None:
    """Copy the whole registry to FILE. It is safe while the service runs.

    The file holds encoded training rows and audit records, and is as sensitive as the data.
    """
    from prudent_service.registry.backup import write_backup

    target = file.resolve()
    if not os.access(target.parent, os.W_OK | os.X_OK) or (target.exists() and not target.is_file()):
        raise InputError(f"Cannot write {file}: it must be a plain file, in a folder that may be written to.")
    with (
        _registry_other_than(file, create=False) as database,
        tempfile.TemporaryDirectory(prefix=".prudent-", dir=target.parent) as folder,
    ):
        draft = Path(folder, "backup")
        rows = write_backup(database, draft)
        draft.replace(target)
    click.echo(
        f"Backed up {database} to {file}. Versions: {rows['versions']:,}. Keys: {rows['api_keys']:,}. "
        f"Audit records: {rows['audit_records']:,}."
    )


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--replace", is_flag=True, help="Replace the models that the registry holds now.")
def restore(file: Path, replace: bool) -> None:
    """Bring back a backup's models, aliases and schema, whole or not at all.

    Keys and audit records are added to those that the registry has, so a key that it knows as revoked stays so.
    """
    from prudent_service.registry.backup import restore_backup
    from prudent_service.registry.tables import SCHEMA_REVISION

    with _registry_other_than(file, create=True) as database:
        restored = restore_backup(database, file, replace=replace)
    click.echo(f"Restored {file} to {database}.")
    if restored.keys:
        rows = [(*key, "the backup" if revived else "the registry") for *key, revived in restored.keys]
        click.echo(f"These keys are not revoked:\n{columns(['ID', 'NAME', 'SCOPE', 'FROM'], rows)}")
    if any(revived for *_, revived in restored.keys):
        tell("Warning: a key from the backup works again, even if it was revoked since. `prudent keys revoke` ends it.")
    if restored.revision != SCHEMA_REVISION:
        tell(
            "The registry has an earlier release's schema, and any key with limits that it cannot hold is revoked. "
            "Start that release, or run `prudent migrate` for this one."
        )


def _registry_other_than(file: Path, *, create: bool) -> Database:
    from prudent_service.registry.database import Database
    from prudent_service.registry.urls import parse_url, show_url
    from prudent_service.settings import read_settings

    text = read_settings().database_url
    url = parse_url(text, "PRUDENT_DATABASE_URL")
    if url.get_backend_name() == "sqlite" and url.database and "uri" not in url.query:
        if Path(url.database).resolve() == file.resolve():
            raise InputError(f"{file} is the registry itself. Name another file.")
        if not (create or Path(url.database).exists()):
            raise NotFoundError(f"There is no registry at {show_url(url)} to back up.")
    return Database(text)
