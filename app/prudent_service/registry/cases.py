"""Answers whose outcomes may be recorded, and those outcomes. Long reads go a page at a time."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from prudent_service.registry.audit import AuditRecord, delete_in_pages, insert_records
from prudent_service.registry.database import Database
from prudent_service.registry.tables import audit_records, cases

PAGE_ROWS = 5000
PRESCRIBING_ROUTES = ("/prescribe", "/prescribe/batch", "/plan")
OUTCOME_COLUMNS: tuple[str, ...] = ("recorded_at", "revision", "outcomes", "taken", "cost")


class StoredCase(NamedTuple):
    """`covariates`, `numbers`, `advised`, `outcomes` and `taken` are JSON texts. Only a randomised case has a trial."""

    id: str
    created_at: datetime
    name: str
    version: int  # whose problem the case is in: in a trial, the treatment
    covariates: str
    numbers: str  # the covariates that formulas name, as they were read
    advised: str  # amounts and labels together
    unit: str | None = None
    trial_id: str | None = None
    unit_key: int | None = None
    arm: str | None = None
    probability: float | None = None
    density: float | None = None
    baseline: float | None = None
    recorded_at: datetime | None = None
    revision: int | None = None
    outcomes: str | None = None
    taken: str | None = None  # the decision, if it was not the advised one
    cost: float | None = None


def append_answers(database: Database, records: Sequence[AuditRecord], added: Sequence[StoredCase]) -> None:
    with database.write() as connection:
        insert_answers(connection, added, records)


def insert_answers(connection: sa.Connection, added: Sequence[StoredCase], records: Sequence[AuditRecord]) -> None:
    if added:
        connection.execute(cases.insert(), [case._asdict() for case in added])
    if records:
        insert_records(connection, records)


def find_answers(database: Database, ids: Collection[str]) -> dict[str, StoredCase | AuditRecord]:
    """Each id's case; or else, if it was a prescription, its audit record."""
    wanted = {each for each in ids if each.isascii() and each.isalnum()}  # PostgreSQL raises on a NUL.
    with database.read() as connection:
        rows = connection.execute(cases.select().where(cases.c.id.in_(wanted)))
        found: dict[str, StoredCase | AuditRecord] = {row.id: StoredCase(*row) for row in rows}
        if others := wanted - found.keys():
            audited = audit_records.c.id.in_(others) & audit_records.c.route.in_(PRESCRIBING_ROUTES)
            found |= {row.id: AuditRecord(*row) for row in connection.execute(audit_records.select().where(audited))}
    return found


def store_outcomes(database: Database, completed: Sequence[StoredCase], adopted: Sequence[StoredCase]) -> list[str]:
    """What became of each case's outcome. The `adopted` cases, which have none yet, are added first if they are new."""
    statuses, changed, now = [], {}, datetime.now(UTC)
    ids = {case.id for case in completed}
    # In the order of their ids, so that two writers cannot each hold a row that the other waits for.
    locked = cases.select().where(cases.c.id.in_(ids)).order_by(cases.c.id).with_for_update()
    with database.write() as connection:
        if adopted:
            new = [case._asdict() for case in sorted(adopted, key=lambda case: case.id)]
            connection.execute(database.upsert(cases).on_conflict_do_nothing(), new)
        known = {row.id: StoredCase(*row) for row in connection.execute(locked)}
        for case in completed:
            before = known.get(case.id)
            statuses.append(_status(before, case))
            if before and (statuses[-1] == "recorded" or _replaces(before, case)):
                known[case.id] = changed[case.id] = case._replace(recorded_at=now)
        if changed:
            rows = [{"which": c.id} | {name: getattr(c, name) for name in OUTCOME_COLUMNS} for c in changed.values()]
            connection.execute(cases.update().where(cases.c.id == sa.bindparam("which")), rows)
    return statuses


def _status(before: StoredCase | None, case: StoredCase) -> str:
    if before is None:
        return "gone"  # pruned a moment ago
    if before.outcomes is None:
        return "recorded"
    if (before.outcomes, before.taken) == (case.outcomes, case.taken):
        return "unchanged"
    return "corrected" if _replaces(before, case) else "superseded"


def _replaces(before: StoredCase, case: StoredCase) -> bool:
    same = (before.outcomes, before.taken) == (case.outcomes, case.taken)
    return (case.revision or 0) >= (before.revision or 0) + same


def trial_pages(database: Database, trial_id: str) -> Iterator[Sequence[Any]]:
    """The id, unit key, arm, baseline and cost of each case, and whether it left the advice, in order of assignment."""
    departed = cases.c.taken.is_not(None)
    columns = sa.select(cases.c.id, cases.c.unit_key, cases.c.arm, cases.c.baseline, cases.c.cost, departed)
    return _pages(database, columns.filter_by(trial_id=trial_id))


def completed_pages(database: Database, **having: str) -> Iterator[list[StoredCase]]:
    """The cases with these values in their columns that have an outcome, oldest first."""
    # On `outcomes`, which has no index to draw the planner from the one that gives the order.
    for page in _pages(database, cases.select().filter_by(**having).where(cases.c.outcomes.is_not(None))):
        yield [StoredCase(*row) for row in page]


def _pages(database: Database, query: sa.Select[*tuple[Any, ...]]) -> Iterator[Sequence[Any]]:
    after = ""
    while True:
        with database.read() as connection:
            page = connection.execute(query.where(cases.c.id > after).order_by(cases.c.id).limit(PAGE_ROWS)).all()
        if page:
            yield page
        if len(page) < PAGE_ROWS:
            return
        after = page[-1][0]


def latest_cases(database: Database, name: str, most: int) -> tuple[list[StoredCase], list[StoredCase]]:
    """The newest cases; and those whose outcomes are newest, which may be far older."""
    own, recorded = cases.select().filter_by(name=name).limit(most), cases.c.recorded_at
    with database.read() as connection:
        newest, completed = (
            [StoredCase(*row) for row in connection.execute(query)]
            for query in (own.order_by(cases.c.id.desc()), own.where(recorded.is_not(None)).order_by(recorded.desc()))
        )
    return newest, completed


def last_activity(database: Database, names: Collection[str]) -> dict[str, tuple[object, ...]]:
    """For each name that has cases, marks that change when one is added, recorded or pruned."""
    ends = (sa.func.max(cases.c.id), sa.func.min(cases.c.id), sa.func.max(cases.c.recorded_at))
    # Each in a subquery of its own, which both databases answer from an index.
    query = sa.select(*(sa.select(end).where(cases.c.name == sa.bindparam("own")).scalar_subquery() for end in ends))
    with database.read() as connection:
        found = {name: tuple(connection.execute(query, {"own": name}).one()) for name in names}
    return {name: marks for name, marks in found.items() if marks[0]}


def prune_cases(database: Database, before: datetime, name: str | None = None) -> int:
    """Delete the cases answered before `before`, with their outcomes, and count them."""
    # An id starts with its time, so the key's index finds the old ones.
    old = (cases.c.id < f"{max(int(before.timestamp() * 1000), 0) + 1:012x}") & (cases.c.created_at < before)
    return delete_in_pages(database, cases, old if name is None else old & (cases.c.name == name))


def time_of(case_id: str) -> datetime:
    return datetime.fromtimestamp(int(case_id[:12], 16) / 1000, UTC)
