"""API keys. A secret is shown once, and only its digest is kept."""

from __future__ import annotations

import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

from prudent.errors import InputError
from prudent_service.errors import ConflictError, NotFoundError
from prudent_service.registry.catalog import check_name
from prudent_service.registry.database import Database
from prudent_service.registry.tables import api_keys

SECRET_PREFIX = "prudent_"


@dataclass(frozen=True, slots=True)
class Key:
    """`scope` is "prescribe", "outcomes", or "admin", which includes both. A limit that is None does not apply."""

    id: str
    name: str
    scope: str
    digest: str
    created_at: datetime
    revoked_at: datetime | None
    expires_at: datetime | None
    models: list[str] | None
    requests_per_minute: int | None

    @property
    def state(self) -> str:
        if self.revoked_at:
            return "revoked"
        return "expired" if self.expires_at and self.expires_at <= datetime.now(UTC) else "active"

    def may_use(self, model: str) -> bool:
        return self.models is None or model in self.models


def digest_of(secret: bytes) -> str:
    # A secret has 256 random bits, so a salt or a slow hash would add nothing but latency.
    return hashlib.sha256(secret).hexdigest()


def create_key(
    database: Database,
    name: str,
    scope: str,
    *,
    expires_at: datetime | None = None,
    models: Sequence[str] = (),
    requests_per_minute: int | None = None,
) -> tuple[Key, str]:
    """The new key, and its secret."""
    if len(name) > 100 or not name.isprintable():
        raise InputError("A key's name has at most 100 printable characters.", field="name")
    now = datetime.now(UTC)
    if expires_at and expires_at <= now:
        raise InputError("A key's expiry must be in the future.", field="expires")
    for model in models:
        check_name(model)
    key_id = secrets.token_hex(6)
    secret = f"{SECRET_PREFIX}{key_id}_{secrets.token_hex(32)}"
    key = Key(
        key_id,
        name,
        scope,
        digest_of(secret.encode()),
        now,
        None,
        expires_at,
        sorted(set(models)) or None,
        requests_per_minute,
    )
    with database.write() as connection:
        connection.execute(api_keys.insert(), asdict(key))
    return key, secret


def read_keys(database: Database) -> list[Key]:
    """Every key, revoked ones too, oldest first."""
    with database.read() as connection:
        return [Key(*row) for row in connection.execute(api_keys.select().order_by(api_keys.c.created_at))]


def has_active_key(database: Database) -> bool:
    return any(key.state == "active" for key in read_keys(database))


def revoke_key(database: Database, handle: str) -> Key:
    """Revoke the active key whose id, name or secret is `handle`."""
    digest = digest_of(handle.encode(errors="replace"))
    matching = [key for key in read_keys(database) if handle in (key.id, key.name) or key.digest == digest]
    active = [key for key in matching if key.revoked_at is None]
    if not matching:
        raise NotFoundError("No key has that id or name. `prudent keys list` shows them.")
    if len(active) > 1:
        raise ConflictError(f"Several keys have that name. Give one id: {', '.join(key.id for key in active)}.")
    key = (active or matching)[0]
    with database.write() as connection:
        connection.execute(api_keys.update().filter_by(id=key.id, revoked_at=None), {"revoked_at": datetime.now(UTC)})
    return key
