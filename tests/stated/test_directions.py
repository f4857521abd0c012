"""Declared directions."""

import numpy as np
from scipy.optimize import isotonic_regression

import prudent
from prudent.scoring.directed import isotonic
from tests.histories import CASE, history, problem


def declared(effects, table):
    return prudent.fit(prudent.Problem(**problem().to_dict(), effects=effects), table, evaluate=False, jobs=1)


def test_the_isotonic_regression_is_scipys():
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(size=(5, 40)), rng.exponential(size=40)
    expected = [isotonic_regression(row, weights=weights).x for row in rows]
    isotonic(rows, weights)
    np.testing.assert_allclose(rows, expected)


def test_a_direction_holds_for_any_case_and_any_other_decision():
    """In truth `y` turns up again at low z0, and the more so the lower z1 is."""
    table, rng = history(), np.random.default_rng(0)
    policy = declared({"y": {"z0": "rises"}}, table.assign(y=table.y + 0.3 * (table.z0 - 5) * (table.z1 - 5)))
    for x, other in zip(rng.normal(0, 2, 8).tolist(), [0, 10, *rng.uniform(0, 10, 6).tolist()], strict=True):
        scored = [policy.predict(CASE | {"x": x}, {"z0": z, "z1": other}) for z in np.linspace(0, 10, 41).tolist()]
        y = np.array([each.predicted_outcomes["y"] for each in scored])
        assert np.diff(y).min() >= -1e-12
        assert y[-1] > y[0]
    assert "effect_contradicted" not in [notice.code for notice in policy.warnings]


def test_a_history_that_says_the_opposite_warns_and_keeps_the_usual_decision():
    answer = declared({"v": {"z0": "rises"}}, history()).prescribe(CASE)
    assert ("effect_contradicted", "z0") in [(notice.code, notice.field) for notice in answer.warnings]
    assert answer.decision["z0"] == answer.usual.decision["z0"]
