"""Rounds a decision to a number of decimals without breaking a bound, step or constraint."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from prudent.errors import InfeasibleError, InputError
from prudent.problem.decision import Decision
from prudent.problem.feasible import FeasibleSet
from prudent.runtime.arrays import Floats

# In units of the last decimal. Further away, the result would no longer be the decision that was found.
_REACH = 3
# Only for the error of binary arithmetic: 1.1 * 3.7 is a hair over 4.07.
_TOLERANCE = 1e-12


def check_digits(decisions: Sequence[Decision], digits: int) -> None:
    for each in decisions:
        if each.step and (round(each.min, digits) != each.min or round(each.step, digits) != each.step):
            message = f"'{each.name}' goes from {each.min:g} in steps of {each.step:g}, which needs more --digits."
            raise InputError(message, field="digits")


def round_within(allowed: FeasibleSet, z: Floats, digits: int) -> Floats:
    """The allowed point with these decimals that is nearest to z. Raises InfeasibleError."""
    unit = np.where(allowed.step > 0, allowed.step, 10.0**-digits)
    base = np.round(allowed.origin * (allowed.step > 0), digits)
    wanted = (z - base) / unit
    nearest = np.round(wanted)

    def point(steps: Floats) -> Floats:
        return np.array([round(value, digits) + 0.0 for value in (base + steps * unit).tolist()])

    if _obeys(allowed, point(nearest)):
        return point(nearest)
    moves = _least_moves(allowed, point(nearest), unit, wanted - nearest)
    if moves is None or not _obeys(allowed, point(nearest + moves)):
        message = f"No decision with {digits} decimals near the best one obeys every constraint. Give more --digits."
        raise InfeasibleError(message, field="digits")
    return point(nearest + moves)


def _obeys(allowed: FeasibleSet, z: Floats) -> bool:
    values, slack = allowed.rows @ z, _TOLERANCE * (np.abs(allowed.rows) @ np.abs(z))
    in_box = (allowed.low <= z) & (z <= allowed.high)
    return bool(in_box.all() and ((allowed.lower - slack <= values) & (values <= allowed.upper + slack)).all())


def _least_moves(allowed: FeasibleSet, start: Floats, unit: Floats, wanted: Floats) -> Floats | None:
    """Whole numbers of units from `start`. The other variables are each move's distance from the one `wanted`."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    size, eye, at_start = len(start), np.eye(len(start)), allowed.rows @ start
    rows = allowed.rows * unit
    # Scaled up, so that the solver's own tolerance is far below a unit.
    scale = 1e3 / np.abs(rows).max(axis=1, initial=0)
    matrix = np.block([[rows * scale[:, None], np.zeros_like(rows)], [eye, eye], [-eye, eye]])
    lower = np.r_[(allowed.lower - at_start) * scale, wanted, -wanted]
    upper = np.r_[(allowed.upper - at_start) * scale, np.full(2 * size, np.inf)]
    least = np.maximum(np.ceil((allowed.low - start) / unit - 1e-6), -_REACH)
    most = np.minimum(np.floor((allowed.high - start) / unit + 1e-6), _REACH)
    distances = np.repeat([0, 1], size)
    bounds = Bounds(np.r_[least, np.zeros(size)], np.r_[most, np.full(size, np.inf)])
    found = milp(
        distances, constraints=LinearConstraint(matrix, lower, upper), integrality=1 - distances, bounds=bounds
    )
    return None if found.x is None else np.round(found.x[:size])
