import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import norm

import prudent
from benchmarks.paper import plan
from benchmarks.paper.baselines import minimise_risk, penalised_risk
from benchmarks.paper.example import WEIGHT, expected_regret
from benchmarks.paper.methods import Draw, prescribe
from benchmarks.paper.tables import report
from benchmarks.problems import PROBLEMS


@pytest.mark.parametrize("problem", ["thresholds", "combination"])
def test_shared_work_gives_the_decisions_of_fit(problem):
    scenario, given = PROBLEMS[problem](120, 3, 4), {"trees": 5}
    draw = Draw(scenario.problem, scenario.history, 3)
    cases = draw.encode(scenario.cases, scenario.usual)
    for weight in (0.0, None):
        options = {"variance_weight": weight, "bias_weight": weight, "min_support": 0, "evaluate": False, "seed": 3}
        options["keep_extremes"] = True
        policy = prudent.fit(scenario.problem, scenario.history, learner="forest", settings=given, **options)
        expected = policy.prescribe(scenario.cases).filter(like="prescribed_")
        np.testing.assert_array_equal(prescribe(draw.train("forest", weight is None, given)[0], cases), expected)


def test_a_second_run_reads_the_stored_draws(tmp_path, monkeypatch):
    sizes = [plan.Size("pricing", 60, True)]
    monkeypatch.setattr("prudent.learners.forest.FOREST_TREES", 4)
    first = plan.run(sizes, 2, 2, tmp_path)
    monkeypatch.setitem(plan.EXPERIMENTS, "pricing", None)
    assert plan.run(sizes, 2, 2, tmp_path) == first
    assert all(draw["best"]["cost"] <= each["cost"] for draw in first["pricing"][60] for each in draw.values())
    assert "| 60 | forest |" in report(first)


def test_risk_minimisation_finds_a_linear_dose():
    rng = np.random.default_rng(0)
    x, dose = rng.normal(size=(2000, 2)), rng.normal(30, 12, 2000)
    best = 35 + 6 * x[:, 0]
    found = minimise_risk(x, dose, (dose - best) ** 2, norm.pdf(dose, 30, 12), x)
    assert np.mean((found - best) ** 2) < 0.1 * best.var()

    arguments = (np.c_[np.ones(2000), x], dose / 8, (dose - best) ** 2 / 200, 8 * norm.pdf(dose, 30, 12), 0.1, 5.0)
    policy = np.array([4.0, 0.3, -0.2])
    slopes = approx_fprime(policy, lambda each: penalised_risk(each, *arguments)[0])
    np.testing.assert_allclose(penalised_risk(policy, *arguments)[1], slopes, atol=1e-5)  # a one-sided difference


@pytest.mark.parametrize("weight", [0, WEIGHT])
def test_example_agrees_with_a_simulation(weight):
    m, runs, rng = 3, 200_000, np.random.default_rng(0)
    noisy_cost = rng.integers(0, 2, runs)
    means = rng.normal(noisy_cost[:, None, None], 1, (runs, m, m)).mean(axis=2)
    takes_noisy = means.min(axis=1) + weight * np.sqrt(np.log(m) / m) < 1 - noisy_cost
    simulated = np.mean(takes_noisy == noisy_cost)
    assert expected_regret(m, weight) == pytest.approx(simulated, abs=4 * np.sqrt(simulated / runs))
