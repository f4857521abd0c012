"""Telling a slipped decimal point from a real rare event.

A value is taken for a slip only if it is wildly off, a power of ten would make it ordinary, most other wild values of
its column are like that too, and they have nothing to do with the decisions or the covariates. Where several outcomes
swing that far for a cause, as sales do on promotion, so may the others for one that was not recorded.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from prudent.encoding.sample import Sample, spread_of
from prudent.results import Notice
from prudent.runtime.arrays import Flags, Floats
from prudent.training.survey import Scaled, Survey, fit_scaled

MAX_SHARE = 0.04
POWERS = (0.01, 0.1, 10.0, 100.0, 1000.0)
# In robust standard deviations: how far off is wild on a log scale and on a plain one, and how near is ordinary.
WILD_RATIO, WILD_DIFFERENCE, ORDINARY = 4.5, 7.0, 3.5
LEAST_FACTOR = 4.0
MOST_ARE_SLIPS = 0.7
SEVERAL = 2  # one outcome can seem to have a cause by chance


def find_slips(found: Survey, names: Sequence[str], row_names: Any) -> tuple[Flags, list[Notice]]:
    """The rows to leave out, and a warning for each column with wild values."""
    sample, p, suspects = found.sample, found.sample.z.shape[1], []
    taken, slipped = np.zeros(len(sample), bool), np.zeros(len(sample), bool)
    for fit, name, raw in zip((*found.decisions, *found.outcomes), names, (*sample.z.T, *sample.y.T), strict=True):
        slips, is_outcome = _off_by_a_power(sample, fit, raw) & ~taken, fit.column >= p
        if slips.any() and slips.mean() <= MAX_SHARE:
            caused = _has_a_cause(slips, sample.x, np.hstack([sample.r, sample.z]) if is_outcome else sample.z[:, :0])
            suspects.append((name, slips, is_outcome, caused))
            taken |= slips & (not caused)
    volatile, notices = sum(is_outcome and caused for *_, is_outcome, caused in suspects) >= SEVERAL, []
    for name, slips, is_outcome, caused in suspects:
        listed = ", ".join(map(str, row_names[slips][:20])) + ", ..." * int(slips.sum() > 20)
        start = f"'{name}' is off by about a power of ten in {slips.sum():,} rows (row {listed})"
        if caused or (volatile and is_outcome):
            why = "They follow a decision or covariate" if caused else "Other outcomes swing as far for a cause"
            notices.append(Notice("extreme_values", name, f"{start}. {why}, so they count as real. Check them."))
        else:
            slipped |= slips
            message = (
                f"{start}, like a slipped decimal point. They are left out; if they are real, use --keep-extremes."
            )
            notices.append(Notice("slipped_values", name, message))
    return slipped, notices


def _off_by_a_power(sample: Sample, fit: Scaled, raw: Floats) -> Flags:
    wild, slips = _judge(fit, raw, 0.7)[0], np.zeros(len(raw), bool)
    if not wild.any() or wild.mean() > 2 * MAX_SHARE:
        return slips
    # Again without them, since they pull the fit their way.
    fit = fit_scaled(sample, (fit.column, fit.shift), np.where(wild, 1e-3, 1.0))
    wild, explained = _judge(fit, raw, 1.0)
    for side in (fit.residuals > 0, fit.residuals < 0):
        if (explained & side).sum() >= MOST_ARE_SLIPS * (wild & side).sum():
            slips |= explained & side
    return slips


def _judge(fit: Scaled, raw: Floats, strictness: float) -> tuple[Flags, Flags]:
    """The wild values, and those of them that a power of ten explains."""
    shift, middle = fit.shift, fit.fitted + np.median(fit.residuals)
    spread: Any = max(
        1.4826 * np.median(np.abs(fit.values - middle)), 0.3 * np.quantile(np.abs(fit.values - middle), 0.9), 1e-300
    )
    expected = middle if shift is None else np.exp(middle) - shift
    if shift is not None and (raw % 1 == 0).all():  # a small count is noisy by ratio
        spread = np.sqrt(spread**2 + 1 / np.maximum(expected, 0.1))

    def distance(values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(np.abs((values if shift is None else np.log(values + shift)) - middle) / spread)

    wild = (distance(raw) > strictness * (WILD_DIFFERENCE if shift is None else WILD_RATIO)) & (raw != 0)
    far = (np.abs(raw) > LEAST_FACTOR * np.abs(expected)) | (LEAST_FACTOR * np.abs(raw) < np.abs(expected))
    mended = np.min([distance(raw / power) for power in POWERS], axis=0) < ORDINARY
    far &= (raw % 1 != 0).any() | (np.abs(raw) >= 10)  # a count of a few has no decimal point to slip
    return wild, wild & far & mended & (raw * expected > 0) & (np.abs(expected) > (spread if shift is None else 0))


def _has_a_cause(rows: Flags, x: Floats, decisions: Floats) -> bool:
    count = int(rows.sum())
    for column in decisions.T:
        ordered = np.sort(column)
        ranks = (np.searchsorted(ordered, column[rows]) + np.searchsorted(ordered, column[rows], "right")) / 2
        scores = ndtri(ranks / len(column))
        # Up to three rows must all be in the outer twentieth; more must be too far out together for chance.
        if abs(scores.mean()) > max(min(3.3 / math.sqrt(count), 1.8), 0.7):
            return True
        if (scores**2).mean() > 1.5 + 4 * math.sqrt(2 / count):
            return True
    gaps = np.abs(x[rows].mean(axis=0) - x.mean(axis=0)) / spread_of(x)
    common = np.abs(x - x.mean(axis=0)).max(axis=0) < 6 * spread_of(x)  # one row with a rare label proves nothing
    return bool(count >= 5 and (gaps[common] > max(4.5 / math.sqrt(count), 0.8)).any())
