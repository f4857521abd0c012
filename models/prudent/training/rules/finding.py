"""The small tree, with one decision in each leaf, that has the lowest penalised cost under a model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prudent.encoding.covariates import Covariate
from prudent.encoding.sample import Sample
from prudent.errors import DataError
from prudent.learners.optimal.search import Branch, find_tree, leaves_of
from prudent.learners.optimal.splits import Table
from prudent.prescribing.deciding import Decider, tidy
from prudent.prescribing.rule import Fork, Question, Rule
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.workers import Threads
from prudent.training.replaying import prescribe_rows
from prudent.training.rules.costs import answerable, penalised_costs
from prudent.training.rules.questions import Ladder, ladders, round_to_read

# A case costs more with each decision, so there are this many cases times decisions, within these limits.
CASE_BUDGET, MIN_CASES, MAX_CASES = 4000, 400, 2000
PRESCRIBED_CASES, POLISHED_CASES = 200, 50
CANDIDATES = 40
LEAST_GROUP_SHARE, LEAST_GROUP_ROWS = 0.02, 10
# A question must save this share of what one decision for everyone loses against each case's own best.
COMPLEXITY = 0.002
POLISHING_MOVES = (0.4, 0.2, 0.2, 0.1, 0.05)  # in standard deviations


def with_rule(covariates: Sequence[Covariate], depth: int, seed: int, decider: Decider, sample: Sample) -> Decider:
    """The decider that follows the best rule for these cases. Their outcomes are not read."""
    rng = np.random.default_rng(seed)
    sample = some_cases(decider, sample, rng)
    if not len(sample):
        raise DataError("The constraints allow no decision for any past case, so there is no rule to find.")
    candidates = _first_candidates(decider, sample, rng)
    costs = penalised_costs(decider, sample, candidates)
    best = candidates[costs.argmin(axis=1)] / sample.scale
    leaning = best @ np.linalg.svd(best - best.mean(axis=0), full_matrices=False)[2][0]
    asked = list(ladders(covariates, sample.plain, leaning))
    bins = np.array([_bins(ladder, sample.plain) for ladder in asked], np.uint8).reshape(len(asked), len(sample))

    def search() -> tuple[Branch | None, Ints, Floats]:
        regrets = _regrets(costs)
        least = min(max(round(LEAST_GROUP_SHARE * len(sample)), LEAST_GROUP_ROWS), len(sample))
        sizes = np.array([len(ladder) + 1 for ladder in asked], np.int64)
        table = Table(bins, sizes, np.column_stack([np.ones((len(sample), 2)), regrets]), 0, least)
        tree = find_tree(table, depth, COMPLEXITY * regrets.sum(axis=0).min() + 1e-9 * regrets.max(), rng)
        leaves, count = leaves_of(tree, table, np.arange(len(sample)))
        return tree, leaves, candidates[[regrets[leaves == leaf].sum(axis=0).argmin() for leaf in range(count)]]

    tree, leaves, decisions = search()
    if len(sample.center) > 1 or len(candidates) > CANDIDATES // 2:
        groups = (sample.take(np.flatnonzero(leaves == leaf)) for leaf in range(len(decisions)))
        polished = [_polish(decider, group, z, rng) for group, z in zip(groups, decisions, strict=True)]
        if new := [z for z in polished if not (candidates == z).all(axis=1).any()]:
            candidates = np.vstack([candidates, *new])
            costs = np.hstack([costs, penalised_costs(decider, sample, np.array(new))])
            tree, leaves, decisions = search()
    return replace(decider, rule=Rule(_forks(tree, asked), decisions), limited=False, restraint=0.0)


def some_cases(decider: Decider, sample: Sample, rng: np.random.Generator) -> Sample:
    sample = sample.at_most(min(max(CASE_BUDGET // len(sample.center), MIN_CASES), MAX_CASES), rng)
    return sample.take(answerable(decider, sample))


def _bins(ladder: Ladder, plain: Floats) -> Ints:
    """How many of the ladder's questions fail for each row, so that question k holds for the bins up to k."""
    values, places = np.unique(plain[:, ladder[0].covariate], return_inverse=True)
    return np.array([sum(not question.holds(value) for question in ladder) for value in values.tolist()])[places]


def _regrets(costs: Floats) -> Floats:
    """Against each row's best. A cost with no value is far worse than any that has one."""
    with np.errstate(invalid="ignore"):
        regrets = costs - costs.min(axis=1, keepdims=True)
    return np.asarray(
        np.nan_to_num(regrets, nan=0.0, posinf=100 * regrets[np.isfinite(regrets)].max(initial=0.0) or 1.0)
    )


def _first_candidates(decider: Decider, sample: Sample, rng: np.random.Generator) -> Floats:
    """Some of the model's own prescriptions. A single decision gets their quantiles, and even steps between."""
    cases = sample.at_most(PRESCRIBED_CASES if len(sample.center) == 1 else CANDIDATES, rng)
    z = prescribe_rows(decider, cases, Threads(), "").z
    if z.shape[1] == 1:
        levels = np.linspace(0, 1, CANDIDATES // 2)
        chosen = np.r_[np.quantile(z, levels, method="lower"), z.min() + np.ptp(z) * levels][:, None]
    else:
        chosen = np.vstack([z.mean(axis=0), z])
    return np.unique(_readable(decider, chosen), axis=0)


def _readable(decider: Decider, points: Floats) -> Floats:
    """Round numbers, within the problem's bounds and on its steps."""
    box = decider.own_box
    # Decisions that a constraint ties together must be rounded alike, so all take the finest unit.
    spreads = np.full(len(box.scale), box.scale.min()) if decider.problem.constraints else box.scale
    rounded = np.column_stack([round_to_read(*each) for each in zip(points.T, spreads / 2, strict=True)])
    points = np.where(box.step > 0, points, rounded).clip(box.low, box.high)
    return np.array([tidy(decider.problem, z, box) for z in points])


def _polish(decider: Decider, group: Sample, z: Floats, rng: np.random.Generator) -> Floats:
    """A compass search for one group's decision. It also tries all the moves that help at once."""
    group, axes = group.at_most(POLISHED_CASES, rng), np.eye(len(z))[~decider.held]
    for size in POLISHING_MOVES:
        moves = np.vstack([0 * z, axes, -axes]) * np.maximum(size * group.scale, decider.own_box.step)
        trials = _readable(decider, z + moves)
        costs = penalised_costs(decider, group, trials).sum(axis=0)
        helpful, best = costs < costs[0], trials[costs.argmin()]
        if helpful.sum() > 1:
            joint = _readable(decider, (z + moves[helpful].sum(axis=0))[None])
            best = joint[0] if penalised_costs(decider, group, joint).sum() < costs.min() else best
        z = best
    return z


def _forks(tree: Branch | None, asked: list[Ladder]) -> list[Fork]:
    """Leaves are numbered as `leaves_of` numbers them."""
    questions: list[Question] = []
    sides: dict[int, tuple[int, int]] = {}
    leaves = 0

    def add(node: Branch | None) -> int:
        nonlocal leaves
        if node is None:
            leaves += 1
            return -leaves
        place = len(questions)
        questions.append(asked[node.input][node.cut])
        sides[place] = add(node.left), add(node.right)
        return place

    add(tree)
    return [Fork(question, *sides[place]) for place, question in enumerate(questions)]
