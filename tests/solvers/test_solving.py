"""Whole requests: every answer is feasible and reproducible, and a claim to the optimum is true."""

import itertools

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prudent
from prudent.learners.table import LEARNERS
from prudent.scoring.forest_surface import score_forest
from tests.histories import CASE, history, problem, quick_fit, restated, situation, trained, values
from tests.solvers.puzzles import NEED_SPREAD, OBJECTIVES, penalized_costs, random_puzzle, within

# Costs here are of the order of 10, and cvxpy, which settles some of them, is good to about 1e-7 of that.
ACCURACY = 1e-5
LINEAR = ("ols", "ridge", "lasso")


def puzzles(learner, kinds, count, seed):
    """(puzzle, policy, answer or None), once the answer has been checked to be feasible and a refusal to be right."""
    rng = np.random.default_rng([seed, list(LEARNERS).index(learner)])
    for kind in itertools.islice(itertools.cycle(kinds), count):
        is_committee = learner in ("auto", "boosted")  # slow to train, so only one size
        p = 3 if is_committee else int(rng.choice([1, 3]))
        puzzle = random_puzzle(kind, p, rng)
        weights = rng.choice([0, 1, 5]), 0 if learner in LINEAR else rng.choice([0, 0.3, 3])
        model = trained(learner, p, is_committee and kind in NEED_SPREAD)
        policy = restated(model, puzzle.problem, weights, limited=rng.random() < 0.5)
        if not puzzle.is_feasible():
            with pytest.raises(prudent.InfeasibleError):
                policy.prescribe(puzzle.covariates, **puzzle.request)
            yield puzzle, policy, None
            continue
        answer = policy.prescribe(puzzle.covariates, **puzzle.request)
        assert puzzle.allows(values(answer)), puzzle
        yield puzzle, policy, answer


@pytest.mark.parametrize("learner", LEARNERS)
def test_answers_are_feasible_reproduced_and_unbeaten_where_called_optimal(learner):
    rng, claims, refusals, regrets = np.random.default_rng(0), 0, 0, []
    for puzzle, policy, answer in puzzles(learner, OBJECTIVES, 80, 1):
        if answer is None:
            refusals += 1
            continue
        again = policy.predict(puzzle.covariates, answer.decision)
        for field in ("predicted_cost", "variance", "bias", "penalized_cost", "predicted_outcomes", "supported"):
            assert getattr(again, field) == pytest.approx(getattr(answer, field), rel=1e-12), puzzle
        assert "infeasible_decision" not in [notice.code for notice in again.warnings], puzzle

        surface, propensity, *_ = situation(policy, puzzle.covariates, **puzzle.request)
        rivals = puzzle.rivals(values(answer), rng, 400)
        if policy._decider.limited:
            rivals = rivals[within(propensity.region, rivals)]
            assert answer.supported or not len(rivals), puzzle
        costs = np.r_[answer.penalized_cost, penalized_costs(policy, surface, rivals)]
        regrets.append((costs[0] - costs.min()) / (np.ptp(costs) + ACCURACY))
        if answer.optimal:
            claims += 1
            assert costs[0] <= costs.min() + ACCURACY, puzzle
    assert min(claims, refusals) >= 3
    assert np.mean(regrets) < 0.01  # a search proves nothing, but it must come close


def cvxpy_optimum(puzzle, cost_of, low, high):
    """The least of a convex cost over the puzzle's points in a box; its steps are listed, as the solver has none."""
    z, stepped = cp.Variable(len(low)), np.flatnonzero(puzzle.step)
    limits = [z >= np.maximum(low, puzzle.low), z <= np.minimum(high, puzzle.high)]
    if len(puzzle.rows):
        limits += [puzzle.rows @ z >= puzzle.lower.clip(-999), puzzle.rows @ z <= puzzle.upper.clip(None, 999)]

    def least(extra, best):
        value = cp.Problem(cp.Minimize(cost_of(z)), limits + extra).solve(solver=cp.CLARABEL)
        if value >= best:
            return best
        steps = (z.value - puzzle.origin)[stepped] / puzzle.step[stepped]
        for j, count in zip(stepped, steps, strict=True):
            if abs(count - round(count)) > 1e-6:
                below = puzzle.origin[j] + puzzle.step[j] * np.floor(count)
                return least([*extra, z[j] >= below + puzzle.step[j]], least([*extra, z[j] <= below], best))
        return value

    return lambda best: least([], best)


def bowl(z):
    return cp.sum_squares(z - (4 + 0.5 * np.arange(z.size)))


@pytest.mark.parametrize("learner", LINEAR)
def test_the_cone_program_is_solved_as_well_as_cvxpy_solves_it(learner):
    compared = 0
    for puzzle, policy, answer in puzzles(learner, ["convex"], 20, 2):
        if answer is None or policy._decider.limited:
            continue
        model, x, slopes = policy._decider.model, policy._encoder.encode(puzzle.covariates).features, np.array([1, 0.2])
        root = np.linalg.cholesky(model.noise * np.outer(slopes, slopes))

        def cost_of(z, model=model, x=x, slopes=slopes, root=root, weight=policy.variance_weight):
            terms = cp.hstack([x, cp.multiply(z - model.center, 1 / model.scale), np.ones(1)])
            errors = cp.norm(root.T @ cp.vstack([terms @ each for each in model.influence]), "fro")
            return slopes @ model.coefficients @ terms + 0.3 * bowl(z) + weight * errors

        optimum = cvxpy_optimum(puzzle, cost_of, puzzle.low, puzzle.high)(answer.penalized_cost + 1e-3)
        assert answer.optimal, puzzle
        assert answer.penalized_cost == pytest.approx(optimum, abs=ACCURACY), puzzle
        compared += 1
    assert compared >= 4


def leaf_boxes(trees, x, node, low, high):
    axis = trees.feature[node] - len(x)
    if trees.feature[node] < 0:
        yield trees.left[node], low, high
    elif axis < 0:
        yield from leaf_boxes(trees, x, trees.left[node] + (x[axis] > trees.threshold[node]), low, high)
    else:
        here = np.arange(len(low)) == axis
        yield from leaf_boxes(trees, x, trees.left[node], low, np.where(here, trees.threshold[node], high))
        yield from leaf_boxes(trees, x, trees.left[node] + 1, np.where(here, trees.threshold[node], low), high)


def test_a_tree_is_solved_as_well_as_cvxpy_solves_its_leaves():
    compared = 0
    for puzzle, policy, answer in puzzles("tree", ["revenue"], 20, 3):
        if answer is None or policy._decider.limited:
            continue
        model, x = policy._decider.model, policy._encoder.encode(puzzle.covariates).features
        best, leaves = answer.penalized_cost + 1e-3, model.leaves
        for leaf, low, high in leaf_boxes(model.trees, x, 0, puzzle.low - 99, puzzle.high + 99):
            rows = leaves.members[leaves.starts[leaf] : leaves.starts[leaf + 1]]

            def cost_of(z, rows=rows, model=model, x=x, policy=policy, w=puzzle.covariates["w"], leaves=leaves):
                slopes, u = cp.hstack([-0.2 * z[-1], w - z[0]]), cp.multiply(z - model.center, 1 / model.scale)
                error = np.sqrt(leaves.noise[rows].sum()) / len(rows) * cp.norm(leaves.noise_root.T @ slopes)
                bias = cp.sum(cp.norm(cp.vstack([cp.hstack([x, u])] * len(rows)) - leaves.inputs[rows], axis=1))
                cost = leaves.outcomes[rows].mean(axis=0) @ slopes
                return cost + policy.variance_weight * error + policy.bias_weight * bias / len(rows)

            best = cvxpy_optimum(puzzle, cost_of, low, high)(best)
        assert answer.optimal, puzzle
        assert answer.penalized_cost == pytest.approx(best, abs=ACCURACY), puzzle
        compared += 1
    assert compared >= 4


@pytest.mark.parametrize("text", ["max(z0 - y, 3 * (y - z0))", "y + abs(z0 - 4.2) + exp(0.2 * z0)"])
def test_a_tree_proves_the_optimum_of_a_convex_cost_that_is_not_quadratic(text):
    policy = restated(trained("tree", 1), problem(text, 1), (1, 0.3))
    answer, line = policy.prescribe(CASE), np.linspace(0, 10, 20001)[:, None]
    assert answer.optimal
    assert answer.penalized_cost <= penalized_costs(policy, situation(policy).surface, line).min() + ACCURACY


@pytest.mark.parametrize("learner", ["forest", "boosted", "auto", "ols"])
@pytest.mark.parametrize("step", [None, 0.01])
def test_a_search_moves_along_an_equality(learner, step):
    entries = [{"min": 0, "max": 10, "step": step}] * 3
    text = "0.001 * y + abs(z0 - 8) + (z1 - 1)^2 + (z2 - 2.5)^2"
    answer = restated(trained(learner, 3), problem(text, entries, ["z0 + 2 * z1 + z2 == 12.5"]), (0, 0)).prescribe(CASE)
    assert not answer.optimal
    assert_allclose(values(answer), [8, 1, 2.5], atol=0.05)  # the outcome's small part shifts it a little
    assert values(answer) @ [1, 2, 1] == pytest.approx(12.5, abs=1e-9)


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("text", ["y - (z0 - 5)^2", "y + z0 * z1", "y - abs(z1 - 5)", "y + z0^3 - 9 * z0^2"])
def test_a_cost_that_is_not_convex_is_called_optimal_only_when_every_decision_was_listed(learner, text):
    assert not restated(trained(learner, 3), problem(text, 3)).prescribe(CASE).optimal
    policy = restated(trained(learner, 3), problem(text, [{"min": 0, "max": 10, "step": 2}] * 3))
    answer, every = policy.prescribe(CASE), np.array(list(itertools.product(range(0, 11, 2), repeat=3)), float)
    assert answer.optimal
    assert answer.penalized_cost == pytest.approx(penalized_costs(policy, situation(policy).surface, every).min())


def test_a_revenue_is_proven_only_where_the_linear_demand_makes_it_concave():
    falling, rising = (restated(trained("ols", 1), problem(text, 1), (0, 0)) for text in ("-z0 * v", "z0 * v"))
    assert falling.prescribe(CASE).optimal
    assert not rising.prescribe(CASE).optimal


def test_a_tie_within_a_leaf_returns_its_middle():
    policy = restated(trained("tree", 1), problem("y", 1))
    line, answer = np.linspace(0, 10, 10001)[:, None], policy.prescribe(CASE)
    tied = line[score_forest(situation(policy).surface, line, False)[:, 0] == answer.predicted_cost]
    assert np.ptp(tied) > 0.5
    assert answer.decision["z0"] == pytest.approx(tied.mean(), abs=1e-3)


@pytest.mark.parametrize(("learner", "step"), [("tree", None), ("ols", None), ("tree", 1), ("ols", 1), ("forest", 1)])
def test_where_everything_ties_the_answer_is_the_middle(learner, step):
    entries = [{"min": 1, "max": 7, "step": step}, {"min": 2, "max": 5, "step": step}]
    answer = quick_fit(problem("y", entries), history(rows=40).assign(y=0.7, v=0.1), learner, min_support=0).prescribe(
        CASE
    )
    assert answer.optimal
    assert answer.decision["z0"] == pytest.approx(4)
    assert answer.decision["z1"] in ((3, 4) if step else (3.5,))


@pytest.mark.parametrize("learner", ["tree", "ols", "forest"])
@pytest.mark.parametrize(
    ("constraints", "possible"),
    [
        (["z0 + z1 >= 20"], True),
        (["z0 + z1 >= 20.000001"], False),
        (["z0 - z1 >= 1", "z1 - z2 >= w", "z2 - z0 >= -1 - w"], True),
        (["z0 - z1 >= 1", "z1 - z2 >= w", "z2 - z0 >= -1 - 0.999 * w"], False),
        (["31 * z0 + 47 * z1 == 31 * 9.5 + 47 * 0.5"], True),
        (["2 * z0 + 4 * z1 == 7.5"], False),
        (["z0 >= 3.1", "z0 <= 3.4"], False),
        (["z0 + z2 == 3.3", "2 * z0 + 2 * z2 == 6.6", "z2 <= 0.3"], True),
    ],
)
def test_a_request_is_refused_exactly_when_nothing_satisfies_it(learner, constraints, possible):
    entries = [{"min": 0, "max": 10, "step": step} for step in (0.5, 0.5, None)]
    policy = restated(trained(learner, 3), problem("y", entries), limited=True)
    (answer,) = policy.prescribe_many([prudent.Case(CASE, constraints=constraints)])
    assert isinstance(answer, prudent.Prescription if possible else prudent.InfeasibleError)


def test_a_step_just_beside_a_split_is_scored_in_the_leaf_that_holds_it():
    """Past prices of 2.99 and 3.01 put a split a hair above the step at 3, which is on the dear side."""
    z = np.tile([2.5, 2.99, 3.01, 3.5], 30)
    table = pd.DataFrame({"z0": z, "y": 10.0 * (z < 3), "v": 0.0})
    stated = problem("y + z0", [{"min": 0, "max": 6, "step": 1}], covariates=[])
    assert quick_fit(stated, table, "tree", min_support=0).prescribe({}).decision == {"z0": 4}


@pytest.mark.parametrize("learner", ["tree", "ols"])
@pytest.mark.parametrize("text", ["y + (z0 - 4)^2", "y + 3 * abs(z0 - 4)"])
@pytest.mark.parametrize(("most", "constant"), [(1e7, 0), (10, 1e8)])
def test_a_huge_range_or_a_huge_constant_does_not_blunt_the_optimum(learner, text, most, constant):
    plain = restated(trained(learner, 1), problem(text, 1)).prescribe(CASE)
    huge = restated(trained(learner, 1), problem(f"{text} + {constant}", [{"min": 0, "max": most}])).prescribe(CASE)
    assert huge.optimal == plain.optimal
    # Where it is a search that answers, it stops within 1e-4 of 20 standard deviations.
    assert huge.penalized_cost - constant == pytest.approx(plain.penalized_cost, abs=1e-3 if plain.optimal else 1e-2)


@pytest.mark.parametrize("learner", ["tree", "ols", "forest"])
def test_millions_in_steps_of_a_cent_can_meet_a_budget(learner):
    table, entries = history(rows=60), [{"min": 0, "max": 1e8, "step": 0.01}] * 2
    table[["z0", "z1"]] *= 1e7
    policy = quick_fit(problem("y", entries, ["z0 + z1 == 91234567.89"]), table, learner)
    decision = policy.prescribe(CASE).decision
    assert round(100 * decision["z0"]) + round(100 * decision["z1"]) == 9123456789
    assert "infeasible_decision" not in [notice.code for notice in policy.predict(CASE, decision).warnings]
