"""One budget for many cases, and whole numbers under one."""

import itertools
import math

import numpy as np
import pytest

import prudent
from benchmarks.budgets import whole_numbers
from prudent.solvers.allocation import CORES, Knapsack, find_prices, settle
from tests.histories import problem, restated, trained

CASES = [prudent.Case({"x": x, "w": 1 + x / 4}) for x in np.linspace(-1, 1, 7).tolist()]


@pytest.mark.parametrize("seed", range(12))
def test_a_knapsack_is_settled_as_brute_force_would(seed):
    rng, limits = np.random.default_rng(seed), 1 + seed % 3
    uses = rng.uniform(0, 1, (6, 4, limits))
    sack = Knapsack(rng.normal(size=(6, 4)) - uses.sum(axis=2), uses, uses[:, 0].sum(axis=0))
    every = np.array(list(itertools.product(range(4), repeat=6)))
    within = (uses[np.arange(6), every].sum(axis=1) <= sack.limits + 1e-12).all(axis=1)
    best, dual = sack.costs[np.arange(6), every].sum(axis=1)[within].min(), find_prices(sack, None)
    picks = settle(sack, dual, CORES[0], None)[0]
    assert sack.slack(picks).min() >= 0
    assert sack.bound(dual.prices) - 1e-9 <= sack.cost(picks) == pytest.approx(best)


@pytest.mark.parametrize("relation", ["<=", "=="])
def test_a_smooth_plan_meets_the_conditions_for_an_optimum(relation):
    """The cost is (z - 8 - x)^2, so each case gives up as much as the next, and the price is twice that."""
    policy = restated(trained("ols", 1), problem("0 * y + (z0 - 8 - x)^2", 1), weights=(0, 0))
    plan = policy.plan(CASES, [f"sum(z0) {relation} 35"])
    z, (total,) = [each.decision["z0"] for each in plan.results], plan.totals
    assert (math.fsum(z), total.used) == (pytest.approx(35, rel=1e-12), 35)
    cost = sum(each.predicted_cost for each in plan.results)
    assert cost - plan.gap - 1e-9 <= 7 * 3**2 <= cost + 1e-9 < 1.003 * 7 * 3**2  # the planner's own precision
    assert total.shadow_price == pytest.approx(6, rel=0.05)


def test_steps_choices_and_two_totals(marketing, towns):
    plan = marketing.plan(towns, ["sum(spend) == 70", "sum(offer == 'coupon') <= 2"])
    assert sum(each.decision["spend"] for each in plan.results) == 70
    assert sum(each.choices["offer"] == "coupon" for each in plan.results) == 2
    assert all(each.supported for each in plan.results)
    assert all(total.shadow_price > 0 for total in plan.totals)


def test_a_total_of_outcomes_shares_out_a_stock(marketing, towns):
    free = [marketing.prescribe(town) for town in towns.to_dict("records")]
    loose = marketing.plan(towns, ["average(spend) <= 30"])
    assert (loose.results, loose.totals[0].shadow_price, loose.gap) == (free, 0, 0)
    stock = round(0.9 * sum(each.predicted_outcomes["sales"] for each in free))
    plan = marketing.plan(towns, [f"sum(sales) <= {stock}"])
    assert 0.99 * stock < sum(each.predicted_outcomes["sales"] for each in plan.results) <= stock


def test_a_plan_keeps_each_cases_limit_on_outcomes(toxicity, patients):
    plan = toxicity.plan([prudent.Case(each) for each in patients], ["sum(drug == 'b') <= 1", "average(dose) >= 55"])
    assert all(each.outcome_constraints[0].met for each in plan.results)
    assert sum(each.choices["drug"] == "b" for each in plan.results) == 1


def test_a_total_beyond_the_history_warns(marketing, towns):
    plan = marketing.plan(towns, ["sum(spend) >= 295"])
    assert [notice.code for notice in plan.warnings] == ["plan_beyond_support"]
    assert not all(each.supported for each in plan.results)


def test_refusals_name_the_least_that_is_possible_or_the_case(marketing, towns):
    cases = [prudent.Case(town, {"spend": {"min": 3}}) for town in towns.to_dict("records")]
    with pytest.raises(prudent.InfeasibleError, match=r"least that is possible is 30\."):
        marketing.plan(cases, ["sum(spend) <= 29"])
    with pytest.raises(prudent.InputError, match="because of case 11") as refusal:
        marketing.plan([*cases, prudent.Case({"households": 1})], ["sum(spend) <= 99"])
    assert refusal.value.field == "cases[10].young_share"


def test_whole_numbers_under_a_budget_match_dynamic_programming():
    assert max(whole_numbers(12, 0, 4)) < 0.01
