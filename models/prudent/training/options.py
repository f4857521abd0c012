"""The options of `fit`, checked before any work starts."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any

from prudent.errors import InputError, suggest
from prudent.learners.table import LEARNERS
from prudent.problem.decision import finite_number


@dataclass(frozen=True)
class Options:
    learner: str
    variance_weight: float | None
    bias_weight: float | None
    tuning: str
    min_support: int | None
    seed: int
    jobs: int | None
    holdout_time: str | None
    holdout_group: str | None
    holdout_share: float
    settings: dict[str, Any]
    assume_unadjusted: bool = False
    keep_extremes: bool = False

    def __post_init__(self) -> None:
        _check("learner", self.learner, tuple(LEARNERS))
        _check("tuning", self.tuning, ("validation", "theory"))
        for name in ("variance_weight", "bias_weight"):
            weight = getattr(self, name)
            if weight is not None and not (finite_number(weight) is not None and weight >= 0):
                raise InputError(f"'{name}' must be a finite number of at least 0, not {weight!r}.", field=name)
        for name, least in (("min_support", 0), ("seed", 0), ("jobs", 1)):
            if getattr(self, name) is not None or name == "seed":
                _check(name, getattr(self, name), range(least, 2**32))
        if not 0 < (finite_number(self.holdout_share) or 0) < 1:
            raise InputError(
                f"'holdout_share' must lie between 0 and 1, not {self.holdout_share!r}.", field="holdout_share"
            )
        known = LEARNERS[self.learner].settings
        for name, value in self.settings.items():
            if name not in known:
                message = f"The learner '{self.learner}' has no setting '{name}'.{suggest(str(name), known)}"
                raise InputError(message, field="settings")
            _check(name, value, known[name])
            if not isinstance(value, str):  # numpy's numbers cannot be stored as JSON
                self.settings[name] = float(value) if known[name] is None else int(value)


def _check(name: str, value: Any, allowed: range | tuple[str, ...] | None) -> None:
    if allowed is None:
        good, wanted = (finite_number(value) or 0) > 0, "a number above 0"
    elif isinstance(allowed, range):
        good = isinstance(value, Integral) and not isinstance(value, bool) and int(value) in allowed
        wanted = f"a whole number from {allowed[0]:,} to {allowed[-1]:,}"
    else:
        good, wanted = value in allowed, "one of " + ", ".join(allowed)
    if not good:
        raise InputError(f"'{name}' must be {wanted}, not {value!r:.80}.", field=name)
