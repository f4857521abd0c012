"""The shapes of the replies about trials, outcomes and monitoring, for the API description."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field
from typing_extensions import TypeAliasType

from prudent.prescribing.calibration import Calibration
from prudent.results import Interval, Notice, Verdict
from prudent.trials.comparison import ArmCount
from prudent.trials.monitoring import Drift, OutcomeCheck
from prudent_service.api.replies import FailedCase, ModelVersion

Widths = TypeAliasType("Widths", Annotated[dict[str, float], Field(description="How far each decision is explored.")])


class Receipt(BaseModel):
    """The outcome is stored. `superseded` means that a higher revision stands instead."""

    id: str
    status: Literal["recorded", "corrected", "unchanged", "superseded"]


class Receipts(BaseModel):
    """A result for each record, in order."""

    results: list[Receipt | FailedCase]


class ArmCounts(BaseModel):
    """By the arm assigned, whatever was done."""

    treatment: ArmCount
    control: ArmCount
    explore: ArmCount


class PathPoint(BaseModel):
    """The improvement among the first `cases` cases, the last of which was assigned `at` this time."""

    cases: int
    at: datetime
    estimate: float
    low: float
    high: float


class TrialReport(BaseModel):
    """`model` is the treatment. A trial is `stopped` by an admin, and `halted` by the verdict `worse`."""

    id: str
    model: ModelVersion
    against: str
    share: float
    explore: float
    widths: Widths
    state: Literal["running", "stopped", "halted"]
    started_at: datetime
    stopped_at: datetime | None
    verdict: Verdict
    improvement: Interval | None = Field(description="The fall in cost against the control. null with too few units.")
    arms: ArmCounts
    reasons: list[Notice]
    warnings: list[Notice]
    path: list[PathPoint]


class MonitorReport(BaseModel):
    """The latest `cases` and `outcomes`, against this version."""

    model: ModelVersion
    cases: int
    outcomes: int
    followed_share: float | None
    drift: list[Drift]
    predictions: list[OutcomeCheck]
    calibration: list[Calibration]
    warnings: list[Notice]
