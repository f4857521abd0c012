"""Stores, reads, promotes and deletes versions. An artifact is opaque bytes here; each function is one transaction."""

from __future__ import annotations

import hashlib
import io
from dataclasses import asdict, fields
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from prudent.errors import ArtifactError
from prudent_service.errors import ConflictError, NotFoundError
from prudent_service.registry.catalog import LIVE, Catalog, Model, Version, check_alias, check_name
from prudent_service.registry.database import Database
from prudent_service.registry.tables import aliases, artifact_chunks, models, versions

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
    """Store the next version of `name`. It goes live if it is the first, or if `promote`."""
    check_name(name)
    checksum = hashlib.sha256(artifact).hexdigest()
    evaluation = description["evaluation"]
    # The upsert locks the name's row until the commit, so concurrent trainers take turns.
    next_number = (
        _upsert(database, models)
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
        if promote or stored.version == 1:
            _point(database, connection, LIVE, stored)
    return stored


def read_description(database: Database, stored: Version) -> dict[str, Any]:
    with database.read() as connection:
        _require(connection, stored)
        query = sa.select(versions.c.description).filter_by(**_key(stored))
        description: dict[str, Any] = connection.execute(query).scalar_one()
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


def move_alias(database: Database, alias: str, stored: Version) -> None:
    check_alias(alias)
    with database.write() as connection:
        _lock(connection, stored)
        _point(database, connection, alias, stored)


def delete_version(database: Database, stored: Version, *, drop_aliases: bool = False) -> None:
    with database.write() as connection:
        _lock(connection, stored)
        pointing = connection.scalars(sa.select(aliases.c.alias).filter_by(**_key(stored))).all()
        if LIVE in pointing:
            raise ConflictError(f"{stored} is live and cannot be deleted. Promote another version first.")
        if pointing and not drop_aliases:
            raise ConflictError(
                f"Clients may be asking for {stored} as {stored.name}@{pointing[0]}. "
                "Move that alias first, or pass --drop-aliases."
            )
        connection.execute(aliases.delete().filter_by(**_key(stored)))
        connection.execute(versions.delete().filter_by(**_key(stored)))


def _key(stored: Version) -> dict[str, object]:
    return {"name": stored.name, "version": stored.version}


def _upsert(database: Database, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    return sqlite.insert(table) if database.is_sqlite else postgresql.insert(table)


def _require(connection: sa.Connection, stored: Version) -> None:
    if connection.scalar(sa.select(versions.c.version).filter_by(**_key(stored))) is None:
        raise NotFoundError(f"{stored} has just been deleted.", code="unknown_model", field="model")


def _lock(connection: sa.Connection, stored: Version) -> None:
    """Keep a promotion and a deletion under one name from interleaving."""
    connection.execute(sa.select(models.c.name).filter_by(name=stored.name).with_for_update())
    _require(connection, stored)


def _point(database: Database, connection: sa.Connection, alias: str, stored: Version) -> None:
    target = {"version": stored.version, "moved_at": datetime.now(UTC)}
    statement = _upsert(database, aliases).values(name=stored.name, alias=alias, **target)
    connection.execute(statement.on_conflict_do_update(index_elements=["name", "alias"], set_=target))
