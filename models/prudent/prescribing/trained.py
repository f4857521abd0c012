"""All that training produces and storage keeps."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from prudent.encoding.encoder import Encoder
from prudent.prescribing.calibration import Calibration
from prudent.prescribing.deciding import Decider
from prudent.results import Evaluation, Notice, Verdict


@dataclass(frozen=True)
class Provenance:
    """How a policy came about."""

    learner: str
    settings: dict[str, Any]
    min_support: int
    rows: int
    data_fingerprint: str
    misfit: float
    evaluation: Evaluation | None
    warnings: list[Notice]
    calibration: list[Calibration] = field(default_factory=list)

    @property
    def verdict(self) -> Verdict:
        return self.evaluation.verdict if self.evaluation else "unproven"


class Trained(NamedTuple):
    encoder: Encoder
    decider: Decider
    provenance: Provenance
