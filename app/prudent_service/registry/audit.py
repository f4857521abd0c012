"""The audit trail. Long jobs go a page at a time, so that they never hold up the service's own writes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from prudent_service.registry.database import Database
from prudent_service.registry.keys import Key
from prudent_service.registry.tables import audit_records

PAGE_ROWS = 1000


class AuditRecord(NamedTuple):
    """One answer. `request` and `reply` are JSON texts; `key_id` is None when the service ran open."""

    id: str
    created_at: datetime
    route: str
    request_id: str
    name: str
    version: int
    key_id: str | None
    request: str
    reply: str

    def to_json(self) -> bytes:
        """One line of JSON, with the request and the reply as objects."""
        return orjson.dumps(
            {
                "id": self.id,
                "created_at": self.created_at,
                "route": self.route,
                "request_id": self.request_id,
                "model": {"name": self.name, "version": self.version},
                "key_id": self.key_id,
                # In valid JSON a line break can only be spacing.
                "request": orjson.Fragment(self.request.replace("\n", " ").replace("\r", " ")),
                "reply": orjson.Fragment(self.reply),
            }
        )


def append_records(database: Database, records: Sequence[AuditRecord]) -> None:
    with database.write() as connection:
        insert_records(connection, records)


def insert_records(connection: sa.Connection, records: Sequence[AuditRecord]) -> None:
    connection.execute(audit_records.insert(), [record._asdict() for record in records])


def find_record(database: Database, record_id: str, reader: Key | None = None) -> AuditRecord | None:
    if not record_id.isalnum():  # PostgreSQL raises on a NUL instead of matching nothing.
        return None
    with database.read() as connection:
        row = connection.execute(_readable_by(reader).filter_by(id=record_id)).first()
    return AuditRecord(*row) if row else None


def find_by_request(
    database: Database, request_id: str, reader: Key | None, after: str, most: int
) -> list[AuditRecord]:
    """One request's records that `reader` may read, in the order of their ids, from beyond the id `after`."""
    query = _readable_by(reader).filter_by(request_id=request_id).where(audit_records.c.id > after)
    with database.read() as connection:
        return [AuditRecord(*row) for row in connection.execute(query.order_by(audit_records.c.id).limit(most))]


def _readable_by(reader: Key | None) -> sa.Select[*tuple[Any, ...]]:
    """A record holds covariates, so it is for the key that asked, and for an admin key of its model."""
    query = audit_records.select()
    if reader and reader.scope != "admin":
        query = query.filter_by(key_id=reader.id)
    if reader and reader.models:
        query = query.where(audit_records.c.name.in_(reader.models))
    return query


def export_records(
    database: Database,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    name: str | None = None,
    request_id: str | None = None,
) -> Iterator[AuditRecord]:
    """The records from `since` up to but not including `until`, oldest first."""
    created_at, record_id = audit_records.c.created_at, audit_records.c.id
    query = audit_records.select().order_by(created_at, record_id).limit(PAGE_ROWS)
    if since:
        query = query.where(created_at >= since)
    if until:
        query = query.where(created_at < until)
    if name:
        query = query.filter_by(name=name)
    if request_id:
        query = query.filter_by(request_id=request_id)
    page = query
    while True:
        with database.read() as connection:
            records = [AuditRecord(*row) for row in connection.execute(page)]
        yield from records
        if len(records) < PAGE_ROWS:
            return
        page = query.where(sa.tuple_(created_at, record_id) > (records[-1].created_at, records[-1].id))


def prune_records(database: Database, before: datetime, name: str | None = None) -> int:
    """Delete the records older than `before`, of one model or of all, and count them."""
    old = audit_records.c.created_at < before
    return delete_in_pages(database, audit_records, old if name is None else old & (audit_records.c.name == name))


def delete_in_pages(database: Database, table: sa.Table, condition: sa.ColumnElement[bool]) -> int:
    page = sa.select(table.c.id).where(condition).limit(PAGE_ROWS)
    total = 0
    while True:
        with database.write() as connection:
            deleted = connection.execute(table.delete().where(table.c.id.in_(page))).rowcount
        total += deleted
        if deleted < PAGE_ROWS:
            return total
