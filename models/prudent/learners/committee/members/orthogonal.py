"""Members that learn a decision's effect from its residual: how far it lay from the usual one (Robinson 1988).

What the covariates do to the outcome is taken up by an additive model, so it cannot pass for the decision's effect.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prudent.learners.additive.mixed import MixedFit
from prudent.learners.additive.model import AdditiveModel
from prudent.learners.committee.members.boosting import boosting_schedule, fit_trees
from prudent.learners.committee.pilot import MULTIPLICATIVE_NOISE, Pilot, noise_power
from prudent.learners.committee.regression import Family
from prudent.runtime.arrays import Floats
from prudent.runtime.streams import MemberStream
from prudent.scoring.member import IDENTITY, LOG, LOGIT, Member, Rows


class Orthogonal(NamedTuple):
    member: Member
    family: Family
    fit: MixedFit
    rows: Rows


def fit_orthogonal(pilot: Pilot, *, linked: bool, relative: bool = True) -> Orthogonal:
    """Without `relative` it takes the decisions themselves, for effects that do not follow the usual decision."""
    key = ("orthogonal", linked and pilot.link != IDENTITY, relative)
    if key not in pilot.shared:
        pilot.shared[key] = _fit(pilot, key[1], relative)
    found: Orthogonal = pilot.shared[key]
    return found


def _fit(pilot: Pilot, linked: bool, relative: bool) -> Orthogonal:
    rows, few = (each.relative() if relative else each for each in pilot.with_terms)
    rng = pilot.random(MemberStream.ADDITIVE)
    family = Family(pilot.link, np.ones(len(rows)), 1.5) if linked else Family(IDENTITY, pilot.row_weights)
    first_family, model = replace(family, weights=family.weights[pilot.few]), AdditiveModel.of(rows)
    first = model.fit(few, first_family, rng, first_guess(family, few.y))
    if family.link == LOG:
        family = replace(family, power=noise_power(few.y, first.sums))
    residuals, weights = replace(family, weights=first_family.weights).linearise(few.y, first.sums)
    wider = model.with_modifiers(few, weights * residuals)
    start = first.sums if len(few) == len(rows) else first_guess(family, rows.y)
    fit = wider.fit(rows, family, rng, start, first.prior if wider.modifiers == model.modifiers else None)
    return Orthogonal(replace(wider.member(fit, rows, family), relative=relative), family, fit, rows)


def first_guess(family: Family, y: Floats) -> Floats:
    """Near each row's own value, since levels that differ a thousandfold would take many passes to reach."""
    if family.link != LOG:
        return family.first_guess(y)
    return np.asarray(np.log(y.clip(0) + np.quantile(y[y > 0], 0.1) / 2))


def _base(pilot: Pilot) -> tuple[Orthogonal, Rows, Floats]:
    """The orthogonal member under the link that suits the outcome, what it leaves, and that's weights."""
    multiplies = pilot.link == LOG and fit_orthogonal(pilot, linked=True).family.power >= MULTIPLICATIVE_NOISE
    base = fit_orthogonal(pilot, linked=pilot.link == LOGIT or multiplies)
    residuals, weights = base.family.linearise(base.rows.y, base.fit.sums)
    return base, replace(base.rows, y=residuals), weights


def fit_with_trees(pilot: Pilot) -> Member:
    """Boosting on what the orthogonal member leaves, for a step at some distance from the usual decision."""
    base, left, weights = _base(pilot)
    # Weighted residuals are a gradient step, which a row that was thought all but impossible cannot throw.
    left = replace(left, y=left.y * np.minimum(weights, 1.0))
    trees = fit_trees(
        left, boosting_schedule(len(left), 4), pilot.random(MemberStream.TREES), pilot.weakest_covariates()
    )
    values = base.member.term_values.copy()
    values[0, 0] += trees.term_values[0, 0]
    return replace(base.member, term_values=values, trees=trees.trees, leaf_values=trees.leaf_values)
