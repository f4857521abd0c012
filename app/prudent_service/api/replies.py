"""The shapes of replies, for the API description. Replies are written straight from the engine's results."""

from __future__ import annotations

from dataclasses import fields
from datetime import datetime
from typing import Annotated, Any, Literal, get_type_hints

from pydantic import BaseModel, Field, create_model
from typing_extensions import TypeAliasType

from prudent import results
from prudent.results import Evaluation, Interval, Notice, TotalUse
from prudent_service.api.requests import Choices, Decision, DecisionName

Outcomes = TypeAliasType("Outcomes", Annotated[dict[str, float], Field(description="The mean of each outcome.")])
Aliases = TypeAliasType("Aliases", Annotated[dict[str, int], Field(description="The version behind each alias.")])
JsonObject = TypeAliasType("JsonObject", dict[str, Any])


class Failure(BaseModel):
    """An error, as in RFC 9457."""

    type: str
    title: str
    status: int
    code: str = Field(description="Stable, for programs to test.")
    detail: str = Field(description="What is wrong, in words. It never repeats a covariate's value.")
    field: str | None = Field(description="The input at fault, where there is one.")


# Generated clients know it by the RFC's name.
Failure.__name__ = Failure.__qualname__ = "Problem"
Failure.model_rebuild(force=True)


class ModelVersion(BaseModel):
    """One immutable version of a model."""

    name: str
    version: int


class Answer(BaseModel):
    id: str = Field(description="Names the answer in `POST /outcomes`, and in the audit trail.")
    model: ModelVersion


class Assignment(BaseModel):
    """The trial's `id`, and the unit's arm with its probability."""

    id: str
    arm: Literal["treatment", "control", "explore"]
    probability: float


class TrialAnswer(Answer):
    trial: Assignment | None = Field(None, description="Only if the request took part in a trial.")


def _reply(result: type, base: type[BaseModel], **named_types: Any) -> Any:
    """The engine's result, with named types where a model's own description narrows them."""
    types = get_type_hints(result) | named_types
    shape: Any = {each.name: (types[each.name], Field(**each.metadata)) for each in fields(result)}
    return create_model(result.__name__, __base__=base, __doc__=result.__doc__, __module__=__name__, **shape)


Usual = _reply(results.Usual, BaseModel, decision=Decision, choices=Choices)
Prescription = _reply(
    results.Prescription, TrialAnswer, decision=Decision, predicted_outcomes=Outcomes, usual=Usual, choices=Choices
)
Curve = _reply(results.Curve, Answer, along=DecisionName, decision=Decision, choices=Choices)


class FailedCase(BaseModel):
    """Stands in the place of a case that could not be answered."""

    error: Failure


class BatchReply(BaseModel):
    """A result for each case, in order."""

    results: list[Prescription | FailedCase]  # type: ignore[valid-type]


class PlanReply(BaseModel):
    """A decision for each case, in order, within the totals."""

    results: list[Prescription]  # type: ignore[valid-type]
    totals: list[TotalUse]
    gap: float = Field(description="A bound on how much less, summed over the cases, the best plan could cost.")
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
    written: JsonObject | None = Field(None, description="How the history wrote it, by which text is read.")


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
    columns: JsonObject | None = Field(None, description="How each column of the history was read, in words.")
    rule: JsonObject | None = Field(None, description="For a saved rule: its groups, their conditions and decisions.")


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


class AuditRecords(BaseModel):
    """A page of records."""

    records: list[AuditRecord]
    next: str | None = Field(description="Pass it as `after` for the next page. null on the last.")


class Liveness(BaseModel):
    """The worker answers."""

    status: Literal["ok"]


class Readiness(Liveness):
    """The worker can prescribe. With auditing off it can do so while the database is down."""

    database: Literal["up", "down"]
    stale_seconds: float = Field(description="The age of this worker's copy of the registry.")
