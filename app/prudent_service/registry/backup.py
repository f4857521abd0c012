"""Backups. One is a SQLite registry in the schema that its source had, whichever database that was.

The tables are read from that file's own schema, so a new migration needs nothing here but a working `downgrade`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

from prudent.errors import InputError
from prudent_service.errors import ConflictError, DatabaseError, NotFoundError
from prudent_service.registry import tables
from prudent_service.registry.cases import OUTCOME_COLUMNS
from prudent_service.registry.database import Database
from prudent_service.registry.schema import check_known, lock_schema, move_schema, revision_of
from prudent_service.registry.trials import stop_orphans

PAGE_ROWS = 500
# A restore adds to these and takes nothing away: no revocation is undone, no record lost, no version number freed.
KEPT = {table.name for table in (tables.api_keys, tables.audit_records, tables.models, tables.kept_replies)}
KEPT |= {tables.trials.name, tables.cases.name}
PAGED = (tables.audit_records.name, tables.cases.name)


class Restored(NamedTuple):
    revision: str
    # The id, name and scope of each key that is not revoked, and whether only the backup knew of it.
    keys: list[tuple[str, str, str, bool]]


def write_backup(database: Database, file: Path) -> dict[str, int]:
    """Copy the registry, unmigrated, into a new file. Returns the number of rows in each table."""
    with database.read() as connection:
        revision = revision_of(connection)
    if revision is None:
        raise NotFoundError(f"There is no registry at {database} to back up.")
    check_known(database, revision)
    with _open_file(file) as backup, backup.write() as target:
        move_schema(target, None, revision)
        layout = _tables_of(target)
        # The trail first, so that every key and version that it names is in the later snapshot.
        for name in layout.keys() & PAGED:
            _copy_in_pages(database, target, layout[name])
        with database.read() as source:
            if revision_of(source) != revision:
                raise ConflictError("The registry was migrated during the backup. Run it again.")
            for name, table in layout.items():
                if name not in (*PAGED, tables.kept_replies.name):
                    _copy(source, target, table, table.insert())
        return {name: _count(target, table) for name, table in layout.items()}


def restore_backup(database: Database, file: Path, *, replace: bool) -> Restored:
    """Bring back the backup's schema and rows, in one transaction."""
    with _open_file(file) as backup:
        revision = _check_backup(backup, file)
        with backup.read() as source, database.write() as target:
            lock_schema(target)
            before = revision_of(target)
            check_known(database, before)
            if before:
                _clear(database, target, replace=replace)
            move_schema(target, before, revision)
            layout = _tables_of(source)
            keys, counters = layout[tables.api_keys.name], layout[tables.models.name]
            known = set(target.scalars(sa.select(keys.c.id)))
            for name, table in layout.items():
                _copy(source, target, table, _merging(database, table) if name in KEPT else table.insert())
                if not database.is_sqlite:
                    _advance_sequence(target, table)
            if tables.trials.name in layout:
                stop_orphans(target)
            for name, last in source.execute(sa.select(counters.c.name, counters.c.last_version)):
                behind = counters.update().filter_by(name=name).where(counters.c.last_version < last)
                target.execute(behind.values(last_version=last))
            for key_id, when in source.execute(sa.select(keys.c.id, keys.c.revoked_at)):
                target.execute(keys.update().filter_by(id=key_id, revoked_at=None).values(revoked_at=when))
            unrevoked = sa.select(keys.c.id, keys.c.name, keys.c.scope).filter_by(revoked_at=None)
            rows = target.execute(unrevoked.order_by(keys.c.created_at))
            return Restored(revision, [(row.id, row.name, row.scope, row.id not in known) for row in rows])


def _merging(database: Database, table: sa.Table) -> sa.Insert:
    """A row that both have stays as it is, but for a later outcome, or the end of a trial."""
    insert = database.upsert(table)
    if table.name == tables.cases.name:
        columns, mark = OUTCOME_COLUMNS, "recorded_at"
    elif table.name == tables.trials.name:
        columns, mark = ("state", "stopped_at"), "stopped_at"
    else:
        return insert.on_conflict_do_nothing()
    newer = table.c[mark].is_(None) | (table.c[mark] < insert.excluded[mark])
    return insert.on_conflict_do_update(
        index_elements=["id"], set_={name: insert.excluded[name] for name in columns}, where=newer
    )


@contextmanager
def _open_file(file: Path) -> Iterator[Database]:
    with Database(sa.URL.create("sqlite", database=str(file)).render_as_string()) as opened:
        yield opened


def _check_backup(backup: Database, file: Path) -> str:
    try:
        with backup.read() as connection:
            sound = connection.exec_driver_sql("PRAGMA integrity_check").scalars().all() == ["ok"]
            revision = revision_of(connection) if sound else None
    except DatabaseError:
        revision = None
    if revision is None:
        raise InputError(f"{file} is damaged, or was not written by `prudent backup`. Nothing was changed.")
    check_known(backup, revision)
    return revision


def _tables_of(connection: sa.Connection) -> dict[str, sa.Table]:
    """A SQLite registry's tables, parents first, with types that suit either database."""
    layout = sa.MetaData()

    @sa.event.listens_for(layout, "column_reflect")
    def generalise(_: object, __: object, column: dict[str, Any]) -> None:
        if isinstance(column["type"], sa.DateTime):
            column["type"] = tables.UtcTime()
        elif isinstance(column["type"], sa.JSON):
            column["type"] = sa.JSON(none_as_null=True)
        else:
            column["type"] = column["type"].as_generic()

    layout.reflect(connection, only=lambda name, _: name != "alembic_version")
    return {table.name: table for table in layout.sorted_tables}


def _clear(database: Database, connection: sa.Connection, *, replace: bool) -> None:
    """Rows are deleted and tables stay, so a running service reads the old registry or the new, never an empty one."""
    present = set(sa.inspect(connection).get_table_names())
    replaced = [table for table in tables.metadata.sorted_tables if table.name in present - KEPT]
    if not database.is_sqlite:
        connection.exec_driver_sql("LOCK TABLE models IN EXCLUSIVE MODE")  # as every writer of models locks a row of it
    if not replace and _count(connection, tables.versions):
        raise ConflictError(f"The registry at {database} holds models. Pass --replace to put the backup's in place.")
    for table in reversed(replaced):
        connection.execute(table.delete())


def _copy(source: sa.Connection, target: sa.Connection, table: sa.Table, insert: sa.Insert) -> None:
    bulky = any(isinstance(column.type, sa.LargeBinary) for column in table.c)
    rows = source.execute(table.select().execution_options(yield_per=1 if bulky else PAGE_ROWS))
    for page in rows.mappings().partitions():
        target.execute(insert, [dict(row) for row in page])


def _copy_in_pages(database: Database, target: sa.Connection, table: sa.Table) -> None:
    """For rows that each stand alone. Each page is a transaction, since a reader of SQLite holds up every writer."""
    with database.read() as source:
        last = source.scalar(sa.select(sa.func.max(table.c.id)))
    page = query = table.select().where(table.c.id <= (last or "")).order_by(table.c.id).limit(PAGE_ROWS)
    while True:
        with database.read() as source:
            rows = source.execute(page).mappings().all()
        if not rows:
            return
        target.execute(table.insert(), [dict(row) for row in rows])
        page = query.where(table.c.id > rows[-1]["id"])


def _advance_sequence(connection: sa.Connection, table: sa.Table) -> None:
    """PostgreSQL's counter for a numbered table does not notice rows that bring their own numbers."""
    if (column := table.autoincrement_column) is not None:
        sequence = sa.func.pg_get_serial_sequence(table.name, column.name)
        connection.execute(sa.select(sa.func.setval(sequence, sa.func.max(column))))


def _count(connection: sa.Connection, table: sa.Table) -> int:
    return connection.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()
