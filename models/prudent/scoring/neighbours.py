"""The bias of a learner that has no weights on past cases: the mean distance to the nearest ones."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Floats, require
from prudent.runtime.compiled import brief_kernel, kernel
from prudent.runtime.records import record

NEAREST = 10
# These two caps keep a model's size and a request's time from growing with the history.
MAX_ANCHORS = 4096
MAX_CANDIDATES = 256


@record
class Neighbours(NamedTuple):
    """The past cases nearest to one case in their covariates."""

    offsets: Floats  # squared distance in the covariates
    decisions: Floats  # (decisions, cases), standardised


def neighbours_of(anchors: Floats, x: Floats) -> Neighbours:
    """`anchors` is (covariates + decisions, past cases)."""
    offsets = _squared_distances(anchors, x)
    limit = np.inf
    if len(offsets) > MAX_CANDIDATES:
        limit = np.partition(offsets, MAX_CANDIDATES - 1)[MAX_CANDIDATES - 1]
    return _gather(anchors[len(x) :], offsets, limit)


def check_anchors(anchors: Floats, inputs: int) -> None:
    require(anchors.ndim == 2 and len(anchors) == inputs and anchors.shape[1] > 0, "past cases")


@kernel
def _squared_distances(anchors: Floats, x: Floats) -> Floats:
    offsets = np.zeros(anchors.shape[1])
    for j in range(len(x)):
        values, own = anchors[j], x[j]
        for i in range(len(offsets)):
            offsets[i] += (values[i] - own) * (values[i] - own)
    return offsets


@kernel
def _gather(decisions: Floats, offsets: Floats, limit: float) -> Neighbours:
    size = min(len(offsets), MAX_CANDIDATES)
    kept = Neighbours(np.zeros(size), np.zeros((len(decisions), size)))
    count = 0
    for ties in (False, True):
        for i in range(len(offsets)):
            if count < size and (offsets[i] == limit if ties else offsets[i] < limit):
                kept.offsets[count] = offsets[i]
                for j in range(len(decisions)):
                    kept.decisions[j, count] = decisions[j, i]
                count += 1
    return kept


@brief_kernel
def nearest_distance(neighbours: Neighbours, u: Floats) -> float:
    squared = _squared_distances(neighbours.decisions, u)
    smallest = np.empty(min(NEAREST, len(squared)))
    for i in range(len(squared)):
        value, place = squared[i] + neighbours.offsets[i], min(i, len(smallest) - 1)
        if i < len(smallest) or value < smallest[place]:
            while place > 0 and smallest[place - 1] > value:
                smallest[place] = smallest[place - 1]
                place -= 1
            smallest[place] = value
    total = 0.0
    for value in smallest:
        total += math.sqrt(value)
    return total / len(smallest)
