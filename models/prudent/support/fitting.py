"""Learning the support limit from the covariates and decisions alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from prudent.encoding.sample import Sample, independent_units
from prudent.learners.committee.stacking import Task, seat_members, select
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.streams import SUPPORT_SEED, Stream, stream
from prudent.runtime.workers import Workers
from prudent.scoring.ensemble import pack, range_of
from prudent.scoring.member import Seat, constant_member
from prudent.support.limits import Support

USUAL_KINDS = ("linear", "quadratic", "boosted")
SPREAD_KINDS = ("linked_linear", "forest")
MAX_ROWS = 20_000
MAX_SELECTION_ROWS = 5000
# However few independent units a history has, no more than this share of it is set aside at each end.
MAX_CLUSTERED_SHARE = 0.1
# A stretch of values is a gap if it is this many standard deviations wide and all but empty.
GAP_WIDTH = 0.75
MAX_GAPS = 4
# A combination of residuals gets a limit of its own if its variance is below this share of a single one's.
THIN_DIRECTION = 0.6


@dataclass(frozen=True)
class FittedSupport:
    support: Support
    widened_limits: Floats  # limits with a fifth as many past cases beyond
    free_shares: Floats  # the share of each decision's variance that the covariates leave unexplained
    correlations: Floats  # of the residuals


def default_min_support(rows: int) -> int:
    """Ten cases, and never less than a fixed share: a huge history has ten outliers in every direction."""
    return max(min(10, rows // 10), rows // 400, 1)


def fit_support(sample: Sample, share: float, seed: int, workers: Workers) -> FittedSupport:
    """`share` of the past cases must lie beyond a supported decision."""
    p, extreme = sample.z.shape[1], max(min(round(share * len(sample) / 5), 2), 1)
    # The second most extreme values, since the most extreme may be a slip of the pen.
    seen = np.sort(sample.z, axis=0)[[extreme - 1, -extreme]]
    sample = sample.at_most(MAX_ROWS, stream(seed, Stream.SUPPORT_ROWS))
    task = Task(sample.x, 0, sample.u, sample.clusters, seed + SUPPORT_SEED, "Modelling the usual decisions")
    seats, rows, usual = _model(task, USUAL_KINDS, 0, workers)
    z, residuals = sample.z[rows], sample.u[rows] - usual.clip(*(seen - sample.center) / sample.scale)
    task = replace(task.take(rows), targets=np.abs(residuals), stage="Modelling their spread")
    spread_seats, _, spreads = _model(task, SPREAD_KINDS, p, workers)
    typical = np.maximum(np.abs(residuals).mean(axis=0), 1e-9)
    # A spread wrongly put near zero would make a huge residual, and so widen every case's limits.
    standardised = residuals / np.maximum(spreads, 0.3 * typical)

    repeats = _repeats(standardised, task.clusters)
    beyond = int(np.clip(round(max(share, min(share * repeats, MAX_CLUSTERED_SHARE)) * len(z)), 1, len(z) // 2))
    sparse = max(round(share * len(z)), 1)
    gaps = _find_gaps(z, residuals.std(axis=0) * sample.scale, beyond, sparse)
    residual_gaps = _find_gaps(standardised, standardised.std(axis=0), beyond, sparse)
    correlations, directions = _thin_directions(standardised)
    support = Support(
        pack(seats + spread_seats, range_of(sample.x)),
        typical / 20,
        seen,
        _range_with(standardised, beyond),
        directions,
        _range_with(standardised @ directions.T, beyond),
        gaps,
        # Where the values themselves cluster, that is the truer account.
        residual_gaps[~np.isin(residual_gaps[:, 0], gaps[:, 0])],
    )
    widened = _range_with(standardised, -(-beyond // 5) if repeats < 2 else beyond)
    return FittedSupport(support, widened, (residuals**2).mean(axis=0), correlations)


def _model(task: Task, kinds: tuple[str, ...], first: int, workers: Workers) -> tuple[list[Seat], Ints, Floats]:
    """Seats, and some rows with their out-of-fold predictions. A target that the covariates do not clearly predict gets
    a constant, or else a decision at its limit would wander with covariates that mean nothing.
    """
    selection = select(task, kinds, workers, MAX_SELECTION_ROWS)
    targets, means = task.targets[selection.rows], task.targets.mean(axis=0)
    gains = (targets - means) ** 2 - (targets - selection.predictions) ** 2
    flat = gains.mean(axis=0) <= gains.std(axis=0) / np.sqrt(len(gains))
    seats = seat_members(task, selection.weights * ~flat[:, None], 0, workers, first)
    seats += [
        Seat(first + j, 0, 1.0, constant_member(means[j], task.inputs.shape[1], 0))
        for j in np.flatnonzero(flat).tolist()
    ]
    return seats, selection.rows, np.where(flat, means, selection.predictions)


def _repeats(standardised: Floats, clusters: Ints) -> float:
    """How many rows amount to one independent case: a price set once for eighty stores is one trial, not eighty."""
    units = independent_units(clusters, 12)
    totals = np.array([np.bincount(units, column) for column in (standardised - standardised.mean(axis=0)).T])
    return max(float((totals**2).sum() / (len(units) * standardised.var(axis=0).sum() + 1e-300)), 1.0)


def _range_with(values: Floats, beyond: int) -> Floats:
    """Each column's range with `beyond` values at or past each end, stretched to hold zero, the usual decision."""
    ordered = np.sort(values, axis=0)
    return np.array([np.minimum(ordered[beyond - 1], 0), np.maximum(ordered[-beyond], 0)])


def _thin_directions(standardised: Floats) -> tuple[Floats, Floats]:
    rows, p = standardised.shape
    deviations = standardised.std(axis=0)
    varies, correlations = deviations > 1e-6, np.eye(p)
    scores = (standardised - standardised.mean(axis=0))[:, varies] / deviations[varies]
    correlations[np.ix_(varies, varies)] = scores.T @ scores / rows
    variances, vectors = np.linalg.eigh(correlations)
    # Even independent decisions show variances down to this by chance (Marchenko and Pastur).
    by_chance = max(1 - np.sqrt(p / rows), 0.1) ** 2
    thin = vectors.T[variances < THIN_DIRECTION * by_chance] / np.where(varies, deviations, 1.0)
    return correlations, np.ascontiguousarray(thin)


def _find_gaps(values: Floats, deviations: Floats, beyond: int, sparse: int) -> Floats:
    """Wide stretches between clusters that hold fewer than half of `sparse` values, less a margin at each end."""
    gaps, inside = [], sparse // 2 + 1
    for j, column in enumerate(np.sort(values, axis=0).T):
        column = column[max(beyond - inside, 0) : len(column) - max(beyond - inside, 0)]
        widths = column[inside:] - column[:-inside]
        least = GAP_WIDTH * max(deviations[j], 0.5 * column.std())
        for _ in range(MAX_GAPS):
            first = int(widths.argmax()) if len(widths) else -1
            if first < 0 or widths[first] <= least:
                break
            gaps.append((j, column[first] + widths[first] / 10, column[first + inside] - widths[first] / 10))
            widths[max(first - inside + 1, 0) : first + inside] = 0
    return np.array(gaps, np.float64).reshape(-1, 3)
