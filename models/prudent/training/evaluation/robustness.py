"""How strong an unrecorded confounder must be to erase a gain, as the robustness value of Cinelli and Hazlett (2020).

A factor that explains a share R of what is left of both decision and outcome bends the outcome, across one standard
deviation of the decision, by f = R / sqrt(1 - R) of its own. Two shapes are tried, and the more damaging counts:
a slope along the policy's mean move, and a multiple of the very effect that was estimated.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from prudent.encoding.sample import Sample, spread_of
from prudent.problem.cost.shape import Cost
from prudent.results import Confounder
from prudent.runtime.arrays import Floats
from prudent.training.evaluation.crossfitting import Replay

MAX_ROWS = 20_000
_BENDS = np.geomspace(1e-3, 30, 90)


def robustness(cost: Cost, sample: Sample, replay: Replay, gain: float) -> float:
    if gain <= 0:
        return 0.0
    few = slice(None, None, -(-len(replay.rows) // MAX_ROWS))
    cases, z, means = sample.take(replay.rows[few]), replay.z[few], replay.means[few]
    errors, frame = cases.y - means[:, 0], cases.frame
    noise = _noise(means[:, 0], errors)
    # A cost that depends on the spread keeps each row's own noise.
    outcomes = means[:, :2] + errors[:, None] * cost.program.needs_spread
    r = np.stack([cases.r, (frame.own(z) - cases.usual) / frame.residual_scale], axis=1)
    if replay.arms.shape[2] > 1:  # each arm is one more decision, of yes or no
        left = replay.arms[few, :2] - replay.arms[few, 2:]
        r = np.concatenate([r, left / spread_of(left[:, 0])], axis=2)
    move = np.linalg.lstsq(np.atleast_2d(np.cov(r[:, 0].T)), r[:, 1].mean(axis=0), rcond=1e-6)[0]
    shapes = [(r @ move)[:, :, None] * noise[:, None], means[:, :2] - means[:, 2:3]]

    def gain_with(bend: Floats) -> float:
        with np.errstate(invalid="ignore"):
            before, after = (
                cost.of_rows(each, outcomes[:, k] + bend[:, k], numbers)
                for k, (each, numbers) in enumerate(((cases.z, cases.numbers), (z, replay.numbers[few])))
            )
            return float(np.nan_to_num(before - after, posinf=0, neginf=0).mean())

    unbent, least = gain_with(0 * outcomes), _BENDS[-1]
    # The corrected gain is noisy far from the usual decision, and a lucky one must not pass for a sturdy one.
    gain = min(gain, unbent) if unbent > 0 else gain
    for shape in shapes:
        shape = shape / np.maximum((shape[:, 0] / noise).std(axis=0), 1e-12)
        signs = [np.sign(unbent - gain_with(1e-3 * shape * alone)) for alone in np.eye(errors.shape[1])]
        losses = np.maximum.accumulate([unbent - gain_with(bend * shape * signs) for bend in _BENDS])
        least = min(
            least, _BENDS[losses.argmax()] if 0.8 * gain < losses[-1] < gain else np.interp(gain, losses, _BENDS)
        )
    return _share(least)


def strongest_covariate(sample: Sample, sources: Sequence[str], rng: np.random.Generator) -> Confounder | None:
    """The covariate whose loss would bend the outcomes most, by linear regression."""
    sample, names = sample.at_most(MAX_ROWS, rng), np.array(sources)
    if not 0 < 2 * len(names) < len(sample):
        return None
    own = sample.frame.own(sample.z)
    for_decisions = _partial_odds(sample.x, own, names)
    for_outcomes = _partial_odds(np.hstack([sample.x, (own - own.mean(axis=0)) / spread_of(own)]), sample.y, names)
    bends = {
        name: math.sqrt(odds * for_outcomes[name] / (1 + for_outcomes[name])) for name, odds in for_decisions.items()
    }
    name = max(bends, key=lambda each: bends[each])
    return Confounder(name, _share(bends[name]))


def _partial_odds(x: Floats, targets: Floats, names: Any) -> dict[str, float]:
    """For each covariate, R / (1 - R) of its greatest partial R-squared with a target, less what chance gives."""
    x, targets = x - x.mean(axis=0), (targets - targets.mean(axis=0)) / spread_of(targets)
    inverse = np.linalg.inv(x.T @ x + 1e-6 * len(x) * np.eye(x.shape[1]))
    values = inverse @ (x.T @ targets)
    left, odds = ((targets - x @ values) ** 2).sum(axis=0) + 1e-9, {}
    for name in dict.fromkeys(names.tolist()):
        own = np.flatnonzero(names == name)
        explained = (values[own] * np.linalg.solve(inverse[np.ix_(own, own)], values[own])).sum(axis=0)
        odds[name] = max(float((explained / left).max()) - len(own) / len(x), 0.0)
    return odds


def _noise(means: Floats, errors: Floats) -> Floats:
    """Each row's, from the tenth of the rows with means nearest to its own."""
    noise = np.empty(errors.shape)
    for k in range(errors.shape[1]):
        for part in np.array_split(np.argsort(means[:, k], kind="stable"), min(10, len(errors) // 20 + 1)):
            noise[part, k] = np.sqrt(np.mean(errors[part, k] ** 2))
    return np.maximum(noise, 1e-12 * spread_of(means))


def _share(bend: float) -> float:
    return float((math.sqrt(bend**4 + 4 * bend**2) - bend**2) / 2)
