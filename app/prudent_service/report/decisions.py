"""Each decision: what is prescribed against what was done, and which values the history supports."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prudent import Policy
from prudent.problem import Decision
from prudent.runtime.arrays import Floats
from prudent_service.report.axis import Axis
from prudent_service.report.rows import Prescribed

BINS = 24
# A change of less than this share of the past decisions' standard deviation counts as none.
SAME = 0.05


class Bar(NamedTuple):
    start: float
    end: float
    share: float


@dataclass(frozen=True)
class Comparison:
    """A bar's share is of the tallest bar of its kind."""

    decision: Decision
    axis: Axis
    past_bars: list[Bar]
    prescribed_bars: list[Bar]
    past_mean: float
    prescribed_mean: float
    raised: float
    lowered: float


@dataclass(frozen=True)
class Support:
    """A cell's share is of the cases for which its value is supported. `middle` spans 80% of the prescriptions."""

    decision: Decision
    axis: Axis
    cells: list[Bar]
    middle: tuple[float, float]
    at_limit: float
    at_bound: float


class LabelShare(NamedTuple):
    choice: str
    label: str
    past: float
    prescribed: float


def compare_choices(policy: Policy, sample: Prescribed) -> list[LabelShare]:
    sides = sample.past_choices, [answer.choices for answer in sample.answers]
    return [
        LabelShare(
            choice.name, label, *(float(np.mean([each[choice.name] == label for each in side])) for side in sides)
        )
        for choice in policy.problem.choices
        for label in choice.labels
    ]


def compare(decision: Decision, past: Floats, prescribed: Floats) -> Comparison:
    # A few wild past values are counted in the end bars, so that they do not squeeze the rest into one.
    least, most = np.quantile(past, [0.01, 0.99])
    reach = Axis.around(least, most, prescribed.min(), prescribed.max())
    start, width = reach.low, (reach.high - reach.low) / BINS
    if step := decision.step:  # Each bar must hold as many steps as the next, or the chart shows a false comb.
        start, width = (
            decision.min + step * (round((start - decision.min) / step) - 0.5),
            step * math.ceil(width / step),
        )
    edges = start + width * np.arange(math.ceil((reach.high - start) / width - 1e-9) + 1)

    def bars(values: Floats) -> list[Bar]:
        counts = np.histogram(values.clip(edges[0], edges[-1]), edges)[0]
        return [Bar(edges[i], edges[i + 1], counts[i] / counts.max()) for i in np.flatnonzero(counts)]

    change, same = prescribed - past, SAME * past.std()
    return Comparison(
        decision,
        Axis(edges[0], edges[-1]),
        bars(past),
        bars(prescribed),
        float(past.mean()),
        float(prescribed.mean()),
        float((change > same).mean()),
        float((change < -same).mean()),
    )


def map_support(policy: Policy, sample: Prescribed, index: int, count: int) -> Support:
    """Over the first `count` cases, with any other decision at its usual value."""
    decision, prescribed = policy.problem.decisions[index], sample.decisions[:, index]
    supported: Counter[float] = Counter()
    cases = list(zip(sample.cases, sample.answers, strict=True))[:count]
    for case, answer in cases:
        for point in policy.curve(
            case, decision.name, decision=answer.usual.decision, choices=answer.choices, points=61
        ).points:
            supported[point.value] += point.supported
    values = np.array(sorted(supported))
    edges = np.r_[decision.min, (values[1:] + values[:-1]) / 2, decision.max]
    at_limit = [
        any(notice.code == "at_support_limit" and notice.field == decision.name for notice in answer.warnings)
        for answer in sample.answers
    ]
    ends = decision.narrowed(decision.min, decision.max) or ()
    at_bound = (np.abs(prescribed[:, None] - ends) <= 1e-6 * (decision.max - decision.min)).any(axis=1)
    low, high = np.quantile(prescribed, [0.1, 0.9])
    return Support(
        decision,
        Axis.around(decision.min, decision.max),
        [Bar(edges[i], edges[i + 1], supported[value] / len(cases)) for i, value in enumerate(values)],
        (low, high),
        float(np.mean(at_limit)),
        float(at_bound.mean()),
    )
