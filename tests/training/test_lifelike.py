"""Histories on which a plausible method gives a confident, wrong answer."""

import numpy as np
import pandas as pd
import pytest

import prudent
from benchmarks.problems import lifelike
from tests.plain_truths import codes, history, problem


def fitted(scenario, **options):
    policy = prudent.fit(scenario.problem, scenario.history, evaluate=False, **options)
    return policy, policy.prescribe(scenario.cases).filter(like="prescribed_").to_numpy()


@pytest.mark.ci  # too long for `make test`
def test_five_thousand_products_at_all_price_levels_share_one_elasticity():
    scenario = lifelike.catalogue(30_000, 0, 60)
    policy, prices = fitted(scenario)
    assert scenario.gain(prices) > 0.8
    assert not codes(policy.warnings) & {"determined_decision", "outcome_leak", "many_categories"}


def test_a_retailer_is_given_only_prices_within_its_own_range():
    scenario = lifelike.retailers(1200, 0, 60)
    prices, past = fitted(scenario)[1][:, 0], scenario.history.groupby("retailer").price
    least, most = (scenario.cases.retailer.map(each) for each in (past.min(), past.max()))
    assert ((prices >= 0.99 * least) & (prices <= 1.01 * most)).all()


def test_a_ladder_of_fees_is_kept_to():
    scenario = lifelike.ladder(1500, 0, 60)
    fees = fitted(scenario)[1]
    assert np.abs(fees - [10, 20, 30, 40]).min(axis=1).max() < 1.5
    assert scenario.gain(fees) > 0.6


def test_a_rare_disaster_counts_although_it_looks_like_a_slipped_decimal_point():
    scenario = lifelike.disaster(2000, 0, 40)
    policy, doses = fitted(scenario)
    assert "slipped_values" not in codes(policy.warnings)
    assert doses.max() < 60


def test_slipped_decimal_points_are_named_by_row_and_left_out_unless_asked():
    table, options = history(lambda x, z: 30 + x + (z - 3 * x - 1) ** 2 / 4), {"learner": "ols", "evaluate": False}
    table.loc[[40, 41, 300, 455], "y"] *= 10
    policy = prudent.fit(problem(), table, **options)
    (notice,) = [each for each in policy.warnings if each.code == "slipped_values"]
    assert "row 40, 41, 300, 455" in notice.message
    assert policy.describe()["rows"] == 596
    assert prudent.fit(problem(), table, keep_extremes=True, **options).describe()["rows"] == 600


@pytest.mark.parametrize(("promoted", "rows"), [(1, 596), (2, 600)])
def test_swings_count_as_real_where_several_other_outcomes_swing_as_far_for_a_cause(promoted, rows):
    rng, outcomes = np.random.default_rng(0), ["a", "b", "c"]
    table = pd.DataFrame({"x": rng.normal(size=600), "z": rng.normal(5, 1, 600)})
    table[outcomes] = 50 * np.exp(rng.normal(0, 0.1, (600, 3)))
    for place, name in enumerate(outcomes[:promoted]):
        table.loc[table.z.nsmallest(36).index[place::6], name] *= 10
    table.loc[table.z.sort_values().index[[200, 280, 330, 400]], "c"] *= 10
    decisions = {"z": {"min": 0, "max": 10}}
    stated = prudent.Problem(name="swings", covariates=["x"], outcomes=outcomes, decisions=decisions, maximize="a+b+c")
    policy = prudent.fit(stated, table, learner="ols", evaluate=False)
    found = {each.field: each.code for each in policy.warnings if each.code in ("extreme_values", "slipped_values")}
    assert found == dict.fromkeys(outcomes[:promoted], "extreme_values") | {
        "c": "extreme_values" if promoted > 1 else "slipped_values"
    }
    assert policy.describe()["rows"] == rows


def test_prices_follow_inflation_past_the_last_year_and_are_not_cut():
    rng, year, town = np.random.default_rng(3), np.repeat(np.arange(23), 30), np.tile(np.arange(30), 23)
    going = 5 * np.exp(0.04 * year + 0.001 * year**2 + rng.normal(0, 0.15, 30)[town])
    price = going * np.exp(rng.normal(0, 0.06, len(year)))
    table = pd.DataFrame({"year": year, "town": [f"t{k}" for k in town], "z": price})
    table["y"] = rng.poisson(400 * (price / going) ** -0.6)  # so a higher price always earns more
    policy = prudent.fit(problem("-z * y", covariates=("year", "town")), table[year < 20], evaluate=False)
    answers = policy.prescribe(table[year >= 20][["year", "town"]])
    assert (answers.usual_z / going[year >= 20]).between(0.9, 1.1).all()
    assert (answers.prescribed_z >= answers.usual_z).all()


@pytest.mark.parametrize("adjusted", [True, False])
def test_a_dose_that_was_adjusted_to_its_outcome_stays_as_usual(adjusted):
    rng = np.random.default_rng(0)
    x = rng.normal(size=700)
    need = 30 * np.exp(0.2 * x + rng.normal(0, 0.35 if adjusted else 0.05, 700))
    dose = 0.85 * need * np.exp(rng.normal(0, 0.08 if adjusted else 0.25, 700))
    table = pd.DataFrame({"x": x, "z": dose, "y": 2.5 * dose / need + rng.normal(0, 0.3, 700)})
    policy = prudent.fit(problem("mean(y - 2.5)^2"), table)
    answer = policy.prescribe({"x": 0})
    assert ("adjusted_to_outcome" in codes(answer.warnings)) == adjusted
    assert answer.verdict == ("unproven" if adjusted else "better")
    assert answer.decision["z"] == pytest.approx(answer.usual.decision["z"] if adjusted else 30, rel=0.06)
    if adjusted:
        overruled = prudent.fit(problem("mean(y - 2.5)^2"), table, assume_unadjusted=True, evaluate=False)
        assert "adjusted_to_outcome" not in codes(overruled.warnings)


def test_a_case_moves_only_where_the_evidence_carries():
    table = history(lambda x, z: x + np.where(x > 0, z - 3 * x, 0), rows=1500)
    policy = prudent.fit(problem(), table, evaluate=False)
    moved = policy.prescribe(pd.DataFrame({"x": np.r_[np.linspace(-1.8, -0.5, 12), np.linspace(0.5, 1.8, 12)]}))
    distance = (moved.prescribed_z - moved.usual_z).abs()
    assert distance[12:].min() > 1.5
    assert distance[:12].mean() < distance[12:].mean() / 2


def test_stores_with_a_row_or_two_each_do_not_pass_for_the_effect_of_their_prices():
    rng = np.random.default_rng(0)
    store, appeal = rng.integers(250, size=500), rng.normal(size=250)
    table = pd.DataFrame({"store": [f"s{k}" for k in store], "z": 2 * appeal[store] + rng.normal(size=500)})
    table["y"] = table.z - 6 * appeal[store] + 0.5 * rng.normal(size=500)  # across stores it seems to fall with z
    policy, case = prudent.fit(problem(covariates=("store",)), table, evaluate=False), {"store": table.store.mode()[0]}
    answer = policy.prescribe(case)
    assert answer.decision["z"] < answer.usual.decision["z"] - 0.5
    lone = table.store.drop_duplicates(keep=False).iloc[0]
    assert "unseen_category" in codes(policy.prescribe({"store": lone}).warnings)
    assert lone not in policy.describe()["covariates"][0]["categories"]
