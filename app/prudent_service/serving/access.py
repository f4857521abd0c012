"""Who may ask what."""

from __future__ import annotations

from prudent_service.errors import DatabaseError, ForbiddenError, UnauthorizedError
from prudent_service.registry.keys import SECRET_PREFIX, Key, digest_of
from prudent_service.serving.replica import Replica
from prudent_service.settings import Settings


async def authorize(replica: Replica, settings: Settings, secret: bytes | None, *, admin: bool) -> Key | None:
    """The caller's key, or None if the service is running without keys."""
    if not replica.filled:
        raise DatabaseError("The registry has not been reached since this worker started.")
    # Revoking the last key must lock the door, not open it: loopback may well be behind a proxy.
    may_run_open = settings.open or (settings.on_loopback and not replica.ever_had_keys)
    # Generated clients insist on some token, so an open service overlooks one that cannot be ours.
    if may_run_open and not replica.active_keys and not (secret and secret.startswith(SECRET_PREFIX.encode())):
        return None
    if secret is None:
        raise UnauthorizedError("Send an API key, as the header 'Authorization: Bearer KEY'.")
    digest = digest_of(secret)
    if digest not in replica.active_keys:
        await replica.catch_up()  # It may have been made a moment ago.
    key = replica.active_keys.get(digest)
    if key is None:
        raise UnauthorizedError("The API key is unknown or has been revoked.")
    if admin and key.scope != "admin":
        raise ForbiddenError("This needs a key with the admin scope.")
    return key
