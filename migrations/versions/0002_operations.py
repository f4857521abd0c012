"""The history of promotions; keys' limits; replies kept for retries; audit records by request id; trials."""

from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

KEY_LIMITS = ("expires_at", "models", "requests_per_minute")


def upgrade() -> None:
    # First, because it is the slow step, and the later ones lock a table that running services poll.
    op.create_index("ix_audit_records_request_id", "audit_records", ["request_id", "id"])
    op.create_table(
        "promotions",
        sa.Column("name", sa.String(100), sa.ForeignKey("models.name"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("alias", sa.String(40), nullable=False),
        sa.Column("action", sa.String(20), nullable=False),
        sa.Column("from_version", sa.Integer),
        sa.Column("to_version", sa.Integer),
        sa.Column("moved_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("moved_by", sa.String(200), nullable=False),
    )
    op.execute(
        "INSERT INTO promotions (name, position, alias, action, to_version, moved_at, moved_by) "
        "SELECT name, row_number() OVER (PARTITION BY name ORDER BY moved_at, alias), alias, 'promote', version, "
        "moved_at, 'unknown' FROM aliases"
    )
    op.create_table(
        "kept_replies",
        sa.Column("id", sa.String(64), primary_key=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.String(100), nullable=False),
        sa.Column("fingerprint", sa.String(64), nullable=False),
        sa.Column("reply", sa.LargeBinary, nullable=False),
    )
    op.create_index("ix_kept_replies_created_at", "kept_replies", ["created_at"])
    _create_trials()
    op.add_column("api_keys", sa.Column("expires_at", sa.DateTime(timezone=True)))
    op.add_column("api_keys", sa.Column("models", sa.JSON))
    op.add_column("api_keys", sa.Column("requests_per_minute", sa.Integer))


def _create_trials() -> None:
    op.create_table(
        "trials",
        sa.Column("id", sa.String(16), primary_key=True),
        sa.Column("name", sa.String(100), nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("live_version", sa.Integer, nullable=False),
        sa.Column("control_name", sa.String(100)),
        sa.Column("control_version", sa.Integer),
        sa.Column("share", sa.Double, nullable=False),
        sa.Column("explore", sa.Double, nullable=False),
        sa.Column("widths", sa.JSON, nullable=False),
        sa.Column("problem", sa.JSON, nullable=False),
        sa.Column("salt", sa.String(32), nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("stopped_at", sa.DateTime(timezone=True)),
        sa.Column("state", sa.String(20), nullable=False),
    )
    op.create_index("ix_trials_name", "trials", ["name"])
    op.create_table(
        "cases",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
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
        sa.Column("recorded_at", sa.DateTime(timezone=True)),
        sa.Column("revision", sa.BigInteger),
        sa.Column("outcomes", sa.Text),
        sa.Column("taken", sa.Text),
        sa.Column("cost", sa.Double),
    )
    op.create_index("ix_cases_name", "cases", ["name", "id"])
    op.create_index("ix_cases_trial_id", "cases", ["trial_id", "id"])
    op.create_index("ix_cases_recorded_at", "cases", ["name", "recorded_at"])


def downgrade() -> None:
    """`prudent restore` runs this, to restore a backup of the older schema."""
    # A key must not outlive its limits, and an older release would let a key for outcomes prescribe.
    keys = sa.table("api_keys", sa.column("revoked_at", sa.DateTime(timezone=True)))
    limited = sa.or_(sa.column("scope") == "outcomes", *(sa.column(name).is_not(None) for name in KEY_LIMITS))
    op.execute(keys.update().where(limited, keys.c.revoked_at.is_(None)).values(revoked_at=datetime.now(UTC)))
    with op.batch_alter_table("api_keys") as table:
        for name in KEY_LIMITS:
            table.drop_column(name)
    op.drop_table("cases")
    op.drop_table("trials")
    op.drop_table("kept_replies")
    op.drop_table("promotions")
    op.drop_index("ix_audit_records_request_id", "audit_records")
