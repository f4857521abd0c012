"""Brings a database to the schema that this release expects."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from prudent_service.errors import DatabaseError
from prudent_service.registry.database import Database
from prudent_service.registry.tables import SCHEMA_REVISION
from prudent_service.registry.urls import configured_url

MIGRATION_LOCK = int.from_bytes(b"prudent")


@contextmanager
def open_registry(url: str | None = None) -> Iterator[Database]:
    """The registry at `url`, or the one that the settings name, ready for use.

    SQLite and empty databases are migrated here. A PostgreSQL registry in use may have other
    readers of the old schema, so changing it is left to `prudent migrate`.
    """
    with Database(url or configured_url()) as database:
        with database.read() as connection:
            revision = revision_of(connection)
        if revision != SCHEMA_REVISION:
            if revision and revision < SCHEMA_REVISION and not database.is_sqlite:
                raise DatabaseError(f"The registry at {database} has an older schema. Run `prudent migrate`.")
            migrate(database)
        yield database


def migrate(database: Database) -> bool:
    """Apply every pending migration in one transaction, and say whether there was any."""
    with database.write() as connection:
        lock_schema(connection)
        before = revision_of(connection)
        check_known(database, before)
        move_schema(connection, before, SCHEMA_REVISION)
    return before != SCHEMA_REVISION


def lock_schema(connection: sa.Connection) -> None:
    """Wait for any other migration or restore. On SQLite every write does."""
    if connection.dialect.name == "postgresql":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))
        # While a change waits for a table, every reader of that table waits behind it.
        connection.exec_driver_sql("SET LOCAL lock_timeout = '30s'")


def check_known(database: Database, revision: str | None) -> None:
    if revision is not None and not any(path.name.partition("_")[0] == revision for path in _migration_files()):
        raise DatabaseError(
            f"The database at {database} has schema '{revision}', which this release does not know. "
            "It belongs to a newer Prudent or to another program: upgrade Prudent, or name another database."
        )


def move_schema(connection: sa.Connection, before: str | None, after: str) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
    (command.downgrade if before and before > after else command.upgrade)(config, after)


def migrations_folder() -> Path:
    """Inside the package in a wheel; at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    packaged = package / "migrations"
    return packaged if packaged.is_dir() else package.parents[1] / "migrations"


def _migration_files() -> Iterator[Path]:
    """Each is named after its revision."""
    return iter(migrations_folder().glob("versions/*_*.py"))


def revision_of(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    return revision
