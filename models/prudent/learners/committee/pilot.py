"""What the kinds of member build on, each fitted once for one outcome: polynomials, row weights and the link."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from prudent.encoding.sample import some_rows
from prudent.learners.committee.regression import BLOCK, BUMP, Design, Family, Fit, fit_regression
from prudent.learners.committee.terms import (
    input_strengths,
    linear_terms,
    quadratic_terms,
    term_columns,
    term_groups,
)
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.streams import MemberStream
from prudent.scoring.member import IDENTITY, LOG, LOGIT, Member, Rows

# The kernel and the network see only this many covariates, the strongest.
MAX_CURVED_COVARIATES = 12
# They take the log link only if the variance grows at least as this power of the mean.
MULTIPLICATIVE_NOISE = 0.9
MAX_TREE_COVARIATES = 40


def link_for(y: Floats) -> int:
    """Logit for yes/no outcomes and shares; log for counts and amounts, even if noise or returns dip below zero."""
    if np.ptp(y) == 0:
        return IDENTITY
    if y.min() >= 0 and y.max() <= 1:
        return LOGIT
    return LOG if y.mean() > 0 and (y >= 0).mean() >= 0.9 else IDENTITY


def noise_power(y: Floats, sums: Floats) -> float:
    """The power of the mean by which the variance grows, from five slices of the rows. `sums` are the log means."""
    errors, slices = np.abs(y - np.exp(sums)), np.array_split(np.argsort(sums, kind="stable"), 5)
    levels = np.array([sums[each].mean() for each in slices])
    noises = np.log([np.quantile(errors[each], 0.7) + 1e-9 * y.mean() for each in slices])
    return float(np.clip(2 * (levels - levels.mean()) @ noises / (5 * levels.var() + 1e-9), 0, 2))


@dataclass(frozen=True)
class _Polynomial:
    terms: Ints
    family: Family
    fit: Fit

    def member(self, y: Floats) -> Member:
        return Member(self.terms, self.fit.values, self.family.link, self.family.limits(y))


@dataclass(frozen=True)
class _Footing:
    """What the kernel and the network start from: the polynomials under the link that suits the outcome."""

    linear: _Polynomial
    used: Ints
    sums: Floats  # the quadratic model's
    response: Floats  # the outcome on the link's scale
    weights: Floats


class Pilot:
    def __init__(self, rows: Rows, seed: list[int], depth: int) -> None:
        self.rows, self._seed, self.depth = rows, seed, depth
        self.few = some_rows(len(rows), BLOCK, self.random(MemberStream.ROWS))
        self.link = link_for(rows.y)
        self.shared: dict[Any, Any] = {}  # fits that several kinds build on

    @cached_property
    def row_weights(self) -> Floats:
        """One over each row's noise, not its square: a wrong model must still heed the noisy rows."""
        flat = np.ones(len(self.rows))
        if self.link == LOGIT or np.ptp(self.rows.y) == 0:
            return flat
        pilot = self._regress(self._terms, Family(IDENTITY, flat), self._plain)
        errors = np.abs(self.rows.y - pilot.fit.sums)
        if errors.mean() <= 1e-9 * self.rows.y.std():
            return flat
        # In logs, so that a few rows that the pilot misses badly, perhaps the only sign of a danger, keep their weight.
        logs = replace(self._plain, y=np.log(errors + np.median(errors) / 3 + errors.mean() / 100))
        noise = 1.5 * self._regress(self._terms, Family(IDENTITY, flat), logs).fit.sums
        weights = np.exp(-(noise - noise.mean()).clip(-1.2, 1.2))
        return np.asarray(weights / weights.mean())

    def random(self, purpose: MemberStream) -> np.random.Generator:
        return np.random.default_rng([*self._seed, int(purpose)])

    @cached_property
    def _plain(self) -> Rows:
        return replace(self.rows, signs=self.rows.signs[:, :0])

    @cached_property
    def with_terms(self) -> tuple[Rows, Rows]:
        """All the rows, and the few without draws. The basis is worked out once for every additive member."""
        few = self._plain if len(self.few) == len(self.rows) else self._plain.take(self.few)
        few = replace(few, known_terms=few.terms(slice(None)))
        return replace(self.rows, known_terms=few.known_terms) if len(few) == len(self.rows) else self.rows, few

    @cached_property
    def _terms(self) -> Ints:
        return linear_terms(self.rows.take(self.few))

    def _regress(self, terms: Ints, family: Family, rows: Rows, start: Floats | None = None) -> _Polynomial:
        design, groups = partial(term_columns, terms), term_groups(terms, rows)
        return _Polynomial(
            terms, family, fit_regression(design, groups, rows, family, self.random(MemberStream.POLYNOMIAL), start)
        )

    @cached_property
    def linear(self) -> _Polynomial:
        return self._regress(self._terms, Family(IDENTITY, self.row_weights), self.rows)

    @cached_property
    def linked_linear(self) -> _Polynomial:
        if self.link == IDENTITY:
            return self.linear
        family = Family(self.link, np.ones(len(self.rows)))
        if self.link == LOGIT:
            return self._regress(self._terms, family, self.rows)
        sums = self._regress(self._terms, family, self._plain).fit.sums
        return self._regress(self._terms, replace(family, power=noise_power(self.rows.y, sums)), self.rows, sums)

    @cached_property
    def quadratic(self) -> _Polynomial:
        return self._extend(self.linear)

    @cached_property
    def linked_quadratic(self) -> _Polynomial:
        return self.quadratic if self.link == IDENTITY else self._extend(self.linked_linear)

    def _extend(self, linear: _Polynomial) -> _Polynomial:
        few = self.rows.take(self.few)
        residuals, weights = linear.family.linearise(self.rows.y, linear.fit.sums)
        strengths = input_strengths(linear.terms, linear.fit.values, few.inputs)
        terms = quadratic_terms(few, linear.terms, strengths, (weights * residuals)[self.few])
        return self._regress(terms, linear.family, self.rows, linear.fit.sums)

    def weakest_covariates(self) -> Ints | None:
        """Those that trees go without, since their time grows with every input."""
        d = self.rows.inputs.shape[1] - self.rows.decisions
        if d <= MAX_TREE_COVARIATES:
            return None
        strengths = input_strengths(self.linear.terms, self.linear.fit.values, self.rows.inputs[self.few])
        return np.argsort(-strengths[:d], kind="stable")[MAX_TREE_COVARIATES:]

    def _expected_error(self, model: _Polynomial) -> float:
        errors = (self.rows.y - model.family.mean(model.fit.sums)) ** 2
        return float(self.row_weights @ errors * (1 + 2 * model.fit.freedom / len(errors)))

    @cached_property
    def footing(self) -> _Footing:
        rows, linear, quadratic = self.rows, self.linear, self.quadratic
        multiplies = self.link == LOG and self.linked_linear.family.power >= MULTIPLICATIVE_NOISE
        if self.link == LOGIT or (
            multiplies and self._expected_error(self.linked_quadratic) < self._expected_error(quadratic)
        ):
            linear, quadratic = self.linked_linear, self.linked_quadratic
        strengths = input_strengths(quadratic.terms, quadratic.fit.values, rows.inputs[self.few])
        d = len(strengths) - rows.decisions
        strongest = np.sort(np.argsort(-strengths[:d], kind="stable")[:MAX_CURVED_COVARIATES])
        residuals, weights = linear.family.linearise(rows.y, quadratic.fit.sums)
        used, sums = np.r_[strongest, np.arange(d, len(strengths))], quadratic.fit.sums
        return _Footing(linear, used, sums, sums + residuals, weights)

    def with_columns(self, terms: Ints, columns: Design, count: int) -> tuple[Member, Floats]:
        """A member of `terms`, and the values of `count` further columns that were fitted beside them."""
        rows, family = self.rows, self.footing.linear.family

        def design(inputs: Floats) -> Floats:
            return np.hstack([term_columns(terms, inputs), columns(inputs)])

        groups = np.r_[term_groups(terms, rows), np.full(count, BUMP)]
        values = fit_regression(design, groups, rows, family, self.random(MemberStream.BASIS), self.footing.sums).values
        return Member(terms, values[: len(terms)], family.link, family.limits(rows.y)), values[len(terms) :]
