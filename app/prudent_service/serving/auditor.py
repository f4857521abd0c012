"""Commits audit records. Those that arrive during one commit share the next, so the disk's pace is no cap."""

from __future__ import annotations

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor

from prudent_service.errors import DatabaseError
from prudent_service.registry.audit import AuditRecord, append_records
from prudent_service.registry.database import Database
from prudent_service.serving.logs import JsonLog, describe_exception


def answer_withheld() -> DatabaseError:
    return DatabaseError("The audit record could not be written, so the answer is withheld.", code="audit_unavailable")


class Auditor:
    def __init__(self, database: Database, log: JsonLog) -> None:
        self._database, self._log = database, log
        self._writer = ThreadPoolExecutor(1, "audit")
        self._waiting: dict[asyncio.Future[bool], list[AuditRecord]] = {}
        self._draining: asyncio.Task[None] | None = None

    async def commit(self, records: list[AuditRecord], seconds: float) -> None:
        """Return only once the records are durable."""
        written: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._waiting[written] = records
        if self._draining is None or self._draining.done():
            self._draining = asyncio.create_task(self._drain())
        await asyncio.wait([written], timeout=seconds)
        self._waiting.pop(written, None)
        if not (written.done() and written.result()):
            raise answer_withheld()

    async def _drain(self) -> None:
        while self._waiting:
            group, self._waiting = self._waiting, {}
            succeeded = await self._append([record for records in group.values() for record in records])
            for written in group:
                written.set_result(succeeded)

    async def _append(self, records: list[AuditRecord]) -> bool:
        try:
            await asyncio.get_running_loop().run_in_executor(self._writer, append_records, self._database, records)
        except Exception as error:  # Whatever the cause, every waiting request must be told.
            self._log.event(logging.ERROR, "audit_failed", **describe_exception(error))
            return False
        return True
