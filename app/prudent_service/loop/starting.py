"""Starting a trial, once it is known that both arms can be served and compared."""

from __future__ import annotations

import secrets
from datetime import UTC, datetime

from prudent.errors import InputError
from prudent.trials.arms import Arms, check_arms, unguided
from prudent_service.policies import load_policy
from prudent_service.registry.database import Database
from prudent_service.registry.models import read_catalog
from prudent_service.registry.trials import Trial, add_trial

EXPLORE = 0.1


def start_trial(
    database: Database,
    model: str,
    *,
    against: str = "usual",
    share: float = 0.5,
    explore: float | None = None,
    widths: dict[str, float] | None = None,
) -> tuple[Trial, list[str]]:
    """The trial, and the decisions that it cannot explore for want of a width."""
    catalog, widths = read_catalog(database), widths or {}
    stored, control = catalog.find(model), None if against == "usual" else catalog.find(against)
    if control == stored:
        raise InputError(
            f"{stored} cannot be its own control. Name the new version, as {stored.name}@N.", field="against"
        )
    policy = load_policy(database, stored, check=True)
    check_arms(Arms(policy, load_policy(database, control, check=True) if control else None, widths))
    names = list(policy.problem.to_dict()["decisions"])
    stuck = [name for name in unguided(policy) if name in names and name not in widths]
    if all(name in stuck or widths.get(name) == 0 for name in names):
        if explore:
            raise InputError(
                f"Nothing can be explored: the history does not say how far '{names[0]}' may safely go. "
                f"Say so yourself, with --width {names[0]}=X.",
                field="width",
            )
        explore = 0.0
    elif widths and explore == 0:
        raise InputError("--width does nothing with --explore 0.", field="width")
    trial = Trial(
        id=secrets.token_hex(6),
        name=stored.name,
        version=stored.version,
        live_version=catalog.find(stored.name).version,
        control_name=control.name if control else None,
        control_version=control.version if control else None,
        share=share,
        explore=EXPLORE if explore is None else explore,
        widths=widths,
        problem=policy.problem.to_dict(),
        salt=secrets.token_hex(16),
        started_at=datetime.now(UTC),
    )
    add_trial(database, trial)
    return trial, stuck
