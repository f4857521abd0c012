"""Connections and transactions, and the one place where database errors become ours."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from prudent_service.errors import DatabaseError, SettingsError

SQLITE_WAIT_SECONDS = 60
# Without these, a server that vanishes with no reset would hold a thread for a quarter of an hour.
POSTGRES_TIMEOUTS = {"connect_timeout": "5", "keepalives_idle": "10", "tcp_user_timeout": "20000"}


def parse_url(text: str, source: str) -> sa.URL:
    """A SQLAlchemy URL, with plain PostgreSQL addresses sent to the driver that we ship."""
    try:
        url = sa.make_url(text)
    except (ArgumentError, ValueError):
        raise SettingsError(
            f"{source} is not a database URL. It looks like sqlite:///file.db or postgresql://user:password@host/name."
        ) from None
    return url.set(drivername="postgresql+psycopg") if url.drivername in ("postgres", "postgresql") else url


def cause_of(error: Exception) -> str:
    """The driver's first line. The lines after it may quote the row being written."""
    return str(error.orig if isinstance(error, DBAPIError) else error).strip().partition("\n")[0]


class Database:
    """The registry's database, SQLite or PostgreSQL. Safe to share between threads."""

    def __init__(self, url: str) -> None:
        self.url = parse_url(url, "PRUDENT_DATABASE_URL")
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        if not self.is_sqlite and self.url.get_backend_name() != "postgresql":
            raise SettingsError("PRUDENT_DATABASE_URL must name a SQLite or a PostgreSQL database.")
        try:
            self._engine = _sqlite_engine(self.url) if self.is_sqlite else _postgres_engine(self.url)
        except (ArgumentError, ImportError, OSError) as error:
            raise self._unusable(error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.dispose()

    def __str__(self) -> str:
        return self.url.difference_update_query(["password"]).render_as_string(hide_password=True)

    def read(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that sees one moment of the database."""
        return self._transaction("BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")

    def write(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that commits on leaving.

        SQLite takes its lock at once, because a read that turns into a write fails without waiting.
        """
        return self._transaction("BEGIN IMMEDIATE" if self.is_sqlite else None)

    @contextmanager
    def _transaction(self, opening: str | None) -> Iterator[sa.Connection]:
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
    return sa.create_engine(url, pool_pre_ping=True, hide_parameters=True)


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    if not url.database or url.database == ":memory:":
        raise SettingsError("PRUDENT_DATABASE_URL must name a file: a registry in memory would lose every model.")
    file = Path(url.database)
    if "uri" not in url.query and not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch(mode=0o600)  # Models hold training rows.
    # isolation_level=None stops the driver from opening and committing transactions behind our back.
    arguments = {"timeout": SQLITE_WAIT_SECONDS, "isolation_level": None}
    engine = sa.create_engine(url, connect_args=arguments, hide_parameters=True)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA secure_delete = ON")

    return engine
