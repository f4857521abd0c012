"""What a policy is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

Verdict = Literal["better", "unproven", "worse"]
# The share of a trial's cases that may depart from their assigned decisions before a verdict warns of it.
MAX_DEPARTED = 0.1


@dataclass(frozen=True, slots=True)
class Case:
    """One request. `bounds` maps a decision to {"min": ..., "max": ...}, either optional."""

    covariates: Mapping[str, Any]
    bounds: Mapping[str, Mapping[str, float | None]] | None = None
    constraints: Sequence[str] | None = None


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning: a stable code, the field it is about, and plain words."""

    code: str
    field: str | None
    message: str


@dataclass(frozen=True, slots=True)
class ObjectiveEstimate:
    """The objective in the user's own sign, with a 90% interval for its expectation."""

    sense: Literal["minimize", "maximize"]
    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Interval:
    """An estimate with its 90% interval."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Usual:
    """What past decision makers would have chosen."""

    decision: dict[str, float]
    predicted_cost: float
    choices: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class OutcomeConstraint:
    """Where a constraint on outcomes stands. It is `met` only if the cautious end of its 90% interval meets it."""

    constraint: str
    value: float
    low: float
    high: float
    met: bool


@dataclass(frozen=True, slots=True)
class Prescription:
    """A decision and its predicted consequences. Every number is finite."""

    decision: dict[str, float]
    predicted_cost: float = field(metadata={"description": "What is minimised: the negative of a `maximize` formula."})
    variance: float = field(metadata={"description": "The variance of the predicted cost."})
    bias: float = field(
        metadata={"description": "The distance, in standardised units, to the past cases behind the prediction."}
    )
    penalized_cost: float = field(
        metadata={"description": "predicted_cost + variance_weight * sqrt(variance) + bias_weight * bias"}
    )
    objective: ObjectiveEstimate
    predicted_outcomes: dict[str, float]
    usual: Usual
    supported: bool = field(metadata={"description": "Whether similar past cases bear this decision out."})
    optimal: bool = field(metadata={"description": "True only when the optimum is proven."})
    warnings: list[Notice]
    verdict: Verdict = field(default="unproven", metadata={"description": "The model's, against the past decisions."})
    gain: Interval = field(
        default=Interval(0.0, 0.0, 0.0), metadata={"description": "The fall in cost against the usual decision."}
    )
    choices: dict[str, str] = field(default_factory=dict)
    outcome_constraints: list[OutcomeConstraint] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class TotalUse:
    """`shadow_price` is how far the cases' summed cost would fall if the limit were eased by one unit."""

    constraint: str
    used: float
    shadow_price: float


@dataclass(frozen=True, slots=True)
class Plan:
    """Each case's decision, in order, within the totals. `gap` bounds how much less a better plan could cost."""

    results: list[Prescription]
    totals: list[TotalUse]
    gap: float
    warnings: list[Notice]


@dataclass(frozen=True, slots=True)
class CurvePoint:
    """One value of the varied decision. `feasible` is about the user's bounds and constraints."""

    value: float
    predicted_cost: float
    penalized_cost: float
    objective: ObjectiveEstimate
    supported: bool
    feasible: bool


@dataclass(frozen=True, slots=True)
class Curve:
    """The cost along the decision `along`, with the others held as in `decision`."""

    along: str
    decision: dict[str, float]
    points: list[CurvePoint]
    warnings: list[Notice]
    choices: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Confounder:
    """A recorded covariate, and its strength on the scale of `robustness`."""

    name: str
    strength: float


@dataclass(frozen=True, slots=True)
class ConstraintCheck:
    """A constraint on outcomes, on held-out rows.

    `met_share` of the prescriptions are marked as meeting it. For `held_share` of those it still holds once the logged
    outcomes have corrected the model, and `value` is their corrected mean. Both are null if too few meet it.
    """

    constraint: str
    met_share: float
    held_share: float | None
    value: Interval | None


@dataclass(frozen=True, slots=True)
class Evaluation:
    """A policy judged on rows it did not train on.

    `improvement` is the fall in mean cost against the logged decisions. `reasons` say why the verdict is not `better`.
    `robustness` is the share of what the covariates leave unexplained, in both decision and outcome, that an unrecorded
    factor must explain to erase the gain. `gain_over_usual` is the predicted fall in cost against the usual decision,
    which lacks the scatter of the logged ones. `cost_noise` is the standard deviation of one case's cost around its
    prediction.
    """

    improvement: Interval
    logged_cost: float
    method: Literal["doubly_robust", "direct"]
    rows: int
    supported_share: float
    warnings: list[Notice]
    verdict: Verdict = "unproven"
    reasons: list[Notice] = field(default_factory=list)
    robustness: float | None = None
    strongest_covariate: Confounder | None = None
    at_limit_share: float | None = None
    outcome_constraints: list[ConstraintCheck] = field(default_factory=list)
    gain_over_usual: float | None = None
    cost_noise: float | None = None
