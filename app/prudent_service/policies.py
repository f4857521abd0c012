"""Moves policies into and out of the registry, for the command line and HTTP alike."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

from prudent import Policy
from prudent.errors import ArtifactError, InputError
from prudent.policy import from_bytes, to_bytes
from prudent_service.registry.catalog import Version
from prudent_service.registry.database import Database
from prudent_service.registry.models import add_version, read_artifact


def store_policy(database: Database, policy: Policy, *, promote: bool = False) -> Version:
    return add_version(database, policy.problem.name, to_bytes(policy), policy.describe(), promote=promote)


def load_policy(database: Database, stored: Version, *, check: bool = False) -> Policy:
    """The stored policy, or an ArtifactError that names the version. With `check`, it has also answered a case."""
    try:
        policy = from_bytes(read_artifact(database, stored))
        if check:
            check_policy(policy)
    except ArtifactError as error:
        raise ArtifactError(f"Model {stored} is refused. {error}", code=error.code, field="model") from None
    return policy


def check_policy(policy: Policy) -> None:
    """Answer one case, so that a model that opens but cannot work never meets a request."""
    try:
        description = policy.describe()
        json.dumps(description, allow_nan=False)  # as the registry and the routes will
        # A sound model may refuse the typical case, for instance under its constraints.
        with suppress(InputError):
            policy.prescribe(typical_case(description))
    except Exception as error:
        raise ArtifactError(f"It fails on a typical case, with {type(error).__name__}.") from error


def typical_case(description: dict[str, Any]) -> dict[str, Any]:
    return {covariate["name"]: covariate["typical"] for covariate in description["covariates"]}
