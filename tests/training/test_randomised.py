"""Training on rows that a trial assigned, alone and beside older ones."""

import numpy as np
import pandas as pd
import pytest

import prudent
from benchmarks.trials import PROBLEM
from examples import clinic
from prudent.tables import read_history
from prudent.training.randomised import trusted_rows

QUICK = {"learner": "ols", "variance_weight": 1, "bias_weight": 0}


def trial_rows(count, rng, control=0.0):
    rows, untreated = clinic.patients(count, rng), rng.random(count) < control
    rows["dose"] = clinic.usual_dose(rows) + np.where(untreated, 0, rng.uniform(-10, 30, count))
    return rows.assign(
        symptoms=clinic.symptoms(rows, rows.dose, rng),
        trial_arm=np.where(untreated, "control", "explore"),
        trial_probability=np.where(untreated, control, 1 - control),
    )


@pytest.mark.parametrize(
    ("old", "new", "code", "kept"),
    [
        ("confounded", 800, "history_contradicted", 800),
        ("sound", 3000, "history_confirmed", 4000),
        ("constant", 800, "old_rows_unchecked", 800),
        ("confounded", 50, "trial_inconclusive", 1050),
    ],
)
def test_old_rows_are_kept_only_unless_the_trial_speaks_against_them(old, new, code, kept):
    rng = np.random.default_rng(0)
    earlier = clinic.history(1000, rng, confounded=old == "confounded")
    table = pd.concat([earlier.assign(dose=35) if old == "constant" else earlier, trial_rows(new, rng)])
    history = trusted_rows(PROBLEM, table, read_history(PROBLEM, table), 0)[0]
    assert (history.notices[0].code, len(history)) == (code, kept)


def test_a_short_trial_stops_the_old_rows_from_vouching_for_themselves():
    rng = np.random.default_rng(0)
    old = clinic.history(600, rng)
    assert prudent.fit(PROBLEM, old, **QUICK).evaluation.verdict == "better"
    evaluation = prudent.fit(PROBLEM, pd.concat([old, trial_rows(50, rng)]), **QUICK).evaluation
    assert (evaluation.verdict, evaluation.reasons[0].code) == ("unproven", "trial_inconclusive")


def test_the_recorded_probabilities_give_the_gain_over_the_control():
    rng = np.random.default_rng(0)
    table = trial_rows(1500, rng, control=0.3)
    table["symptoms"] = clinic.expected_symptoms(table, table.dose) + rng.normal(0, 0.5, 1500)
    policy = prudent.fit(PROBLEM, table, **QUICK)
    doses = policy.prescribe(table[["age", "weight"]]).prescribed_dose
    control, tried, advised = (
        clinic.expected_symptoms(table, each).mean() for each in (clinic.usual_dose(table), table.dose, doses)
    )
    assert control - tried > 1  # so that the two gains can be told apart
    assert policy.evaluation.improvement.estimate == pytest.approx(control - advised, abs=0.3)


def test_rows_that_left_the_advice_do_not_count_as_randomised():
    table = trial_rows(400, np.random.default_rng(0)).assign(trial_followed=np.arange(400) >= 60)
    history = trusted_rows(PROBLEM, table, read_history(PROBLEM, table), 0)[0]
    assert (history.notices[0].code, len(history)) == ("advice_not_followed", 340)


def test_a_probability_that_cannot_be_one_is_refused():
    table = trial_rows(100, np.random.default_rng(0)).assign(trial_probability=50)
    with pytest.raises(prudent.DataError, match="'trial_probability' must be above 0 and at most 1"):
        prudent.fit(PROBLEM, table, **QUICK)
