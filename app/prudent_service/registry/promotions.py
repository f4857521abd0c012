"""The history of each alias: who moved it, when, from what and to what."""

from __future__ import annotations

import getpass
import socket
from datetime import UTC, datetime
from typing import Literal, NamedTuple

import sqlalchemy as sa

from prudent_service.errors import ConflictError
from prudent_service.registry.catalog import Model, Version
from prudent_service.registry.database import Database
from prudent_service.registry.tables import promotions

Action = Literal["promote", "rollback", "delete"]


class Promotion(NamedTuple):
    """A version is None where the alias did not exist, before or after."""

    alias: str
    action: Action
    from_version: int | None
    to_version: int | None
    moved_at: datetime
    moved_by: str


def record_move(
    connection: sa.Connection, name: str, alias: str, action: Action, old: int | None, new: int | None, by: str | None
) -> None:
    """The caller holds the name's lock. Unless `by` says otherwise, the mover is this process's user."""
    last = connection.scalar(sa.select(sa.func.max(promotions.c.position)).filter_by(name=name))
    move = Promotion(alias, action, old, new, datetime.now(UTC), (by or _local_user())[:200])
    connection.execute(promotions.insert(), {"name": name, "position": (last or 0) + 1, **move._asdict()})


def read_history(database: Database, name: str) -> list[Promotion]:
    """Oldest first."""
    query = sa.select(*promotions.c[Promotion._fields]).filter_by(name=name).order_by(promotions.c.position)
    with database.read() as connection:
        return [Promotion(*row) for row in connection.execute(query)]


def version_before(database: Database, model: Model, alias: str) -> Version:
    """Where a roll-back leads. A second one goes further back, and never returns to what the first left."""
    earlier: list[int | None] = []
    for move in read_history(database, model.name):
        if move.alias != alias:
            continue
        if move.action == "rollback":
            while earlier and earlier.pop() != move.to_version:
                pass
        else:
            earlier.append(move.from_version)
    for version in reversed(earlier):
        if version is not None and version in model.versions and version != model.aliases[alias]:
            return model.versions[version]
    raise ConflictError(
        f"{model.name}@{alias} has no earlier version to go back to. `prudent models promote` takes any version."
    )


def _local_user() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # A container may run as a number that has no name.
        user = "unknown"
    return f"{user}@{socket.gethostname()}"
