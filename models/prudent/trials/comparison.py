"""What a trial has shown: its arms compared as they were assigned, with each unit counted once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prudent.results import Interval, Notice, Verdict
from prudent.runtime.arrays import Floats, Ints
from prudent.trials.assignment import ARMS, Design
from prudent.trials.sequence import MIN_UNITS, boundary, fall, verdict_of

TREATMENT, CONTROL, EXPLORE = range(3)
# The checks of a trial's conduct are looked at as often as its result, and should seldom cry wolf.
CHECK_ALPHA = 0.01
PATH_POINTS = 40


class Cases(NamedTuple):
    """In the order of their assignment."""

    units: Ints  # any labels
    arms: Ints  # places in ARMS
    baselines: Floats  # the predicted cost, which is the same whatever the arm
    costs: Floats  # NaN until the outcome is recorded


@dataclass(frozen=True)
class ArmCount:
    """`mean_cost` is over the cases that have an outcome."""

    units: int
    cases: int
    outcomes: int
    mean_cost: float | None


@dataclass(frozen=True)
class Comparison:
    verdict: Verdict
    improvement: Interval | None
    arms: dict[str, ArmCount]
    reasons: list[Notice]  # why the verdict is not `better`
    warnings: list[Notice]
    path: list[tuple[int, Interval]]  # the improvement among the first so many cases


def compare(cases: Cases, design: Design, doubts: Sequence[Notice] = ()) -> Comparison:
    """Any of the `doubts` rules out the verdict `better`."""
    _, first, units = np.unique(cases.units, return_index=True, return_inverse=True)
    cases, arms = cases._replace(units=units), cases.arms[first]
    counts: dict[str, ArmCount] = {name: _count(cases, arms, arm) for arm, name in enumerate(ARMS)}
    ends = np.unique(np.linspace(0, len(units), PATH_POINTS + 1).round().astype(int))[1:].tolist()
    path = [(end, found) for end in ends if (found := _improvement(cases, arms, end))]
    improvement = path[-1][1] if path and path[-1][0] == len(units) else None
    warnings = [*_unequal_sizes(arms, design), *_unequal_gaps(cases, arms)]
    verdict, reasons = verdict_of(improvement), [*warnings, *doubts]
    if verdict == "worse":
        reasons = [WORSE]
    elif improvement is None:
        reasons.append(
            Notice("few_units", None, f"The treatment and the control each need {MIN_UNITS} units' outcomes.")
        )
    elif verdict == "unproven":
        reasons.append(
            Notice("gain_uncertain", None, "The outcomes so far cannot tell the treatment from the control.")
        )
    elif reasons:
        verdict = "unproven"
    return Comparison(verdict, improvement, counts, reasons, warnings, path)


def _count(cases: Cases, arms: Ints, arm: int) -> ArmCount:
    costs = cases.costs[cases.arms == arm]
    known = costs[~np.isnan(costs)]
    return ArmCount(int((arms == arm).sum()), len(costs), len(known), float(known.mean()) if len(known) else None)


def _improvement(cases: Cases, arms: Ints, end: int) -> Interval | None:
    rows = np.flatnonzero(~np.isnan(cases.costs[:end]) & (cases.arms[:end] != EXPLORE))
    units = cases.units[rows]
    sizes = np.bincount(units)
    seen = np.flatnonzero(sizes)
    costs, baselines = (np.bincount(units, each[rows])[seen] / sizes[seen] for each in (cases.costs, cases.baselines))
    return fall(costs, baselines, arms[seen] == TREATMENT, len(rows))


def _unequal_sizes(arms: Ints, design: Design) -> list[Notice]:
    for arm, name in enumerate(ARMS):
        chance, count = design.probability(name), int((arms == arm).sum())
        expected = chance * len(arms)
        # Two more units, since the normal curve is too thin-tailed for an arm that expects only a few.
        if expected and abs(count - expected) > 2 + boundary(len(arms), CHECK_ALPHA) * math.sqrt(
            expected * (1 - chance)
        ):
            message = (
                f"The {name} arm has {count:,} units, where chance would give about {expected:,.0f}. "
                "Units may be entering, or entering again, because of their arm."
            )
            return [Notice("unequal_arms", None, message)]
    return []


def _unequal_gaps(cases: Cases, arms: Ints) -> list[Notice]:
    compared = arms != EXPLORE
    missing = (np.bincount(cases.units, np.isnan(cases.costs)) / np.bincount(cases.units))[compared]
    treated = arms[compared] == TREATMENT
    if verdict_of(fall(missing, None, treated, int((cases.arms != EXPLORE).sum()), CHECK_ALPHA)) == "unproven":
        return []
    message = (
        f"{missing[treated].mean():.0%} of the treatment's outcomes are missing, and {missing[~treated].mean():.0%} of "
        "the control's. Those that are recorded may not be comparable."
    )
    return [Notice("unequal_missing", None, message)]


WORSE = Notice(
    "worse_than_control",
    None,
    "The treatment did worse than the control, so the trial's requests now get the control. "
    "Other requests are not protected: if this version is live, roll it back or stop acting on it.",
)
