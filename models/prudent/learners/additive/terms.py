"""Finding the terms that a history calls for: lines for every covariate, then curves, steps and pairs on evidence."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from prudent.encoding.basis import CURVE, LINEAR, PAIR, STEP, Basis, Block, term_values
from prudent.encoding.layout import Layout
from prudent.encoding.sample import design_effect, spread_of
from prudent.learners.additive.model import main_directions
from prudent.runtime.arrays import Floats, Ints

# Lines and curves carry on for this share of the history's range, so that a trend outlives the last date.
CARRY = 0.5
MAX_LINEAR_BLOCKS = 400
MAX_PAIRED = 80
LIMITS = {CURVE: 40, STEP: 24, PAIR: 14}
CURVE_LEVEL = 0.01
# A step may fall anywhere in any covariate, so its chi-square must pass what the best of so many reaches by chance.
STEP_EVIDENCE = 16.0
PAIRS_LEVEL = 0.1  # that any of all the pairs passes by chance


class _Amount(NamedTuple):
    place: int
    logged: bool
    values: Floats  # NaN if missing
    low: float
    high: float


class TermFinder:
    def __init__(self, layout: Layout, wide: Floats, targets: Floats) -> None:
        self._wide, self._factors = wide, np.array(layout.factors, np.int64).reshape(-1, 2)
        self._named = tuple(layout.named)
        self._ramps: list[list[float]] = []
        self._blocks: dict[tuple[Any, ...], Block] = {}
        self._amounts: list[_Amount] = []
        self._sides: list[list[int]] = []  # for each covariate, the ramps by which it enters a pair
        lines = []
        for place in layout.amounts:
            if forms := _forms(place, wide[:, place]):
                lines += [self._block(LINEAR, [self._ramp(each, *_carried(each))]) for each in forms]
                self._amounts.append(forms[0])
                ends = np.unique(np.nanquantile(forms[0].values, [0.01, 0.2, 0.4, 0.6, 0.8, 0.99])).tolist()
                self._sides.append([self._ramp(forms[0], *pair) for pair in itertools.pairwise(ends)])
        for places in layout.flags:
            flags = [_Amount(k, False, wide[:, k], wide[:, k].min(), wide[:, k].max()) for k in places]
            if ramps := [self._ramp(flag, flag.low, flag.high) for flag in flags if flag.low < flag.high]:
                lines.append(self._block(LINEAR, ramps))
                self._sides.append(ramps)
        if len(lines) > MAX_LINEAR_BLOCKS:
            scores = (targets - targets.mean(axis=0)) / spread_of(targets)
            lines.sort(key=lambda block: -np.abs(main_directions(self._values(block), 3).T @ scores).max(initial=0))
        self._blocks |= {(LINEAR, k): block for k, block in enumerate(lines[:MAX_LINEAR_BLOCKS])}
        self._curves = [self._curve(amount) for amount in self._amounts]

    @property
    def basis(self) -> Basis:
        """With only the ramps in use."""
        blocks = list(self._blocks.values())
        used = np.unique(np.concatenate([[-1], *(block.terms.ravel() for block in blocks)]))
        blocks = [block._replace(terms=np.searchsorted(used, block.terms) - 1) for block in blocks]
        return Basis(np.array(self._ramps).reshape(-1, 5)[used[1:]], tuple(blocks), self._factors, self._named)

    def grow(self, residuals: Floats, clusters: Ints) -> bool:
        """Adds what explains any column of `residuals`, and says whether there was any."""
        scores, before = (residuals / spread_of(residuals)).clip(-3, 3), len(self._blocks)
        scores = (scores - scores.mean(axis=0)) / spread_of(scores)
        scores /= np.sqrt([design_effect(column[:, None], clusters) for column in scores.T])
        curves, steps = [], []
        for k, (amount, curve) in enumerate(zip(self._amounts, self._curves, strict=True)):
            line, bends = (self._values(block) for block in (curve._replace(terms=curve.terms[:1]), curve))
            line = main_directions(line, 1)
            bends = main_directions(bends[:, 1:] - line @ (line.T @ bends[:, 1:]), len(curve.terms))
            if bends.shape[1]:
                chances = [
                    chdtrc(min(size, bends.shape[1]), ((bends[:, :size].T @ scores) ** 2).sum(axis=0))
                    for size in (1, 6)
                ]
                if np.min(chances) < CURVE_LEVEL:
                    curves.append((float(np.min(chances)), (CURVE, k), curve))
            evidence, low, high = _best_step(amount.values, np.hstack([line, bends]), scores)
            if evidence > STEP_EVIDENCE:
                steps.append((-evidence, (STEP, k, low), self._block(STEP, [self._ramp(amount, low, high)])))
        self._admit(curves)
        self._admit(steps)
        self._admit(self._pairs(scores))
        return len(self._blocks) > before

    def _admit(self, found: list[Any]) -> None:
        for _, key, block in sorted(found, key=lambda each: each[:2]):
            if sum(each.kind == block.kind for each in self._blocks.values()) < LIMITS[block.kind]:
                self._blocks.setdefault(key, block)

    def _pairs(self, scores: Floats) -> list[Any]:
        sides = [ramps for ramps in self._sides if ramps][:MAX_PAIRED]
        parts = [main_directions(self._values(self._block(PAIR, ramps)), 3) for ramps in sides]
        if len(parts) < 2:
            return []
        columns, owner = np.hstack(parts), np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
        member, (first, second) = np.eye(len(parts))[owner], np.triu_indices(len(parts), 1)
        leading = np.eye(len(owner))[:, np.searchsorted(owner, np.arange(len(parts))).clip(0, len(owner) - 1)]
        chances, squares = np.ones(len(first)), columns**2
        plain_noise = squares.T @ squares
        for score in scores.T:
            noise = np.maximum((squares.T * score**2) @ squares / (score.var() + 1e-300), plain_noise) + 1e-300
            evidence = ((columns.T * score) @ columns) ** 2 / noise
            for pick in (member, leading):  # any shape, or a plain product
                freedom = np.outer(pick.sum(axis=0), pick.sum(axis=0)).clip(1)
                chances = np.minimum(chances, chdtrc(freedom, pick.T @ evidence @ pick)[first, second])
        found = []
        for k in np.flatnonzero(chances < PAIRS_LEVEL / (len(first) + 10)):
            terms = np.array(list(itertools.product(sides[first[k]], sides[second[k]])), np.int64)
            found.append((chances[k], (PAIR, k), Block(PAIR, terms, np.ones(len(terms)))))
        return found

    def _curve(self, amount: _Amount) -> Block:
        """The line, and hinges that open outward from the median, each with the same slope."""
        count = 5 if len(self._wide) < 600 else 9 if len(self._wide) < 5000 else 13
        levels, (low, high) = np.linspace(0.04, 0.96, count), _carried(amount)
        knots, middle = np.unique(np.nanquantile(amount.values, levels)), np.nanmedian(amount.values)
        spans = [
            (low, high),
            *((knot, high if knot >= middle else low) for knot in knots if amount.low < knot < amount.high),
        ]
        block = self._block(CURVE, [self._ramp(amount, *span) for span in spans])
        return block._replace(scales=np.abs(np.diff(spans)[:, 0]) / (high - low))

    def _ramp(self, amount: _Amount, low: float, high: float) -> int:
        center = np.nanmean(((amount.values - low) / (high - low)).clip(0, 1))
        self._ramps.append([amount.place, amount.logged, low, high, center])
        return len(self._ramps) - 1

    def _block(self, kind: int, ramps: list[int]) -> Block:
        return Block(kind, np.array([(ramp, -1) for ramp in ramps], np.int64), np.ones(len(ramps)))

    def _values(self, block: Block) -> Floats:
        ramps, terms = np.array([self._ramps[k] for k in block.terms[:, 0]], np.float64), block.terms.copy()
        terms[:, 0] = np.arange(len(terms))
        return term_values(ramps, terms, block.scales, self._wide)


def _forms(place: int, values: Floats) -> list[_Amount]:
    """The amount, and its logarithm if that differs enough to matter. The less skewed comes first."""
    known, forms = values[~np.isnan(values)], []
    if len(known) < 3 or np.ptp(known) <= 1e-12 * np.abs(known).max():
        return []
    for logged in (False, True)[: 1 + bool(0 < 2 * known.min() < known.max())]:
        column, some = (np.log(each) if logged else each for each in (values, known))
        # A slipped value must not stretch the range.
        low, high = np.quantile(some, [0.005, 0.995])
        reach = (high - low) / 2 or np.inf
        low, high = max(some.min(), low - reach), min(some.max(), high + reach)
        some = (some.clip(low, high) - low) / (high - low)
        forms.append(
            (abs(np.mean((some - some.mean()) ** 3)) / some.std() ** 3, _Amount(place, logged, column, low, high))
        )
    return [form for _, form in sorted(forms, key=lambda each: each[0])]


def _carried(amount: _Amount) -> tuple[float, float]:
    reach = CARRY * (amount.high - amount.low)
    return amount.low - reach, amount.high + reach


def _best_step(values: Floats, smooth: Floats, scores: Floats) -> tuple[float, float, float]:
    """The chi-square of the best jump that the orthonormal columns `smooth` miss, and the values beside it."""
    order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    below, ordered = np.arange(1, len(order)), values[order]
    left = (scores - smooth @ (smooth.T @ scores))[order].cumsum(axis=0)[:-1]
    room = below * (1 - below / len(values)) - (smooth[order].cumsum(axis=0)[:-1] ** 2).sum(axis=1)
    usable = (np.diff(ordered) > 0) & (room > 1) & (np.minimum(below, len(order) - below) >= 10)
    evidence = np.where(usable, (left**2).max(axis=1) / np.maximum(room, 1), 0.0)
    best = int(evidence.argmax())
    return float(evidence[best]), float(ordered[best]), float(ordered[best + 1])
