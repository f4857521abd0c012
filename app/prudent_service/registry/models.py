"""Stores, reads, promotes and deletes versions. An artifact is opaque bytes here; each function is one transaction."""

from __future__ import annotations

import hashlib
import io
from dataclasses import asdict, fields
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from prudent.errors import ArtifactError
from prudent_service.errors import ConflictError, NotFoundError
from prudent_service.registry.catalog import LIVE, Catalog, Model, Version, check_alias, check_name
from prudent_service.registry.database import Database
from prudent_service.registry.promotions import Action, record_move
from prudent_service.registry.tables import aliases, artifact_chunks, kept_replies, models, versions
from prudent_service.registry.trials import check_not_on_trial, delete_trials

# Far below the sizes at which pg_dump and SQLite refuse a value, and cheap to hold in a driver's buffers.
CHUNK_BYTES = 4 * 2**20


def read_catalog(database: Database) -> Catalog:
    listed = sa.select(*(versions.c[column.name] for column in fields(Version)))
    found: dict[str, Model] = {}
    with database.read() as connection:
        for row in connection.execute(listed.order_by(versions.c.name, versions.c.version)):
            found.setdefault(row.name, Model(row.name)).versions[row.version] = Version(*row)
        for row in connection.execute(aliases.select().order_by(aliases.c.alias)):
            found[row.name].aliases[row.alias] = row.version
    return Catalog(found)


def add_version(
    database: Database, name: str, artifact: bytes, description: dict[str, Any], *, promote: bool
) -> Version:
    """Store the next version of `name`. It goes live if none is, or if `promote`."""
    check_name(name)
    checksum = hashlib.sha256(artifact).hexdigest()
    evaluation = description["evaluation"]
    # The upsert locks the name's row until the commit, so concurrent trainers take turns.
    next_number = (
        database.upsert(models)
        .values(name=name, last_version=1)
        .on_conflict_do_update(index_elements=["name"], set_={"last_version": models.c.last_version + 1})
    )
    with database.write() as connection:
        connection.execute(next_number)
        stored = Version(
            name=name,
            version=connection.execute(sa.select(models.c.last_version).filter_by(name=name)).scalar_one(),
            created_at=datetime.now(UTC),
            learner=description["learner"],
            rows=description["rows"],
            improvement=evaluation and evaluation["improvement"],
            size_bytes=len(artifact),
            checksum=checksum,
        )
        connection.execute(versions.insert(), {**asdict(stored), "description": description})
        for position, start in enumerate(range(0, len(artifact), CHUNK_BYTES)):
            chunk = {"position": position, "data": artifact[start : start + CHUNK_BYTES]}
            connection.execute(artifact_chunks.insert(), {**_key(stored), **chunk})
        if promote or _target(connection, name, LIVE) is None:
            _point(database, connection, LIVE, stored, "promote", None)
    return stored


def read_description(database: Database, stored: Version) -> dict[str, Any]:
    with database.read() as connection:
        _require(connection, stored)
        query = sa.select(versions.c.description).filter_by(**_key(stored))
        description: dict[str, Any] = connection.execute(query).scalar_one()
    from prudent.storage.upgrades.from_1 import add_verdict  # slow to import, and listing models does without

    add_verdict(description["evaluation"])
    return description


def read_artifact(database: Database, stored: Version) -> bytes:
    """The bytes that were stored, or ArtifactError."""
    chunks = sa.select(artifact_chunks.c.data).filter_by(**_key(stored)).order_by(artifact_chunks.c.position)
    buffer = io.BytesIO()
    with database.read() as connection:
        _require(connection, stored)
        buffer.writelines(connection.execute(chunks.execution_options(yield_per=1)).scalars())
    artifact = buffer.getvalue()
    if hashlib.sha256(artifact).hexdigest() != stored.checksum:
        raise ArtifactError("Its bytes in the registry do not match their checksum.")
    return artifact


def move_alias(database: Database, alias: str, stored: Version, *, by: str | None = None) -> None:
    check_alias(alias)
    with database.write() as connection:
        _lock(connection, stored)
        _point(database, connection, alias, stored, "promote", by)


def roll_back(database: Database, alias: str, current: Version, earlier: Version) -> None:
    with database.write() as connection:
        _lock(connection, earlier)
        if _target(connection, current.name, alias) != current.version:
            raise ConflictError(f"{current.name}@{alias} has just been moved by someone else, so it was left alone.")
        _point(database, connection, alias, earlier, "rollback", None)


def delete_version(database: Database, stored: Version, *, drop_aliases: bool = False) -> None:
    with database.write() as connection:
        _lock(connection, stored)
        pointing = connection.scalars(sa.select(aliases.c.alias).filter_by(**_key(stored))).all()
        if LIVE in pointing:
            raise ConflictError(
                f"{stored} is live and cannot be deleted. Promote another version first, "
                "or delete the whole model with --all."
            )
        if pointing and not drop_aliases:
            raise ConflictError(
                f"Clients may be asking for {stored} as {stored.name}@{pointing[0]}. "
                "Move that alias first, or pass --drop-aliases."
            )
        check_not_on_trial(connection, stored.name, stored.version)
        _remove(connection, _key(stored))


def delete_model(database: Database, name: str) -> int:
    """Delete every version, alias, trial and case, and count the versions. The name keeps its counter and history."""
    with database.write() as connection:
        _lock_name(connection, name)
        check_not_on_trial(connection, name, None)
        delete_trials(connection, name)
        connection.execute(kept_replies.delete().filter_by(name=name))
        return _remove(connection, {"name": name})


def _remove(connection: sa.Connection, which: dict[str, object]) -> int:
    for row in connection.execute(aliases.select().filter_by(**which).order_by(aliases.c.alias)).all():
        record_move(connection, row.name, row.alias, "delete", row.version, None, None)
    connection.execute(aliases.delete().filter_by(**which))
    return connection.execute(versions.delete().filter_by(**which)).rowcount


def _key(stored: Version) -> dict[str, object]:
    return {"name": stored.name, "version": stored.version}


def _require(connection: sa.Connection, stored: Version) -> None:
    if connection.scalar(sa.select(versions.c.version).filter_by(**_key(stored))) is None:
        raise NotFoundError(f"{stored} has just been deleted.", code="unknown_model", field="model")


def _lock_name(connection: sa.Connection, name: str) -> None:
    """Keep promotions and deletions under one name from interleaving."""
    connection.execute(sa.select(models.c.name).filter_by(name=name).with_for_update())


def _lock(connection: sa.Connection, stored: Version) -> None:
    _lock_name(connection, stored.name)
    _require(connection, stored)


def _target(connection: sa.Connection, name: str, alias: str) -> int | None:
    version: int | None = connection.scalar(sa.select(aliases.c.version).filter_by(name=name, alias=alias))
    return version


def _point(
    database: Database, connection: sa.Connection, alias: str, stored: Version, action: Action, by: str | None
) -> None:
    if (before := _target(connection, stored.name, alias)) == stored.version:
        return
    target = {"version": stored.version, "moved_at": datetime.now(UTC)}
    statement = database.upsert(aliases).values(name=stored.name, alias=alias, **target)
    connection.execute(statement.on_conflict_do_update(index_elements=["name", "alias"], set_=target))
    record_move(connection, stored.name, alias, action, before, stored.version, by)
