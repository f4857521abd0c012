"""Connections and transactions, and the one place where database errors become ours."""

from __future__ import annotations

import os
import ssl
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from prudent_service.errors import DatabaseError, SettingsError
from prudent_service.registry.urls import parse_url, show_url

if TYPE_CHECKING:
    from sqlalchemy.dialects import postgresql, sqlite

SQLITE_WAIT_SECONDS = 60
# Without these, a server that vanishes with no reset would hold a thread for a quarter of an hour.
POSTGRES_TIMEOUTS = {"connect_timeout": "5", "keepalives_idle": "10", "tcp_user_timeout": "20000"}


def cause_of(error: Exception) -> str:
    """The driver's first line. The lines after it may quote the row being written."""
    return str(error.orig if isinstance(error, DBAPIError) else error).strip().partition("\n")[0]


class Database:
    """The registry's database, SQLite or PostgreSQL. Safe to share between threads.

    A statement fails after `seconds` of waiting for a lock, and on PostgreSQL after that long for any reason.
    """

    def __init__(self, url: str, seconds: float | None = None) -> None:
        self.url = parse_url(url, "PRUDENT_DATABASE_URL")
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        if not self.is_sqlite and self.url.get_backend_name() != "postgresql":
            raise SettingsError("PRUDENT_DATABASE_URL must name a SQLite or a PostgreSQL database.")
        try:
            self._engine = _sqlite_engine(self.url, seconds) if self.is_sqlite else _postgres_engine(self.url)
        except (ArgumentError, ImportError, OSError) as error:
            raise self._unusable(error) from None
        # For each transaction, not each session: behind PgBouncer, sessions are shared with other programs.
        self._limit = f"SET LOCAL statement_timeout = {round(seconds * 1000)}" if seconds else ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.dispose()

    def __str__(self) -> str:
        return show_url(self.url)

    def read(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that sees one moment of the database."""
        snapshot = f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; {self._limit}"
        return self._transaction("BEGIN" if self.is_sqlite else snapshot)

    def write(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that commits on leaving.

        SQLite takes its lock at once, because a read that turns into a write fails without waiting.
        """
        return self._transaction("BEGIN IMMEDIATE" if self.is_sqlite else self._limit)

    def upsert(self, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
        """An insert that can be told what to do on a conflict."""
        from sqlalchemy.dialects import postgresql, sqlite  # slow to import, and most commands only read

        return sqlite.insert(table) if self.is_sqlite else postgresql.insert(table)

    @contextmanager
    def _transaction(self, opening: str) -> Iterator[sa.Connection]:
        try:
            with self._engine.begin() as connection:
                if opening:
                    connection.exec_driver_sql(opening)
                yield connection
        except SQLAlchemyError as error:
            raise self._unusable(error) from None

    def _unusable(self, error: Exception) -> DatabaseError:
        return DatabaseError(f"The registry at {self} cannot be used: {cause_of(error)}")


def _postgres_engine(url: sa.URL) -> sa.Engine:
    url = url.update_query_dict({key: value for key, value in POSTGRES_TIMEOUTS.items() if key not in url.query})
    if authorities := _default_authorities(url):
        url = url.update_query_dict({"sslrootcert": authorities})
    # Behind PgBouncer, a prepared statement may be in another session by the next transaction.
    arguments = {"prepare_threshold": None} if url.get_driver_name() == "psycopg" else {}
    return sa.create_engine(url, connect_args=arguments, pool_pre_ping=True, hide_parameters=True)


def _default_authorities(url: sa.URL) -> str | None:
    """The machine's trusted certificates, for verify-full with none named. libpq alone looks only in the home."""
    if url.query.get("sslmode", os.environ.get("PGSSLMODE")) != "verify-full":
        return None
    named = {"sslrootcert", "service"} & url.query.keys() or {"PGSSLROOTCERT", "PGSERVICE"} & os.environ.keys()
    if named or os.path.exists(os.path.expanduser("~/.postgresql/root.crt")):  # noqa: PTH110, PTH111 (never raise)
        return None
    # Not libpq's "system": the driver's own OpenSSL looks where the machine that built it kept them.
    return ssl.get_default_verify_paths().cafile


def _sqlite_engine(url: sa.URL, seconds: float | None) -> sa.Engine:
    if not url.database or url.database == ":memory:":
        raise SettingsError("PRUDENT_DATABASE_URL must name a file: a registry in memory would lose every model.")
    file = Path(url.database)
    if "uri" not in url.query and not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch(mode=0o600)  # Models hold training rows.
    # isolation_level=None stops the driver from opening and committing transactions behind our back.
    arguments = {"timeout": seconds or SQLITE_WAIT_SECONDS, "isolation_level": None}
    engine = sa.create_engine(url, connect_args=arguments, hide_parameters=True)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA secure_delete = ON")

    return engine
