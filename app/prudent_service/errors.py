"""The errors that the service adds under the engine's root."""

from prudent.errors import PrudentError


class SettingsError(PrudentError):
    """A setting is wrong, or the service may not start as asked."""

    code = "invalid_settings"


class NotFoundError(PrudentError):
    """No such model, key or audit record."""

    code = "not_found"


class ConflictError(PrudentError):
    """The change would break a rule of the registry."""

    code = "conflict"


class DatabaseError(PrudentError):
    """The database cannot be reached or used."""

    code = "database_unavailable"


class OverloadedError(PrudentError):
    """The queue is full."""

    code = "overloaded"


class UnauthorizedError(PrudentError):
    """The request has no valid key."""

    code = "unauthorized"


class ForbiddenError(PrudentError):
    """The key's scope or models do not allow this, or the request comes from a foreign site."""

    code = "forbidden"


class RateLimitError(PrudentError):
    """The key has used up its requests, and has another in `retry_after` seconds."""

    code = "rate_limited"

    def __init__(self, message: str, *, retry_after: int) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class BodyTooLargeError(PrudentError):
    """The request body is past the limit."""

    code = "limit_exceeded"
