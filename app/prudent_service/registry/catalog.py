"""Which versions and aliases exist at one moment, and what `name`, `name@3` and `name@alias` mean."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import datetime

from prudent.errors import InputError, suggest
from prudent_service.errors import NotFoundError

LIVE = "live"
ALIAS_PATTERN = "^[A-Za-z][A-Za-z0-9_-]{0,39}$"


@dataclass(frozen=True, slots=True)
class Version:
    """A stored version, without its artifact. `checksum` is the artifact's SHA-256."""

    name: str
    version: int
    created_at: datetime
    learner: str
    rows: int
    improvement: dict[str, float] | None
    size_bytes: int
    checksum: str

    def __str__(self) -> str:
        return f"{self.name}@{self.version}"


@dataclass(slots=True)
class Model:
    """Everything stored under one name."""

    name: str
    versions: dict[int, Version] = field(default_factory=dict)
    aliases: dict[str, int] = field(default_factory=dict)

    def aliases_of(self, version: int) -> list[str]:
        return [alias for alias, target in self.aliases.items() if target == version]

    def summary(self) -> dict[str, object]:
        """What the command line and HTTP both list."""
        versions = [
            {
                "version": stored.version,
                "created_at": stored.created_at.isoformat(),
                "learner": stored.learner,
                "rows": stored.rows,
                "size_bytes": stored.size_bytes,
                "improvement": stored.improvement,
            }
            for stored in self.versions.values()
        ]
        return {"name": self.name, "aliases": self.aliases, "versions": versions}


@dataclass(frozen=True, slots=True)
class Catalog:
    models: dict[str, Model]

    def find(self, reference: str) -> Version:
        name, at, tag = reference.partition("@")
        model = self.models.get(name)
        if model is None:
            hint = suggest(name, self.models) or " The registry is empty: run `prudent train` first."
            raise _unknown(f"There is no model named {name[:100]!r}.{hint}")
        if tag and re.fullmatch("[0-9]{1,9}", tag):
            if int(tag) not in model.versions:
                newest = ", ".join(map(str, list(model.versions)[-10:]))
                raise _unknown(f"Model '{name}' has no version {tag}. Its newest versions: {newest}.")
            return model.versions[int(tag)]
        alias = tag if at else LIVE
        if alias not in model.aliases:
            raise _unknown(f"Model '{name}' has no alias {alias[:40]!r}. Its aliases: {', '.join(model.aliases)}.")
        return model.versions[model.aliases[alias]]

    def summary(self) -> dict[str, object]:
        return {"models": [model.summary() for model in self.models.values()]}


def check_name(name: str) -> None:
    """A name must survive as one segment of a URL, and as the part of a reference before the @."""
    if not 0 < len(name) <= 100 or not name.isprintable() or "@" in name or "/" in name or not name.strip(". "):
        raise InputError("A model's name has 1 to 100 printable characters, with no '@' or '/'.", field="name")


def check_alias(alias: str) -> None:
    if not re.fullmatch(ALIAS_PATTERN, alias):
        raise InputError(
            "An alias starts with a letter and has at most 40 letters, digits, hyphens and underscores.", field="alias"
        )


def _unknown(message: str) -> NotFoundError:
    return NotFoundError(message, code="unknown_model", field="model")
