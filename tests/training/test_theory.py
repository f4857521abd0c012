"""The bounds of Theorems 1 and 2, against the paper's formulas, and the weights that Theorem 2 gives."""

from dataclasses import replace
from math import log, sqrt

import numpy as np
import pytest

import prudent
from prudent.problem.cost.shape import Cost
from prudent.training.tuning.by_theory import estimate_assumptions
from tests.histories import history, problem, quick_fit, sample_of

SETTING = {"decisions": 2, "min_leaf": 50, "regions": 30, "diameter": 4.0, "lipschitz": 0.5, "delta": 0.05}
BOUNDS = (prudent.generalization_bound, prudent.regret_bound)


@pytest.mark.parametrize("alpha", [0.0, 0.3])
def test_the_bounds_are_the_papers(alpha):
    k = 30 * (9 * 4 * 50 * (alpha * (0.5 * 4 + 1 + sqrt(2)) + 0.5 * (sqrt(2) + 3))) ** 2
    first = 4 / (3 * 50) * log(k / 0.05) + 2 * sqrt(0.01 * log(k / 0.05)) + 0.5 * 0.2
    second = 2 / 50 * log(2 * k / 0.05) + 4 * sqrt(0.01 * log(2 * k / 0.05)) + 2 * 0.5 * 0.2
    assert [bound(0.01, 0.2, **SETTING, weight_slope=alpha) for bound in BOUNDS] == pytest.approx([first, second])


@pytest.mark.parametrize("bound", BOUNDS)
def test_a_bound_is_in_the_costs_own_units(bound):
    in_cents = bound(0.01 * 100**2, 0.2, **(SETTING | {"lipschitz": 50.0}), cost_range=100)
    assert in_cents == pytest.approx(100 * bound(0.01, 0.2, **SETTING))


@pytest.mark.parametrize("bound", BOUNDS)
@pytest.mark.parametrize(
    ("name", "value"), [("delta", 1), ("min_leaf", 0), ("variance", -1), ("decisions", float("nan")), ("bias", "1")]
)
def test_an_impossible_argument_is_refused_by_name(bound, name, value):
    with pytest.raises(prudent.InputError, match=f"'{name}'"):
        bound(**({"variance": 0.01, "bias": 0.2} | SETTING | {name: value}))


def by_theory(learner, **options):
    options = {"variance_weight": None, "bias_weight": None, "tuning": "theory"} | options
    return quick_fit(problem("v", 1, covariates=[]), history(1), learner, **options)


def test_tuning_by_theory_gives_a_tree_the_weights_of_theorem_2():
    policy, table = by_theory("tree"), history(1)
    model, sample = policy._decider.model, sample_of(table)
    sample = replace(sample, x=sample.x[:, :0].copy())
    found = estimate_assumptions(model, Cost.of(policy.problem), sample, 0)
    assert (found.min_leaf, found.regions) == (np.diff(model.leaves.starts).min(), len(model.leaves.means))
    k = found.regions * 9 * found.diameter * found.min_leaf * found.lipschitz / found.cost_range * (sqrt(2) + 3)
    assert policy.variance_weight == pytest.approx(2 * sqrt(log(2 * k / 0.1)))
    # v falls by 2 for each unit of the decision. A tree's steps make its estimate steeper, but not twice as steep.
    assert 1 < policy.bias_weight / (2 * table.z0.std()) < 2


def test_theory_gives_a_linear_learner_no_bias_weight_and_keeps_a_weight_that_was_given():
    linear, given = by_theory("ols"), by_theory("forest", variance_weight=0.5)
    assert linear.variance_weight > 2
    assert linear.bias_weight == 0
    assert given.variance_weight == 0.5
    assert given.bias_weight > 0
