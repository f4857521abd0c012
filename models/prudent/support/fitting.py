"""Learning the support limit from the covariates and decisions alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from prudent.encoding.layout import Layout
from prudent.encoding.sample import Sample, design_effect
from prudent.runtime.arrays import Floats
from prudent.runtime.workers import Workers
from prudent.scoring.ensemble import Ensemble, pack, range_of
from prudent.scoring.member import Member, Seat
from prudent.support.groups import group_limits
from prudent.support.limits import Support
from prudent.support.usual import UsualFit, fit_spreads, fit_usual, usual_of

# However few independent units a history has, no more than this share of it is set aside at each end.
MAX_CLUSTERED_SHARE = 0.1
# A stretch of values is a gap if it is this many standard deviations wide and all but empty.
GAP_WIDTH = 0.75
MAX_GAPS = 4
# Only a decision with less than this share of its variance unexplained may follow a trend past all its earlier values.
FOLLOWS_COVARIATES = 0.2
# A combination of residuals gets a limit of its own if its variance is below this share of a single one's.
THIN_DIRECTION = 0.6


@dataclass(frozen=True)
class FittedSupport:
    support: Support
    sample: Sample  # with the support's usual decisions
    usual: UsualFit
    spread_members: list[Member]
    spreads: Floats  # (rows, decisions), on the decisions' own scales
    widened_limits: Floats  # limits with a fifth as many past cases beyond
    free_shares: Floats  # the share of each decision's variance that the covariates leave unexplained
    correlations: Floats  # of the residuals

    @property
    def standardised(self) -> Floats:
        """Each row's residuals, out of fold and in units of its own spread."""
        return (self.sample.frame.own(self.sample.z) - self.usual.out_of_fold) / self.spreads

    def with_usual(self, members: list[Member], support: Support) -> Support:
        return support._replace(ensemble=_ensemble([*members, *self.spread_members], self.sample))


def default_min_support(rows: int) -> int:
    """Ten cases, and never less than a fixed share: a huge history has ten outliers in every direction."""
    return max(min(10, rows // 10), rows // 400, 1)


def fit_support(sample: Sample, layout: Layout, share: float, seed: int, workers: Workers) -> FittedSupport:
    """`share` of the past cases must lie beyond a supported decision."""
    frame, own, extreme = sample.frame, sample.frame.own(sample.z), max(min(round(share * len(sample) / 5), 2), 1)
    # The second most extreme values, since the most extreme may be a slip of the pen.
    seen = np.sort(sample.z, axis=0)[[extreme - 1, -extreme]]
    usual = fit_usual(sample, seed, workers)
    sample, middle = replace(sample, usual=usual_of(usual.whole, sample)), usual.out_of_fold.clip(*frame.own(seen))
    residuals = (own - middle) / frame.scale
    spread_members, spreads = fit_spreads(sample, np.abs(residuals), seed, workers)
    typical, free_shares = np.maximum(np.abs(residuals).mean(axis=0), 1e-9), (residuals**2).mean(axis=0)
    # A spread wrongly put near zero would make a huge residual, and so widen every case's limits.
    spreads = np.maximum(spreads, 0.3 * typical) * frame.scale
    standardised = (own - middle) / spreads
    repeats = design_effect(standardised, sample.clusters)
    beyond = int(np.clip(round(max(share, min(share * repeats, MAX_CLUSTERED_SHARE)) * len(own)), 1, len(own) // 2))
    sparse = max(round(share * len(own)), 1)
    gaps = _find_gaps(own, residuals.std(axis=0) * frame.scale, beyond, sparse)
    by_ratio = frame.ratios[gaps[:, 0].astype(int)]
    gaps[by_ratio, 1:] = np.exp(gaps[by_ratio, 1:])
    residual_gaps = _find_gaps(standardised, standardised.std(axis=0), beyond, sparse)
    # Where values cluster whatever the covariates, that is the truer account.
    by_value = np.isin(residual_gaps[:, 0], gaps[:, 0]) & (free_shares[residual_gaps[:, 0].astype(int)] > 0.5)
    # A limit on a combination is linear in the decisions, so a ratio enters as a share of its usual value.
    linear = np.where(frame.ratios, np.expm1((own - middle) * frame.ratios) / spreads, standardised)
    correlations, directions = _thin_directions(linear)
    usual_range = np.clip([sample.usual.min(axis=0), sample.usual.max(axis=0)], *frame.own(seen))
    support = Support(
        _ensemble([*usual.whole, *spread_members], sample),
        typical / 20,
        seen,
        _range_with(standardised, beyond),
        directions,
        _range_with(linear @ directions.T, beyond),
        gaps,
        residual_gaps[~by_value],
        *frame[1:4],
        np.where(free_shares < FOLLOWS_COVARIATES, usual_range, [[-np.inf], [np.inf]]),
        *group_limits(sample, layout),
    )
    widened = _range_with(standardised, -(-beyond // 5) if repeats < 2 else beyond)
    return FittedSupport(support, sample, usual, spread_members, spreads, widened, free_shares, correlations)


def _ensemble(members: list[Member], sample: Sample) -> Ensemble:
    return pack([Seat(output, 0, 1.0, member) for output, member in enumerate(members)], range_of(sample.x))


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
