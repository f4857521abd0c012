"""Proven optima over a forest or boosted trees with one decision."""

import numpy as np
import pytest

from prudent.problem.cost.shape import Cost
from tests.histories import CASE, problem, restated, situation, trained, values
from tests.solvers.puzzles import NEED_SPREAD, OBJECTIVES, penalized_costs, random_puzzle, within


@pytest.mark.parametrize("learner", ["forest", "boosted"])
def test_no_point_of_a_dense_scan_beats_a_proven_optimum(learner):
    rng, proofs = np.random.default_rng(5), dict.fromkeys(OBJECTIVES, 0)
    for kind in [*OBJECTIVES] * 12:
        puzzle = random_puzzle(kind, 1, rng)
        if not puzzle.is_feasible():
            continue
        with_smooth_spread = learner == "boosted" and kind in NEED_SPREAD
        model = trained(learner, 1, with_smooth_spread)
        weights = rng.choice([0, 1, 5]), rng.choice([0, 0.3, 3])
        policy = restated(model, puzzle.problem, weights, limited=rng.random() < 0.5)
        answer = policy.prescribe(puzzle.covariates, **puzzle.request)
        assert puzzle.allows(values(answer)), puzzle
        assert answer.optimal or with_smooth_spread, puzzle
        surface, propensity, *_ = situation(policy, puzzle.covariates, **puzzle.request)
        scan = np.arange(puzzle.origin[0], 10.001, puzzle.step[0] or 0.002)[:, None]
        scan = scan[puzzle.allows(scan, 1e-11) & (within(propensity.region, scan) | (not policy._decider.limited))]
        if answer.optimal and len(scan):
            proofs[kind] += not puzzle.step[0]
            # A decision stays 1e-7 standard deviations inside its cell, and costs here have slopes under 30.
            assert answer.penalized_cost <= penalized_costs(policy, surface, scan).min() + 1e-5, puzzle
    assert min(count for kind, count in proofs.items() if learner == "forest" or kind not in NEED_SPREAD) >= 1


def test_a_cost_that_bends_both_ways_is_not_called_optimal():
    policy = restated(trained("forest", 1), problem("y + 0.01 * (z0 - 5)^3", 1))
    assert not policy.prescribe(CASE).optimal


def test_a_formula_said_to_bend_one_way_does():
    rng, z, said = np.random.default_rng(0), np.linspace(0, 10, 201)[:, None], 0
    forms = ["{} + {}", "{} - {}", "max({}, {})", "min({}, {})", "abs({})", "({})^2", "-({})", "2 * ({})", "({}) / 4"]
    forms += ["({}) * ({})", "exp(({}) / 50)", "-3 * ({})"]

    def formula(depth):
        if not depth:
            return rng.choice(["z0", "(z0 - 4)", "(7 - z0)", "y", "2"])
        return "(" + rng.choice(forms).format(formula(depth - 1), formula(depth - 1)) + ")"

    for _ in range(400):
        cost = Cost.of(problem(f"v + {formula(rng.integers(1, 4))}", 1))
        if cost.bends_one_way:
            costs = cost.of_rows(z, np.tile(rng.normal(0, 4, 2), (len(z), 1)), z[:, :0])
            bends, rounding = np.diff(costs, 2), 1e-12 * np.abs(costs).max()
            assert bends.min() >= -rounding or bends.max() <= rounding, cost.formula
            said += 1
    assert 100 < said < 400
