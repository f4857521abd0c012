"""Runs a user's SQL query, streaming, in a transaction that is never committed."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from prudent.errors import DataError
from prudent_service.registry.database import cause_of
from prudent_service.registry.urls import parse_url

FRAME_ROWS = 10_000
READ_ONLY = {"sqlite": "PRAGMA query_only = ON", "postgresql": "SET TRANSACTION READ ONLY"}


def query_frames(address: str, query: str) -> Iterator[pd.DataFrame]:
    """At least one frame. Cells stay Python objects, so that a NULL does not turn a column of ids into floats."""
    url = parse_url(address, "The data's address")
    backend = url.get_backend_name()
    if backend == "sqlite" and "uri" not in url.query and not Path(url.database or "").is_file():
        raise DataError(f"There is no SQLite file '{url.database}'.")
    try:
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
            if backend in READ_ONLY:
                connection.exec_driver_sql(READ_ONLY[backend])
            # no_parameters: a % or a colon in the query is the user's text, not a placeholder.
            options = {"stream_results": True, "no_parameters": True}
            with connection.exec_driver_sql(query, execution_options=options) as result:
                columns = list(result.keys())
                rows = result.fetchmany(FRAME_ROWS)
                while True:
                    yield pd.DataFrame([tuple(row) for row in rows], columns=columns, dtype=object)
                    if not (rows := result.fetchmany(FRAME_ROWS)):
                        return
    except ImportError as error:
        raise DataError(f"Reading from {backend} needs its driver, which is not installed: {error}.") from None
    except SQLAlchemyError as error:
        raise DataError(f"The query failed: {cause_of(error)}") from None


def query_table(address: str, query: str) -> pd.DataFrame:
    # Typing each frame as it arrives keeps a million rows of numbers out of Python objects.
    return pd.concat([frame.infer_objects() for frame in query_frames(address, query)], ignore_index=True)
