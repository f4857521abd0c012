"""All that training produces and storage keeps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from prudent.encoding.encoder import Encoder
from prudent.prescribing.deciding import Decider
from prudent.results import Evaluation, Notice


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


class Trained(NamedTuple):
    encoder: Encoder
    decider: Decider
    provenance: Provenance
