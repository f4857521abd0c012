"""Every kind of member, and what the committee needs to know of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from prudent.learners.committee.members import boosting, gaussian_process, network, orthogonal
from prudent.learners.committee.members.orthogonal import fit_orthogonal
from prudent.learners.committee.pilot import Pilot
from prudent.scoring.member import Member, constant_member


@dataclass(frozen=True)
class Kind:
    fit: Callable[[Pilot], Member]
    polynomial: bool = False  # its form is assumed, not found, so it says something of decisions beyond the history
    unlinked: str | None = None  # the kind that it repeats where no link suits the outcome


KINDS = {
    "linear": Kind(lambda pilot: pilot.linear.member(pilot.rows.y), polynomial=True),
    "quadratic": Kind(lambda pilot: pilot.quadratic.member(pilot.rows.y), polynomial=True),
    "linked_linear": Kind(lambda pilot: pilot.linked_linear.member(pilot.rows.y), polynomial=True, unlinked="linear"),
    "linked_quadratic": Kind(
        lambda pilot: pilot.linked_quadratic.member(pilot.rows.y), polynomial=True, unlinked="quadratic"
    ),
    "kernel": Kind(gaussian_process.fit),
    "network": Kind(network.fit),
    "boosted": Kind(boosting.fit_boosted),
    "forest": Kind(boosting.fit_bagged),
    "orthogonal": Kind(lambda pilot: fit_orthogonal(pilot, linked=False).member),
    "linked_orthogonal": Kind(lambda pilot: fit_orthogonal(pilot, linked=True).member, unlinked="orthogonal"),
    "orthogonal_boosted": Kind(orthogonal.fit_with_trees),
    "additive": Kind(lambda pilot: fit_orthogonal(pilot, linked=False, relative=False).member),
    "linked_additive": Kind(
        lambda pilot: fit_orthogonal(pilot, linked=True, relative=False).member, unlinked="additive"
    ),
}


def fit_member(kind: str, pilot: Pilot) -> Member:
    rows = pilot.rows
    if np.ptp(rows.y) == 0:
        return constant_member(rows.y[0], rows.inputs.shape[1], rows.signs.shape[1])
    return KINDS[kind].fit(pilot)
