"""The tables. A change here needs a migration, and a test compares the two."""

from __future__ import annotations

from datetime import UTC, datetime

import sqlalchemy as sa

# The newest migration. Knowing it here spares every command the import of Alembic.
SCHEMA_REVISION = "0002"


class UtcTime(sa.TypeDecorator[datetime]):
    """An instant that reads back in UTC from both databases; SQLite keeps no zone."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


# SQLite can alter a table only by copying it, which needs every constraint to have a name.
metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(referred_table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)

# The counter outlives deleted versions, so a number is never given twice.
models = sa.Table(
    "models",
    metadata,
    sa.Column("name", sa.String(100), primary_key=True),
    sa.Column("last_version", sa.Integer, nullable=False),
)

# `description` is the policy's own account of itself; listings read only the columns before it.
versions = sa.Table(
    "versions",
    metadata,
    sa.Column("name", sa.String(100), sa.ForeignKey("models.name"), primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("learner", sa.String(40), nullable=False),
    sa.Column("rows", sa.BigInteger, nullable=False),
    sa.Column("improvement", sa.JSON(none_as_null=True)),
    sa.Column("size_bytes", sa.BigInteger, nullable=False),
    sa.Column("checksum", sa.String(64), nullable=False),
    sa.Column("description", sa.JSON, nullable=False),
)

artifact_chunks = sa.Table(
    "artifact_chunks",
    metadata,
    sa.Column("name", sa.String(100), primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("data", sa.LargeBinary, nullable=False),
    sa.ForeignKeyConstraint(["name", "version"], ["versions.name", "versions.version"], ondelete="CASCADE"),
)

aliases = sa.Table(
    "aliases",
    metadata,
    sa.Column("name", sa.String(100), primary_key=True),
    sa.Column("alias", sa.String(40), primary_key=True),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("moved_at", UtcTime, nullable=False),
    sa.ForeignKeyConstraint(["name", "version"], ["versions.name", "versions.version"]),
)

# No foreign key to versions: the history outlives them. `position` counts the moves under one name.
promotions = sa.Table(
    "promotions",
    metadata,
    sa.Column("name", sa.String(100), sa.ForeignKey("models.name"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("alias", sa.String(40), nullable=False),
    sa.Column("action", sa.String(20), nullable=False),
    sa.Column("from_version", sa.Integer),
    sa.Column("to_version", sa.Integer),
    sa.Column("moved_at", UtcTime, nullable=False),
    sa.Column("moved_by", sa.String(200), nullable=False),
)

# A revoked key keeps its row, so that audit records can still be traced to it.
api_keys = sa.Table(
    "api_keys",
    metadata,
    sa.Column("id", sa.String(16), primary_key=True),
    sa.Column("name", sa.String(100), nullable=False),
    sa.Column("scope", sa.String(20), nullable=False),
    sa.Column("digest", sa.String(64), nullable=False, unique=True),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("revoked_at", UtcTime),
    sa.Column("expires_at", UtcTime),
    sa.Column("models", sa.JSON(none_as_null=True)),
    sa.Column("requests_per_minute", sa.Integer),
)

# No foreign key to versions: a record must outlive the model that it names.
audit_records = sa.Table(
    "audit_records",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("route", sa.String(40), nullable=False),
    sa.Column("request_id", sa.String(64), nullable=False),
    sa.Column("name", sa.String(100), nullable=False),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("key_id", sa.String(16)),
    sa.Column("request", sa.Text, nullable=False),
    sa.Column("reply", sa.Text, nullable=False),
    sa.Index(None, "created_at", "id"),
    sa.Index(None, "request_id", "id"),
)

kept_replies = sa.Table(
    "kept_replies",
    metadata,
    sa.Column("id", sa.String(64), primary_key=True),
    sa.Column("created_at", UtcTime, nullable=False, index=True),
    sa.Column("name", sa.String(100), nullable=False),
    sa.Column("fingerprint", sa.String(64), nullable=False),
    sa.Column("reply", sa.LargeBinary, nullable=False),
)

# No foreign key to versions: a trial's result outlives them. The newest trial of a name is the one that counts.
trials = sa.Table(
    "trials",
    metadata,
    sa.Column("id", sa.String(16), primary_key=True),
    sa.Column("name", sa.String(100), nullable=False, index=True),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("live_version", sa.Integer, nullable=False),
    sa.Column("control_name", sa.String(100)),
    sa.Column("control_version", sa.Integer),
    sa.Column("share", sa.Double, nullable=False),
    sa.Column("explore", sa.Double, nullable=False),
    sa.Column("widths", sa.JSON, nullable=False),
    sa.Column("problem", sa.JSON, nullable=False),
    sa.Column("salt", sa.String(32), nullable=False),
    sa.Column("started_at", UtcTime, nullable=False),
    sa.Column("stopped_at", UtcTime),
    sa.Column("state", sa.String(20), nullable=False),
)

# An answer whose outcome may be recorded. One row holds both, so that neither can be counted twice.
cases = sa.Table(
    "cases",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("name", sa.String(100), nullable=False),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("covariates", sa.Text, nullable=False),
    sa.Column("numbers", sa.Text, nullable=False),
    sa.Column("advised", sa.Text, nullable=False),
    sa.Column("unit", sa.String(200)),
    sa.Column("trial_id", sa.String(16)),
    sa.Column("unit_key", sa.BigInteger),
    sa.Column("arm", sa.String(20)),
    sa.Column("probability", sa.Double),
    sa.Column("density", sa.Double),
    sa.Column("baseline", sa.Double),
    sa.Column("recorded_at", UtcTime),
    sa.Column("revision", sa.BigInteger),
    sa.Column("outcomes", sa.Text),
    sa.Column("taken", sa.Text),
    sa.Column("cost", sa.Double),
    sa.Index(None, "name", "id"),
    sa.Index(None, "trial_id", "id"),
    sa.Index("ix_cases_recorded_at", "name", "recorded_at"),
)
