"""Who may ask what."""

from __future__ import annotations

import ipaddress
from urllib.parse import urlsplit

from prudent_service.errors import DatabaseError, ForbiddenError, UnauthorizedError
from prudent_service.registry.keys import SECRET_PREFIX, Key, digest_of
from prudent_service.serving.replica import Replica
from prudent_service.settings import Settings


def is_open(replica: Replica, settings: Settings) -> bool:
    """Whether requests need no key."""
    if settings.open:
        return all(key.revoked_at for key in replica.keys.values())
    # Revoking the last key must lock the door, not open it: loopback may well be behind a proxy.
    return settings.on_loopback and not replica.ever_had_keys


def is_too_stale(replica: Replica, settings: Settings) -> bool:
    """Whether the keys were read too long ago to be trusted: any of them may have been revoked since."""
    return replica.keys_age > settings.stale_keys_seconds and not is_open(replica, settings)


async def identify(replica: Replica, settings: Settings, secret: bytes | None) -> Key | None:
    """The caller's key, in whatever state, or None if the service is running without keys."""
    if not replica.filled:
        raise DatabaseError("The registry has not been reached since this worker started.")
    # Generated clients insist on some token, so an open service overlooks one that cannot be ours.
    if not (secret and secret.startswith(SECRET_PREFIX.encode())) and is_open(replica, settings):
        return None
    if secret is None:
        raise UnauthorizedError("Send an API key, as the header 'Authorization: Bearer KEY'.")
    if is_too_stale(replica, settings):
        raise DatabaseError(f"No key is honoured: they were last read {replica.keys_age:.0f} seconds ago.")
    digest = digest_of(secret)
    if digest not in replica.keys:
        await replica.catch_up()  # It may have been made a moment ago.
    if digest not in replica.keys:
        raise UnauthorizedError("The API key is unknown or has been revoked.")
    return replica.keys[digest]


def check_key(key: Key, scope: str) -> None:
    if (state := key.state) != "active":
        raise UnauthorizedError(f"The API key is {state}.")
    if key.scope not in (scope, "admin"):
        raise ForbiddenError(f"This needs a key with the {scope} scope.")


def check_model(key: Key | None, reference: str) -> None:
    """Before any look-up, so that a key cannot learn which other models exist."""
    if key and not key.may_use(reference.partition("@")[0]):
        raise ForbiddenError(f"This key is only for {', '.join(key.models or ())}.", field="model")


def check_site(settings: Settings, host: str, origin: str | None) -> None:
    """Without keys, any web page open on the machine could ask: directly, or by pointing its own name at us."""
    name = _host_name(f"//{host}")
    own = not host or name in ("localhost", settings.host.lower()) or _is_address(name)
    if not (own or name in settings.allowed_hosts or "*" in settings.allowed_hosts):
        raise ForbiddenError(
            "Without keys, the service answers only to localhost and to addresses. "
            "Make a key, or add this Host's name to PRUDENT_ALLOWED_HOSTS.",
            code="foreign_host",
        )
    if origin is None or origin.partition("://")[2] == host or {origin, "*"} & set(settings.cors_origins):
        return
    if _host_name(origin) not in settings.allowed_hosts:  # which is the console, behind a proxy that rewrites Host
        raise ForbiddenError(
            "Without keys, the service answers only its own pages. Make a key, or add this Origin to "
            "PRUDENT_CORS_ORIGINS.",
            code="foreign_origin",
        )


def _host_name(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""


def _is_address(name: str) -> bool:
    try:
        return name == "127.0.0.1" or bool(ipaddress.ip_address(name))
    except ValueError:
        return False
