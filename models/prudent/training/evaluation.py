"""Off-policy evaluation: a judge, fitted to rows that the policy never saw, compares it with the logged decisions."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from prudent.encoding.sample import Sample, independent_units, some_rows
from prudent.learners.committee.fitting import DRAWS, find_recipe, fit_committee
from prudent.learners.committee.members.table import KINDS
from prudent.prescribing.deciding import Decider
from prudent.problem.cost.shape import Cost
from prudent.results import Evaluation, Interval, Notice
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.streams import JUDGE_SEED, Stream, stream
from prudent.runtime.workers import Workers
from prudent.scoring.committee import Committee
from prudent.scoring.committee_surface import column_variance, committee_costs
from prudent.support.limits import propensities_of
from prudent.training.replaying import Trial, prescribe_rows

MAX_JUDGE_ROWS = 20_000
# With more decisions than this, hardly any logged decision lies near a prescribed one to correct the judge by.
MAX_ROBUST_DECISIONS = 2
MAX_ROBUST_CASES = 2000
MAX_DIRECT_CASES = 300
MAX_WEIGHT = 20.0
MIN_OVERLAP = 0.3
NARROW_POWER = 0.44


class Comparison(NamedTuple):
    """A judge's view of two decisions for each case; `before` and `after` are rows of `committee_costs`."""

    before: Floats
    after: Floats
    clusters: Ints

    @property
    def mean(self) -> float:
        return float((self.before - self.after)[:, 0].mean())

    @property
    def judge_variance(self) -> float:
        with np.errstate(invalid="ignore"):
            return column_variance((self.before - self.after).mean(axis=0), DRAWS)

    @property
    def deviation(self) -> float:
        return float(np.sqrt(self.judge_variance + _variance_of_mean((self.before - self.after)[:, 0], self.clusters)))


def compare(judge: Committee, cost: Cost, cases: Sample, before: Floats, after: Floats) -> Comparison:
    """A case whose cost has no value under either decision counts as unchanged."""
    pairs = np.stack([before, after], axis=1)
    costs = np.array(
        [
            committee_costs(judge.at(x, numbers, cost), pair)[0]
            for x, numbers, pair in zip(cases.x, cases.numbers, pairs, strict=True)
        ]
    )
    costs[~np.isfinite(costs[:, :, 0]).all(axis=1)] = 0.0
    return Comparison(costs[:, 0], costs[:, 1], cases.clusters)


def evaluate(decider: Decider, sample: Sample, seed: int, workers: Workers) -> tuple[Evaluation, float]:
    """The evaluation, and the typical error of the decider's predicted costs beyond what its variance admits."""
    rng, cost = stream(seed, Stream.EVALUATION), Cost.of(decider.problem)
    sample = sample.at_most(MAX_JUDGE_ROWS, rng)
    recipe = find_recipe(decider.problem, sample, list(KINDS), seed + JUDGE_SEED, workers)
    judge = fit_committee(sample, recipe, seed + JUDGE_SEED, workers)
    may_correct = cost.observable and sample.z.shape[1] <= MAX_ROBUST_DECISIONS
    rows = some_rows(len(sample), MAX_ROBUST_CASES if may_correct else MAX_DIRECT_CASES, rng)
    cases = sample.take(rows)
    trial = prescribe_rows(decider, cases, workers, "Prescribing for the held-out rows")
    judged = compare(judge, cost, cases, cases.z, trial.z)

    gains, logged = (judged.before - judged.after)[:, 0], judged.before[:, 0]
    method: Literal["doubly_robust", "direct"] = "direct"
    if cost.observable:
        logged = cost.of_rows(sample.z, sample.y, sample.numbers)
    weights = _match_weights(decider, cases, trial.z, recipe.plain) if may_correct else None
    if weights is not None:
        unseen = cost.of_rows(cases.z, cases.y - recipe.residuals[rows], cases.numbers)
        errors = logged[rows] - (judged.before[:, 0] if cost.program.needs_spread else unseen)
        gains, method = gains + (1 - weights) * np.where(np.isfinite(errors), errors, 0.0), "doubly_robust"
    deviation = np.sqrt(judged.judge_variance + _variance_of_mean(gains, cases.clusters))
    reach = float(stdtrit(min(DRAWS, independent_units(cases.clusters, 4).max()), 0.95) * deviation)
    improvement = Interval(float(gains.mean()), float(gains.mean()) - reach, float(gains.mean()) + reach)
    supported = float(trial.supported.mean())
    evaluation = Evaluation(
        improvement, float(logged.mean()), method, len(sample), supported, _notices(improvement, trial)
    )
    return evaluation, _misfit(trial, judged)


def _match_weights(decider: Decider, cases: Sample, prescribed: Floats, plain: bool) -> Floats | None:
    """How near each logged decision came to the prescribed one, over how likely it was. None if too few came near."""
    usual, spread = propensities_of(decider.support, cases.x, cases.center, cases.scale)
    # Scott's rule, where a spread is 0.8 standard deviations. A lone decision may sit at a step that the judge has
    # blurred, and only a much narrower kernel can correct that.
    power = NARROW_POWER if usual.shape[1] == 1 and not plain else 1 / (4 + usual.shape[1])
    width = 1.25 * spread * len(cases) ** -power
    logged, wanted = (cases.z - usual) / width, (prescribed - usual) / width
    density = np.array([np.exp(-((logged - point) ** 2).sum(axis=1) / 2).mean() for point in logged])
    weights = np.minimum(np.exp(-((logged - wanted) ** 2).sum(axis=1) / 2) / density, MAX_WEIGHT)
    return weights / weights.mean() if weights.mean() >= MIN_OVERLAP else None


def _variance_of_mean(values: Floats, clusters: Ints) -> float:
    totals = np.bincount(independent_units(clusters, 4), values - values.mean())
    return float((totals**2).sum() * len(totals) / max(len(totals) - 1, 1) / len(values) ** 2)


def _misfit(trial: Trial, judged: Comparison) -> float:
    if not trial.answered.any():
        return 0.0
    known = trial.variances + np.array([column_variance(costs, DRAWS) for costs in judged.after])
    return float(np.sqrt(max(((trial.costs - judged.after[:, 0]) ** 2 - known)[trial.answered].mean(), 0.0)))


def _notices(improvement: Interval, trial: Trial) -> list[Notice]:
    notices = []
    if improvement.high < 0:
        message = (
            "On held-out rows this model did worse than the past decisions. Constraints that those broke can cause it."
        )
        notices.append(Notice("worse_than_logged", None, message))
    if not trial.answered.all():
        message = f"No decision was possible for {1 - trial.answered.mean():.1%} of the rows; they count as unchanged."
        notices.append(Notice("rows_unanswered", None, message))
    if (share := (trial.answered & ~trial.supported).mean()) > 0.1:
        message = (
            f"{share:.0%} of the prescriptions lie outside the history's support, so the gain is an extrapolation."
        )
        notices.append(Notice("outside_support", None, message))
    return notices
