"""The bounds of Theorems 1 and 2 in Bertsimas and McCord (2018).

Both assume that:
- the covariates hold every confounder;
- the weights on past cases are honest, sum to one, and are at most 1 / `min_leaf`;
- covariates and decisions lie in a closed set of diameter `diameter`, cut into `regions` parts, within each of which
  the weights move by at most `weight_slope` (in the 1-norm) per unit of decision, which is 0 for trees;
- the cost is at most `cost_range` in size, and both it and its expectation have slopes of at most `lipschitz`.

Arguments and results are in the cost's own units. The bounds are loose at practical sizes: with 2,000 rows they
usually exceed the whole range of the cost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from prudent.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    decisions: int
    min_leaf: float
    regions: float
    diameter: float
    lipschitz: float
    cost_range: float = 1.0
    weight_slope: float = 0.0
    delta: float = 0.1

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            _check(name, value, may_be_zero=name == "weight_slope")
        if self.delta >= 1:
            raise InputError(f"'delta' is a probability, and must be below 1, not {self.delta}.", field="delta")

    def log_covering(self) -> float:
        """ln(K_n / delta), for the cost rescaled to at most 1. A region needs at least one point to cover it."""
        slope, root = self.lipschitz / self.cost_range, math.sqrt(2)
        movement = self.weight_slope * (slope * self.diameter + 1 + root) + slope * (root + 3)
        per_decision = max(9 * self.diameter * self.min_leaf * movement, 1.0)
        return math.log(self.regions) + self.decisions * math.log(per_decision) - math.log(self.delta)

    def penalty_weights(self) -> tuple[float, float]:
        """The variance and bias weights under which Theorem 2 holds."""
        return 2 * math.sqrt(self.log_covering() + math.log(2)), self.lipschitz


def generalization_bound(
    variance: float,
    bias: float,
    *,
    decisions: int,
    min_leaf: float,
    regions: float,
    diameter: float,
    lipschitz: float,
    cost_range: float = 1.0,
    weight_slope: float = 0.0,
    delta: float = 0.1,
) -> float:
    """Theorem 1: with probability 1 - `delta`, for all decisions at once, the true cost of one with this `variance` and
    `bias` exceeds its predicted cost by at most this much. See `prudent.theory` for the assumptions.
    """
    log = _assumptions(locals()).log_covering()
    return 4 * cost_range * log / (3 * min_leaf) + 2 * math.sqrt(variance * log) + lipschitz * bias


def regret_bound(
    variance: float,
    bias: float,
    *,
    decisions: int,
    min_leaf: float,
    regions: float,
    diameter: float,
    lipschitz: float,
    cost_range: float = 1.0,
    weight_slope: float = 0.0,
    delta: float = 0.1,
) -> float:
    """Theorem 2: with probability 1 - `delta`, and the weights of `tuning="theory"`, the prescription's true cost
    exceeds the best decision's by at most this much. `variance` and `bias` are those at the best decision, and no
    others matter. See `prudent.theory` for the assumptions.
    """
    log = _assumptions(locals()).log_covering() + math.log(2)
    return 2 * cost_range * log / min_leaf + 4 * math.sqrt(variance * log) + 2 * lipschitz * bias


def _assumptions(arguments: dict[str, Any]) -> Assumptions:
    rest = dict(arguments)
    for name in ("variance", "bias"):
        _check(name, rest.pop(name), may_be_zero=True)
    return Assumptions(**rest)


def _check(name: str, value: object, *, may_be_zero: bool) -> None:
    if not (isinstance(value, Real) and (0 < float(value) < math.inf or (may_be_zero and value == 0))):
        wanted = "of at least 0" if may_be_zero else "above 0"
        raise InputError(f"'{name}' must be a finite number {wanted}, not {value!r:.80}.", field=name)
