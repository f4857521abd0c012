"""Each group's own range: a store or product must not borrow decisions that only others tried."""

from __future__ import annotations

import numpy as np

from prudent.encoding.layout import Layout
from prudent.encoding.sample import Sample
from prudent.runtime.arrays import Floats, Ints

LEAST, MOST, LEAST_USUAL, MOST_USUAL, GAP_START, GAP_END = range(6)
MIN_ROWS = 10
# A stretch of a group's values is a gap if it is this many of their standard deviations wide, and empty.
GAP_WIDTH = 1.2


def group_limits(sample: Sample, layout: Layout) -> tuple[Ints, Floats]:
    """For each category that sets any: its input and the span of its rows in the limits, (levels, decisions, 6).

    Where a group's usual decision moves further than decisions stray from it, as under inflation, its past values say
    little about one case, and the residuals' limits stand alone.
    """
    own, p = sample.frame.own(sample.z), sample.z.shape[1]
    tables, parts = [], [np.empty((0, p, 6))]
    for source, count in layout.categories:
        codes = np.nan_to_num(sample.wide[:, source] + 1).astype(np.int64)
        limits = np.tile([-np.inf, np.inf, -np.inf, np.inf, 0.0, 0.0], (count, p, 1))
        order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes, minlength=count)
        for level, rows in enumerate(np.split(order, np.cumsum(sizes)[:-1])):
            for j in range(p if level and len(rows) >= MIN_ROWS else 0):
                values, usual = np.sort(own[rows, j]), sample.usual[rows, j]
                if usual.std() <= (own[rows, j] - usual).std():
                    limits[level, j] = values[0], values[-1], usual.min(), usual.max(), *_gap(values)
        if np.isfinite(limits[:, :, LEAST]).any():
            first = sum(map(len, parts))
            tables.append((source, first, first + count))
            parts.append(limits)
    return np.array(tables, np.int64).reshape(-1, 3), np.vstack(parts)


def _gap(ordered: Floats) -> tuple[float, float]:
    """The widest empty stretch with three values on each side, less a margin at each end."""
    widths = np.diff(ordered)[2:-2]
    first, width = int(widths.argmax()) + 2, widths.max()
    if width <= GAP_WIDTH * ordered.std():
        return 0.0, 0.0
    return ordered[first] + width / 10, ordered[first + 1] - width / 10
