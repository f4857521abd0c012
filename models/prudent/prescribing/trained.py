"""All that training produces and storage keeps."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from prudent.encoding.encoder import Encoder
from prudent.prescribing.calibration import Calibration
from prudent.prescribing.deciding import Decider
from prudent.prescribing.rule import RuleSummary
from prudent.problem.definition import Problem
from prudent.results import Evaluation, Notice, Verdict
from prudent.runtime.arrays import Floats, Ints, Singles, require, require_shape


@dataclass(frozen=True)
class KeptRows:
    """Some of the history, as a Sample holds it, from which a rule is found and judged."""

    x: Singles
    stored_plain: Floats  # a gap is infinite, since no stored array may hold NaN
    z: Floats
    y: Floats
    numbers: Floats
    named: Floats
    blocks: Ints | None
    groups: Ints | None

    @property
    def plain(self) -> Floats:
        return np.where(np.isinf(self.stored_plain), np.nan, self.stored_plain)

    def check(self, encoder: Encoder, problem: Problem) -> None:
        rows, names = len(self.z), (problem.decisions, problem.outcomes, problem.cost_covariates, encoder.in_formulas)
        arrays: list[Floats | Singles] = [self.x, self.stored_plain, self.z, self.y, self.numbers, self.named]
        for array, width in zip(arrays, (encoder.width, len(encoder.covariates), *map(len, names)), strict=True):
            require_shape(array, rows, width)
        for labels in (self.blocks, self.groups):
            require(labels is None or (labels.shape == (rows,) and (labels >= 0) & (labels < rows)), "kept rows")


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
    kept_rows: KeptRows | None = None
    rule: RuleSummary | None = None

    @property
    def verdict(self) -> Verdict:
        return self.evaluation.verdict if self.evaluation else "unproven"


class Trained(NamedTuple):
    encoder: Encoder
    decider: Decider
    provenance: Provenance
