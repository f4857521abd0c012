"""Database URLs: reading them, and showing them without their secrets."""

from __future__ import annotations

import os
import re
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError

from prudent_service import DEFAULT_DATABASE_URL
from prudent_service.errors import SettingsError

_LOGIN = re.compile(r"(?P<before>[\w+]+://[^:/]*:)(?P<password>[^@]*(?:@[^@/?]*)*)@(?P<after>.*)", re.DOTALL)


def configured_url() -> str:
    """As the service's settings read it, without the time that they take to import."""
    given = {name.upper(): value for name, value in os.environ.items()}
    return given.get("PRUDENT_DATABASE_URL") or DEFAULT_DATABASE_URL


def parse_url(text: str, source: str) -> sa.URL:
    """A SQLAlchemy URL, with plain PostgreSQL addresses sent to the driver that we ship."""
    # SQLAlchemy ends a password at its first @, and would show the rest as the host.
    if login := _LOGIN.fullmatch(text):
        place, _, query = login["after"].partition("?")
        if "@" in place or "@" in (re.sub(r"\w+=[^&]*", "", query) if "/" in place else query):
            raise SettingsError(f"{source} is ambiguous. In a password or a database's name, write @ as %40.")
        text = f"{login['before']}{login['password'].replace('@', '%40')}@{login['after']}"
    try:
        url = sa.make_url(text)
    except (ArgumentError, ValueError):
        raise SettingsError(
            f"{source} is not a database URL. It looks like sqlite:///file.db or postgresql://user:password@host/name."
        ) from None
    return url.set(drivername="postgresql+psycopg") if url.drivername in ("postgres", "postgresql") else url


def show_url(url: sa.URL) -> str:
    """A file is shown by its whole path, since a wrong folder is the usual mistake."""
    if url.get_backend_name() == "sqlite":
        return f"sqlite:///{Path(url.database or '').absolute()}"
    return url.difference_update_query(["password", "sslpassword"]).render_as_string(hide_password=True)
