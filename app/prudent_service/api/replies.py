"""The shapes of replies, for the API description. Replies are written straight from the engine's results."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field
from typing_extensions import TypeAliasType

from prudent.results import CurvePoint, Evaluation, Interval, Notice, ObjectiveEstimate
from prudent_service.api.requests import Decision, DecisionName

Outcomes = TypeAliasType("Outcomes", Annotated[dict[str, float], Field(description="The mean of each outcome.")])
Aliases = TypeAliasType("Aliases", Annotated[dict[str, int], Field(description="The version behind each alias.")])
JsonObject = TypeAliasType("JsonObject", dict[str, Any])


class Problem(BaseModel):
    """An error, as in RFC 9457."""

    type: str
    title: str
    status: int
    code: str = Field(description="Stable, for programs to test.")
    detail: str = Field(description="What is wrong, in words. It never repeats a covariate's value.")
    field: str | None = Field(description="The input at fault, where there is one.")


class ModelVersion(BaseModel):
    """One immutable version of a model."""

    name: str
    version: int


class Usual(BaseModel):
    """What past decision makers would have chosen."""

    decision: Decision
    predicted_cost: float


class Answer(BaseModel):
    id: str = Field(description="Names the audit record, when auditing is on.")
    model: ModelVersion


class Prescription(Answer):
    """A decision and its predicted consequences."""

    decision: Decision
    predicted_cost: float = Field(description="What is minimised: the negative of a `maximize` formula.")
    variance: float = Field(description="The variance of the predicted cost.")
    bias: float = Field(description="The distance, in standardised units, to the past cases behind the prediction.")
    penalized_cost: float = Field(description="predicted_cost + variance_weight * sqrt(variance) + bias_weight * bias")
    objective: ObjectiveEstimate
    predicted_outcomes: Outcomes
    usual: Usual
    supported: bool = Field(description="Whether similar past cases bear this decision out.")
    optimal: bool = Field(description="True only when the optimum is proven.")
    warnings: list[Notice]


class FailedCase(BaseModel):
    """Stands in the place of a case that could not be answered."""

    error: Problem


class BatchReply(BaseModel):
    """A result for each case, in order."""

    results: list[Prescription | FailedCase]


class Curve(Answer):
    """The cost along one decision, with the others held as in `decision`."""

    along: DecisionName
    decision: Decision
    points: list[CurvePoint]
    warnings: list[Notice]


class VersionSummary(BaseModel):
    """`improvement` is the estimated fall in mean cost, if the version was evaluated."""

    version: int
    created_at: datetime
    learner: str
    rows: int
    size_bytes: int
    improvement: Interval | None


class ModelSummary(BaseModel):
    """Everything stored under one name."""

    name: str
    aliases: Aliases
    versions: list[VersionSummary]


class ModelList(BaseModel):
    """The registry's models."""

    models: list[ModelSummary]


class Covariate(BaseModel):
    """One input of a model. It is `required` unless the history had gaps in it."""

    name: str
    type: Literal["number", "category", "boolean", "date"]
    required: bool
    typical: float | str | bool | None
    min: float | str | None = None
    max: float | str | None = None
    categories: list[str] | None = None


class ModelDetail(ModelSummary):
    """The version that answers for a reference, beside its siblings."""

    version: int
    learner: str
    variance_weight: float
    bias_weight: float
    min_support: int
    settings: JsonObject
    rows: int
    data_fingerprint: str
    covariates: list[Covariate]
    problem: JsonObject
    evaluation: Evaluation | None
    warnings: list[Notice]


class Alias(ModelVersion):
    """Where an alias now points."""

    alias: str


class AuditRecord(Answer):
    """A request and its reply. `key_id` is null if the service ran without keys."""

    created_at: datetime
    route: str
    request_id: str
    key_id: str | None
    request: JsonObject
    reply: JsonObject


class Liveness(BaseModel):
    """The worker answers."""

    status: Literal["ok"]


class Readiness(Liveness):
    """The worker can prescribe. With auditing off it can do so while the database is down."""

    database: Literal["up", "down"]
