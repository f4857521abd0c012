"""Trials: starting, finding and stopping them. A name has at most one running."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import sqlalchemy as sa

from prudent_service.errors import ConflictError, NotFoundError
from prudent_service.registry.database import Database
from prudent_service.registry.tables import cases, models, trials, versions

State = Literal["running", "stopped", "halted"]


@dataclass(frozen=True, slots=True)
class Trial:
    """`version` is the treatment. With no `control_name`, the control is the usual decision.

    A trial is "stopped" by an admin, and "halted" by the verdict `worse`.
    """

    id: str
    name: str
    version: int
    live_version: int  # when it started
    control_name: str | None
    control_version: int | None
    share: float
    explore: float
    widths: dict[str, float]
    problem: dict[str, Any]
    salt: str
    started_at: datetime
    stopped_at: datetime | None = None
    state: State = "running"

    @property
    def control(self) -> str | None:
        return self.control_name and f"{self.control_name}@{self.control_version}"

    def involves(self, version: int) -> bool:
        return version in (self.version, self.live_version) or self.control == f"{self.name}@{version}"

    def summary(self) -> dict[str, Any]:
        """Without the salt, which would tell each unit's arm in advance."""
        shown = ("share", "explore", "widths", "state", "started_at", "stopped_at")
        head = {"id": self.id, "model": {"name": self.name, "version": self.version}}
        return head | {"against": self.control or "usual"} | {name: getattr(self, name) for name in shown}


def add_trial(database: Database, trial: Trial) -> None:
    wanted = {(trial.name, trial.version), (trial.control_name or trial.name, trial.control_version or trial.version)}
    with database.write() as connection:
        for name, version in sorted(wanted):  # The lock keeps out a deletion, and another start.
            connection.execute(sa.select(models.c.name).filter_by(name=name).with_for_update())
            if not connection.scalar(sa.select(versions.c.version).filter_by(name=name, version=version)):
                raise NotFoundError(f"{name}@{version} has just been deleted.", code="unknown_model", field="model")
        if connection.scalar(sa.select(trials.c.id).filter_by(name=trial.name, state="running")):
            raise ConflictError(f"A trial of '{trial.name}' is running. Stop it first, with `prudent trials stop`.")
        connection.execute(trials.insert(), asdict(trial))


def read_trials(database: Database, name: str | None = None) -> list[Trial]:
    """Oldest first."""
    query = trials.select().order_by(trials.c.started_at)
    with database.read() as connection:
        return [Trial(*row) for row in connection.execute(query.filter_by(name=name) if name else query)]


def newest_trial(database: Database, name: str) -> Trial | None:
    query = trials.select().filter_by(name=name).order_by(trials.c.started_at.desc()).limit(1)
    with database.read() as connection:
        row = connection.execute(query).first()
    return Trial(*row) if row else None


def end_trial(database: Database, trial: Trial, state: State) -> Trial:
    """The trial as it now is. One that had ended stays as it was."""
    ending = trials.update().filter_by(id=trial.id, state="running").values(state=state, stopped_at=datetime.now(UTC))
    with database.write() as connection:
        connection.execute(ending)
        row = connection.execute(trials.select().filter_by(id=trial.id)).first()
    return Trial(*row) if row else trial


def check_not_on_trial(connection: sa.Connection, name: str, version: int | None) -> None:
    """Before deleting a version; or, with None, a whole model, whose own trials go with it."""
    for trial in (Trial(*row) for row in connection.execute(trials.select().filter_by(state="running"))):
        if version is None:
            needed = trial.control_name == name != trial.name
        else:
            needed = (name, version) in ((trial.name, trial.version), (trial.control_name, trial.control_version))
        if needed:
            raise ConflictError(f"The running trial of '{trial.name}' needs it. Run `prudent trials stop` first.")


def delete_trials(connection: sa.Connection, name: str) -> None:
    for table in (cases, trials):
        connection.execute(table.delete().filter_by(name=name))


def stop_orphans(connection: sa.Connection) -> None:
    """After a restore: a trial cannot go on without its versions, or beside a newer trial."""

    def absent(name: sa.Column[Any], version: sa.Column[Any]) -> sa.ColumnElement[bool]:
        return name.is_not(None) & ~sa.exists().where(versions.c.name == name, versions.c.version == version)

    other = trials.alias()
    orphaned = sa.or_(
        absent(trials.c.name, trials.c.version),
        absent(trials.c.control_name, trials.c.control_version),
        sa.exists().where(other.c.name == trials.c.name, other.c.started_at > trials.c.started_at),
    )
    ending = trials.update().filter_by(state="running").where(orphaned)
    connection.execute(ending.values(state="stopped", stopped_at=datetime.now(UTC)))
