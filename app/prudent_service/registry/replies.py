"""Replies kept for requests that have an Idempotency-Key, so that a retry on any worker gets the first one again."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from prudent_service.registry.audit import AuditRecord, delete_in_pages
from prudent_service.registry.cases import StoredCase, insert_answers
from prudent_service.registry.database import Database
from prudent_service.registry.tables import kept_replies

KEPT_FOR = timedelta(hours=24)


class KeptReply(NamedTuple):
    """`id` is a digest of the caller and their key, and `fingerprint` one of the request. `name` is the model's."""

    id: str
    created_at: datetime
    name: str
    fingerprint: str
    reply: bytes


def find_reply(database: Database, reply_id: str) -> KeptReply | None:
    with database.read() as connection:
        row = connection.execute(kept_replies.select().filter_by(id=reply_id)).first()
    return KeptReply(*row) if row else None


def keep_reply(
    database: Database, reply: KeptReply, records: Sequence[AuditRecord], cases: Sequence[StoredCase] = ()
) -> KeptReply:
    """Commit it with its audit records and cases, unless a twin got there first. Returns the one that stands."""
    claim = database.upsert(kept_replies).values(reply._asdict()).on_conflict_do_nothing()
    with database.write() as connection:
        if not connection.execute(claim.execution_options(preserve_rowcount=True)).rowcount:
            return KeptReply(*connection.execute(kept_replies.select().filter_by(id=reply.id)).one())
        insert_answers(connection, cases, records)
    return reply


def prune_replies(database: Database) -> None:
    delete_in_pages(database, kept_replies, kept_replies.c.created_at < datetime.now(UTC) - KEPT_FOR)
