"""The interval, the verdict and the plan, against textbook calculations and simulated trials."""

import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.trials import ever_decides, simulate
from prudent.errors import InputError
from prudent.problem import Problem
from prudent.problem.cost.shape import Cost
from prudent.trials.assignment import ARMS, Design, random_key
from prudent.trials.comparison import Cases, compare
from prudent.trials.objective import UNCHECKED, stands_in
from prudent.trials.planning import cases_needed
from prudent.trials.sequence import PRIOR_CASES, boundary, fall, reach

EVEN = Design(0.5, 0.0)


def codes(notices):
    return [notice.code for notice in notices]


@pytest.mark.parametrize("cases", [30, 500, 20_000])
def test_at_the_boundary_the_mixture_s_likelihood_ratio_is_one_over_alpha(cases):
    total, prior = boundary(cases) * np.sqrt(cases), stats.norm(0, PRIOR_CASES**-0.5)
    around = total / cases + np.array([-10, 10]) / np.sqrt(cases)
    ratio = integrate.quad(lambda mean: np.exp(mean * total - cases * mean**2 / 2) * prior.pdf(mean), *around)[0]
    assert ratio == pytest.approx(10)


def test_the_interval_is_that_of_an_analysis_of_covariance():
    cases = simulate(np.random.default_rng(0), 400, "normal", EVEN, gain=0.3)
    treated = np.arange(400) % 2 == 0  # With equal arms, Welch's variance is the pooled one.
    design = np.column_stack([np.ones(400), treated, cases.baselines])
    slopes, squares, *_ = np.linalg.lstsq(design, cases.costs, rcond=None)
    error = np.sqrt(squares[0] / 397 * np.linalg.inv(design.T @ design)[1, 1])
    found = fall(cases.costs, cases.baselines, treated, 400)
    assert (found.estimate, found.high) == pytest.approx((-slopes[1], -slopes[1] + reach(400, 397) * error))
    unaided = fall(cases.costs, None, treated, 400)
    assert found.high - found.low < 0.8 * (unaided.high - unaided.low)  # The prediction explains half the variance.


def test_looking_after_every_outcome_seldom_finds_a_difference_that_is_not_there():
    trials = [simulate(np.random.default_rng(seed), 600, "normal", EVEN) for seed in range(200)]
    assert np.mean([*map(ever_decides, trials)]) <= 0.1


def test_the_planned_size_finds_a_true_difference_and_half_of_it_often_does_not():
    design = Design(0.3, 0.1)

    def power(count):
        trials = (simulate(np.random.default_rng(seed), count, "normal", design, gain=0.4) for seed in range(60))
        return np.mean([compare(cases, design).verdict == "better" for cases in trials])

    planned = cases_needed(0.4, 1.0, design)
    assert power(planned) >= 0.8 > power(planned // 2)
    with pytest.raises(InputError, match="so small a gain"):
        cases_needed(1e-9, 1.0, design)


def test_the_plan_allows_for_a_gain_that_is_only_an_estimate():
    rng, count = np.random.default_rng(0), cases_needed(0.5, 1.0, EVEN, 0.15)
    trials = (simulate(rng, count, "normal", EVEN, gain=rng.normal(0.5, 0.15)) for _ in range(200))
    found = np.mean([fall(each.costs, each.baselines, each.arms == 0, count).low > 0 for each in trials])
    assert found == pytest.approx(0.9, abs=0.06)  # three standard errors


def test_a_unit_s_many_cases_are_not_taken_for_independent_ones():
    rng = np.random.default_rng(0)
    units = np.arange(4000) % 40
    cases = Cases(units, units % 2, np.zeros(4000), rng.normal(size=40)[units] + rng.normal(0, 0.1, 4000))
    found = compare(cases, EVEN)
    means = [np.array([cases.costs[units == unit].mean() for unit in range(arm, 40, 2)]) for arm in (1, 0)]
    fixed = stats.ttest_ind(*means).confidence_interval(0.9)
    assert found.improvement.estimate == pytest.approx((fixed.low + fixed.high) / 2)
    assert found.improvement.low < fixed.low
    assert (found.arms["control"].units, found.arms["control"].outcomes) == (20, 2000)


def test_a_gain_is_not_believed_from_a_trial_that_was_badly_run():
    rng = np.random.default_rng(0)
    cases = simulate(rng, 2000, "normal", EVEN, gain=0.5)
    assert (compare(cases, EVEN).verdict, compare(cases, EVEN).warnings) == ("better", [])
    lost = (cases.arms == 0) & (rng.random(2000) < 0.3)
    for code, found in (
        ("unequal_missing", compare(cases._replace(costs=np.where(lost, np.nan, cases.costs)), EVEN)),
        ("unequal_arms", compare(Cases(*(each[~lost] for each in cases)), EVEN)),
        ("unchecked", compare(cases, EVEN, [UNCHECKED])),
        ("few_units", compare(Cases(*(each[:12] for each in cases)), EVEN)),
    ):
        assert (found.verdict, codes(found.reasons)) == ("unproven", [code])
    alike = np.where(rng.random(2000) < 0.3, np.nan, cases.costs)
    assert compare(cases._replace(costs=alike), EVEN).verdict == "better"


def test_units_fall_into_arms_with_the_stated_probabilities_and_afresh_in_each_trial():
    design = Design(0.3, 0.2)
    first, second = ([design.arm_of(random_key(salt, f"store-{k}")) for k in range(5000)] for salt in "ab")
    assert stats.chisquare([first.count(arm) for arm in ARMS], [1200, 2800, 1000]).pvalue > 0.01
    assert [design.probability(arm) for arm in ARMS] == pytest.approx([0.24, 0.56, 0.2])
    assert stats.chi2_contingency(stats.contingency.crosstab(first, second).count).pvalue > 0.01


@pytest.mark.parametrize(
    ("objective", "recorded", "expected"),
    [("mean(y - 2.5)^2", [2, 3.5], True), ("mean(y - 0.3)^2", [0, 1], False), ("max(mean(y), 3)", [2, 3.5], False)],
)
def test_a_case_s_own_cost_stands_in_only_for_a_quadratic_in_amounts(objective, recorded, expected):
    decisions = {"z": {"min": 0, "max": 1}}
    problem = Problem(name="p", covariates=["x"], outcomes=["y"], minimize=objective, decisions=decisions)
    assert stands_in(Cost.of(problem), np.array(recorded, float)[:, None]) == expected
