"""Which of the history's limits hold a decision back."""

from __future__ import annotations

import numpy as np

from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.compiled import brief_kernel
from prudent.solvers.region import Region, row_value

# In standard deviations: how near a limit counts as at it, which must allow for a search's precision.
NEAR = 2e-3
FREE, ALONE, JOINTLY = range(3)


def binding_limits(supported: Region, allowed: Region, z: Floats) -> dict[int, bool]:
    """Each decision that is held back, and whether by a limit of its own or by one that it shares."""
    return {j: state == ALONE for j, state in enumerate(_states(supported, allowed, z).tolist()) if state != FREE}


@brief_kernel
def _states(supported: Region, allowed: Region, z: Floats) -> Ints:
    states = np.zeros(len(z), np.int64)
    for row in range(len(supported.rows)):
        value, main = row_value(supported, row, z), 0
        for j in range(len(z)):
            main = j if abs(supported.rows[row, j]) > abs(supported.rows[row, main]) else main
        reach = max(NEAR, abs(supported.rows[row, main]) * allowed.step[main] / allowed.scale[main])
        if min(value - supported.lower[row], supported.upper[row] - value) < reach:
            states[main] = JOINTLY
    for j in range(len(z)):
        reach = allowed.step[j] * (1 - 1e-6) if allowed.step[j] else NEAR * allowed.scale[j]
        for further in (z[j] - reach, z[j] + reach):
            outside = not supported.low[j] <= further <= supported.high[j]
            for gap in range(len(supported.gaps)):
                outside = outside or (
                    supported.gaps[gap, 0] == j and supported.gaps[gap, 1] < further < supported.gaps[gap, 2]
                )
            if outside and allowed.low[j] <= further <= allowed.high[j]:
                states[j] = ALONE
    return states
