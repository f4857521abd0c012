"""Request bodies. They check the shape; the engine checks the names and the covariates' values."""

from __future__ import annotations

from typing import Annotated, Any, cast

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    PlainValidator,
    WithJsonSchema,
    with_config,
)
from typing_extensions import TypeAliasType, TypedDict

MAX_BODY_BYTES = 10_000_000
MAX_CASES = 10_000
MAX_CONSTRAINTS = 200
MAX_TOTALS = 10

STRICT = ConfigDict(strict=True, extra="forbid")


@with_config(STRICT)
class Bound(TypedDict, total=False):
    """The least and the most allowed for one decision."""

    min: FiniteFloat | None
    max: FiniteFloat | None


# These are named so that a model's own description can replace each with a schema that lists its fields.
CovariateValue = Annotated[Any, WithJsonSchema({"type": ["number", "string", "boolean", "null"]})]
Covariates = TypeAliasType(
    "Covariates", Annotated[dict[str, CovariateValue], Field(description="The case, by covariate. null is missing.")]
)
Decision = TypeAliasType("Decision", Annotated[dict[str, FiniteFloat], Field(description="A value for each decision.")])
Bounds = TypeAliasType(
    "Bounds", Annotated[dict[str, Bound], Field(description="By decision. They can only tighten the problem's own.")]
)
OutcomeValue = Annotated[
    FiniteFloat,
    BeforeValidator(lambda value: float(value) if isinstance(value, bool) else value),
    WithJsonSchema({"type": ["number", "boolean"]}),
]
RecordedOutcomes = TypeAliasType(
    "RecordedOutcomes",
    Annotated[dict[str, OutcomeValue], Field(description="A value for each outcome. true is 1, and false 0.")],
)
TakenDecision = TypeAliasType(
    "TakenDecision", Annotated[dict[str, FiniteFloat], Field(description="What was really done, where it differed.")]
)
TakenChoices = TypeAliasType(
    "TakenChoices", Annotated[dict[str, str], Field(description="What was really chosen, where it differed.")]
)
Choices = TypeAliasType("Choices", Annotated[dict[str, str], Field(description="A label for each choice.")])
DecisionName = TypeAliasType("DecisionName", Annotated[str, Field(description="The name of a decision.")])
Constraints = Annotated[
    list[str] | None,
    Field(
        max_length=MAX_CONSTRAINTS,
        description="Added to the problem's own: linear in the decisions, or on an outcome's mean or chance.",
    ),
]


class Body(BaseModel):
    model_config = STRICT


class ModelRequest(Body):
    model: str = Field(description="`name` for the live version, `name@3` or `name@alias`.")


class TrialUnit(Body):
    """Asks to take part in the model's trial. The case is then stored, so that its outcome can be recorded."""

    unit: str = Field(
        min_length=1,
        max_length=200,
        pattern=r"^[^\x00-\x1f]*$",
        description="Who or what is randomised, such as a store. A unit always gets the same arm.",
    )


class Limited(Body):
    covariates: Covariates
    bounds: Bounds | None = None
    constraints: Constraints = None

    @property
    def ranges(self) -> dict[str, dict[str, float | None]] | None:
        """`bounds` as the engine takes them. To a type checker, a TypedDict is no mapping to numbers."""
        return cast("dict[str, dict[str, float | None]] | None", self.bounds)


class Case(Limited):
    """One case to prescribe for."""

    trial: TrialUnit | None = None


class PrescribeRequest(Case, ModelRequest):
    """A case, and the model to ask."""


class BatchRequest(ModelRequest):
    """Several cases for one model."""

    # Each is validated alone later, so that a bad one spoils no other.
    cases: list[Annotated[Any, PlainValidator(lambda case: case, json_schema_input_type=Case)]] = Field(
        max_length=MAX_CASES
    )


class PlanRequest(BatchRequest):
    """Cases that share totals."""

    totals: list[str] = Field(min_length=1, max_length=MAX_TOTALS, description="Such as `sum(spend) <= 300`.")


class PredictRequest(ModelRequest):
    """A case, and a decision to score for it."""

    covariates: Covariates
    decision: Decision
    choices: Choices | None = None
    constraints: Constraints = None


class CurveRequest(Limited, ModelRequest):
    """A case, and the decision to vary. The others are held at `decision`, or else at the prescription."""

    along: DecisionName
    decision: Decision | None = None
    points: int = Field(default=41, ge=2, le=501, description="41 if absent.")
    choices: Choices | None = None


class OutcomeRequest(Body):
    """What followed a prescription."""

    id: str = Field(description="The `id` of its reply.")
    outcomes: RecordedOutcomes
    decision: TakenDecision | None = None
    choices: TakenChoices | None = None
    revision: int = Field(default=0, ge=0, le=2**53, description="A lower one never replaces a higher. 0 if absent.")


class OutcomeBatchRequest(Body):
    """Several outcomes, of any models."""

    records: list[Annotated[Any, PlainValidator(lambda each: each, json_schema_input_type=OutcomeRequest)]] = Field(
        max_length=MAX_CASES
    )


class AliasRequest(Body):
    """The version that an alias should point at."""

    version: int = Field(ge=1, le=999_999_999)
