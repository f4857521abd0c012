"""An additive model of the covariates, plus a curve in each decision whose slope the covariates may modify."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import chdtrc

from prudent.encoding.basis import CURVE, INPUT, LINEAR, PAIR, STEP, Basis
from prudent.encoding.sample import Sample
from prudent.learners.additive.mixed import MixedDesign, MixedFit, fit_mixed
from prudent.learners.additive.posterior import Grouping, Prior
from prudent.learners.committee.regression import BLOCK, Family
from prudent.runtime.arrays import Floats, Ints
from prudent.scoring.additive import Additive
from prudent.scoring.member import Member, Rows

DECISION, DECISION_CURVE, DECISION_PAIR, MODIFIER, FOUND_MODIFIER, BY_USUAL, DECISION_SQUARE = range(PAIR + 1, PAIR + 8)
# Each kind's least prior variance, in squared standard errors: what is too small to see is not ruled out.
_FLOORS = {
    LINEAR: 0.02, CURVE: 0.02, STEP: 0.1, PAIR: 0.1,
    DECISION: 1.0, DECISION_CURVE: 0.3, DECISION_PAIR: 0.05, MODIFIER: 0.05, FOUND_MODIFIER: 0.05,
    BY_USUAL: 3.0, DECISION_SQUARE: 2.0,
}  # fmt: skip
_PICKED = (CURVE, STEP, PAIR, FOUND_MODIFIER)
MAX_MODIFIERS = 60  # admitted without evidence
MAX_FOUND_MODIFIERS = 100  # terms
MODIFIER_LEVEL = 0.01
MAX_RANDOM_SLOPES = 2
MAX_PAIRED_DECISIONS = 6


@dataclass(frozen=True)
class AdditiveModel:
    """Its columns are: the constant, the basis, modifiers times decisions, products of inputs, and sigmoids."""

    basis: Basis
    decisions: int
    modifiers: tuple[tuple[int, int, int], ...] = ()  # a block, a decision and the kind of group
    products: tuple[tuple[int, int, int], ...] = ()  # two places among (inputs, 1), and the kind of group
    sigmoids: tuple[tuple[int, float, float], ...] = ()  # an input, a slope and an offset
    # Terms of the covariates that formulas name, and their share in each usual decision. An effect differs by what is
    # left, as demand does by the usual markup and not by the price.
    named: tuple[Ints, Floats] = (np.empty(0, np.int64), np.empty((0, 0)))

    @classmethod
    def of(cls, rows: Rows) -> AdditiveModel:
        """The last covariates must be the usual decisions."""
        p, width, basis = rows.decisions, rows.inputs.shape[1], rows.basis
        products, sigmoids, knots = [], [], 7 if p <= 2 else 5 if p <= 4 else 3
        for j in range(width - p, width):
            products += [(j - p, width, LINEAR), (j, width, DECISION), (j, j, DECISION_SQUARE), (j - p, j, BY_USUAL)]
            products += [(i, j, DECISION_PAIR) for i in range(width - p, j) if p <= MAX_PAIRED_DECISIONS]
            places = np.unique(np.quantile(rows.inputs[:BLOCK, j], np.linspace(0.03, 0.97, knots)))
            slope = 0.7 * knots / max(np.ptp(places), 1.0)
            sigmoids += [(j, slope, -slope * place) for place in places.tolist()]
        linear = [k for k, block in enumerate(basis.blocks) if block.kind == LINEAR]
        modifiers = [(k, j, MODIFIER) for k in linear for j in range(p) if len(linear) * p <= MAX_MODIFIERS]
        in_lines = np.flatnonzero(np.isin(basis.groups, linear))
        named = in_lines[np.isin(basis.ramps[basis.terms[in_lines, 0], INPUT], basis.named)]
        columns, usual = rows.terms(slice(BLOCK))[:, named], rows.inputs[:BLOCK, width - 2 * p : width - p]
        shares = np.linalg.lstsq(columns, usual, rcond=1e-6)[0]
        shares *= (usual - columns @ shares).std(axis=0) > 0.05 * usual.std(axis=0)
        return cls(basis, p, tuple(modifiers), tuple(products), tuple(sigmoids), (named, shares.astype(float)))

    def fit(
        self, rows: Rows, family: Family, rng: np.random.Generator, start: Floats, prior: Prior | None = None
    ) -> MixedFit:
        sloped = self.decisions if self.decisions <= MAX_RANDOM_SLOPES else 0
        slopes = rows.inputs[:, rows.inputs.shape[1] - sloped :]
        levels, counts = self.basis.levels(rows.wide), self.basis.factors[:, 1]
        design = MixedDesign(partial(self._columns, rows), self._grouping, levels, counts, slopes)
        return fit_mixed(design, rows, family, rng, start, prior)

    def with_modifiers(self, rows: Rows, pulls: Floats) -> AdditiveModel:
        """Adds the blocks that, times a decision, explain the weighted residuals `pulls` beyond chance."""
        columns, found, have = rows.terms(slice(None)), [], {each[:2] for each in self.modifiers}
        scores = rows.inputs[:, rows.inputs.shape[1] - self.decisions :] * pulls[:, None]
        squares, plain_noise = scores**2, scores.var(axis=0)
        ends = np.cumsum([0, *(len(block.terms) for block in self.basis.blocks)])
        for k in range(len(self.basis.blocks)):
            directions = main_directions(np.asfortranarray(columns[:, ends[k] : ends[k + 1]]), 4)
            noise = np.maximum((directions**2).T @ squares, plain_noise) + 1e-300
            chances = chdtrc(max(directions.shape[1], 1), ((directions.T @ scores) ** 2 / noise).sum(axis=0))
            found += [
                (chance, k, j) for j, chance in enumerate(chances) if chance < MODIFIER_LEVEL and (k, j) not in have
            ]
        sizes = np.cumsum([len(self.basis.blocks[k].terms) for _, k, _ in sorted(found)])
        new = [(k, j, FOUND_MODIFIER) for _, k, j in sorted(found)][: int((sizes <= MAX_FOUND_MODIFIERS).sum())]
        return replace(self, modifiers=(*self.modifiers, *new))

    def member(self, fit: MixedFit, rows: Rows, family: Family) -> Member:
        basis, p, width, (sources, places) = self.basis, self.decisions, rows.inputs.shape[1], self._terms
        constant, terms, products, units = np.split(fit.values, np.cumsum([1, len(sources), len(self.products)]))
        by_usual = products[[kind == BY_USUAL for _, _, kind in self.products]]
        for j, values in enumerate(by_usual):
            sources, places = np.r_[sources, self.named[0]], np.r_[places, 0 * self.named[0] + j]
            terms = np.vstack([terms, -np.outer(self.named[1][:, j], values)])
        tables, effects = [], [np.empty((0, fit.values.shape[1]))]
        for (source, count), effect in zip(basis.factors.tolist(), fit.effects, strict=True):
            for k in range(effect.shape[1]):
                first = sum(map(len, effects))
                tables.append((0, k - 1 if k else p, source, first, first + count))
                effects.append(effect[:, k])
        additive = Additive(
            basis.ramps,
            np.column_stack([0 * places, places, basis.terms[sources]]),
            terms * basis.scales[sources, None],
            np.array(tables, np.int64).reshape(-1, 5),
            np.vstack(effects).astype(np.float32),
        )
        slopes = np.zeros((len(units), width + 1))
        for unit, (j, slope, offset) in zip(slopes, self.sigmoids, strict=True):
            unit[j], unit[-1] = slope, offset
        pairs = np.array([(width, width), *(each[:2] for each in self.products)], np.int64)
        values, limits = np.vstack([constant, products]), family.limits(rows.y)
        return Member(pairs, values, family.link, limits, unit_slopes=slopes, unit_values=units, additive=additive)

    @cached_property
    def _terms(self) -> tuple[Ints, Ints]:
        """For each column that comes from the basis: its term, and its decision or one past the last."""
        parts = [(np.arange(len(self.basis.terms)), self.decisions)]
        parts += [(np.flatnonzero(self.basis.groups == k), j) for k, j, _ in self.modifiers]
        return np.concatenate([terms for terms, _ in parts]), np.concatenate([0 * terms + j for terms, j in parts])

    @cached_property
    def _grouping(self) -> Grouping:
        blocks = self.basis.blocks
        groups = [(len(block.terms), block.kind) for block in blocks]
        groups += [(len(blocks[k].terms), kind) for k, _, kind in self.modifiers]
        groups += [(1, kind) for _, _, kind in self.products]
        groups += [(size, DECISION_CURVE) for size in Counter(j for j, _, _ in self.sigmoids).values()]
        sizes, kinds = np.array(groups, np.int64).reshape(-1, 2).T
        learned = ~np.isin(list(_FLOORS), _PICKED)
        return Grouping(np.repeat(np.arange(len(sizes)), sizes), kinds, np.array(list(_FLOORS.values())), learned)

    def _columns(self, rows: Rows, part: slice) -> Floats:
        (sources, places), basis, size = self._terms, rows.terms(part), len(self.basis.terms)
        inputs = np.vstack([rows.inputs[part].T, np.ones(len(basis))])
        explained = basis[:, self.named[0]] @ self.named[1]
        others = [
            (inputs[i] - (explained[:, j + 1 - len(inputs)] if kind == BY_USUAL else 0)) * inputs[j]
            for i, j, kind in self.products
        ]
        sums = [slope * inputs[j] + offset for j, slope, offset in self.sigmoids]
        others += [each / np.sqrt(1 + each**2) for each in sums]
        columns = np.empty((len(basis), 1 + len(sources) + len(others)))
        columns[:, 0], columns[:, 1 : 1 + size] = 1.0, basis
        modified = basis.take(sources[size:], axis=1) * inputs[places[size:] - self.decisions - 1].T
        columns[:, 1 + size : 1 + len(sources)] = modified
        columns[:, 1 + len(sources) :] = np.reshape(others, (len(others), len(basis))).T
        return columns


def main_directions(columns: Floats, most: int) -> Floats:
    """The leading principal components, orthonormal."""
    columns = columns - columns.mean(axis=0)
    values, vectors = np.linalg.eigh(columns.T @ columns)
    kept = np.flatnonzero(values > 1e-9 * values.max(initial=0) + 1e-12)[::-1][:most]
    return np.asarray(columns @ (vectors[:, kept] / np.sqrt(values[kept])))


def covariate_rows(sample: Sample, y: Floats) -> Rows:
    """For a model of the covariates alone, with no draws."""
    return Rows(sample.x, 0, y, np.empty((len(y), 0), np.int8), sample.wide, sample.z[:, :0], sample.frame.basis)
