"""The history of promotions; keys' limits; replies kept for retries; audit records by request id."""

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
    op.add_column("api_keys", sa.Column("expires_at", sa.DateTime(timezone=True)))
    op.add_column("api_keys", sa.Column("models", sa.JSON))
    op.add_column("api_keys", sa.Column("requests_per_minute", sa.Integer))


def downgrade() -> None:
    """`prudent restore` runs this, to restore a backup of the older schema."""
    # A key must not outlive its limits.
    keys = sa.table("api_keys", sa.column("revoked_at", sa.DateTime(timezone=True)))
    limited = sa.or_(*(sa.column(name).is_not(None) for name in KEY_LIMITS))
    op.execute(keys.update().where(limited, keys.c.revoked_at.is_(None)).values(revoked_at=datetime.now(UTC)))
    with op.batch_alter_table("api_keys") as table:
        for name in KEY_LIMITS:
            table.drop_column(name)
    op.drop_table("kept_replies")
    op.drop_table("promotions")
    op.drop_index("ix_audit_records_request_id", "audit_records")
