"""The example problems and the simulations fit their histories."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from examples import pricing_history, warfarin_history
from prudent import simulate
from prudent.encoding.encoder import Encoder
from prudent.problem import Problem, feasible_set
from prudent.tables import read_cases, read_history, read_table

EXAMPLES = Path(pricing_history.__file__).parent


def trained_encoder(problem, table):
    history = read_history(problem, table)
    assert (len(history), history.notices) == (len(table), [])
    return Encoder.fit(problem, history.covariates)


@pytest.mark.parametrize("simulation", [simulate.pricing, simulate.dosing])
def test_a_simulation_is_seeded_and_its_example_is_ordinary(simulation):
    first = simulation(300, seed=1)
    assert first.history.equals(simulation(300, seed=1).history)
    assert not first.history.equals(simulation(300, seed=2).history)
    assert trained_encoder(first.problem, first.history).encode(first.example).notices == []


def test_demand_is_the_papers():
    (a, b), (z1, z2, z3, z4, z5) = x, z = [9.0, 11.5], [3.0, 7.0, 13.0, 21.0, 34.0]
    expected = [
        500 - z1**2 / 10 - a * z1 / 10 - a**2 / 10 - z2,
        500 - z2**2 / 10 - a * z2 / 10 - a**2 / 10 - z1,
        500 - z3**2 / 10 - b * z3 / 10 - b**2 / 10 + z1 + z2,
        500 - z4**2 / 10 - b * z4 / 10 - b**2 / 10 + z1 + z2,
        500 - z5**2 / 10 - b * z5 / 20 - a * z5 / 20 - b**2 / 10,
    ]
    np.testing.assert_allclose(pricing_history.expected_demand(np.array([x]), np.array([z])), [expected])


def test_the_pricing_script_writes_files_for_its_problem(tmp_path):
    subprocess.run([sys.executable, EXAMPLES / "pricing_history.py", "--rows", "50"], cwd=tmp_path, check=True)
    encoder = trained_encoder(
        Problem.from_file(EXAMPLES / "pricing.toml"), read_table(tmp_path / "pricing_history.csv")
    )
    (batch,) = read_cases(tmp_path / "pricing_cases.csv", encoder.schema())
    assert [len(encoder.encode(case).features) for case in batch.cases] == [2] * 100


@pytest.mark.parametrize("rows", [300, 4000])
@pytest.mark.parametrize("declared", [True, False])
def test_every_held_out_patient_can_be_asked_about(real_data, tmp_path, rows, declared):
    patients = warfarin_history.read_patients(real_data / "iwpc.csv")
    history, cases = warfarin_history.simulate(patients, rows)
    assert (len(patients), len(history), len(cases)) == (5410, rows, 1410)
    assert "stable_dose" not in history
    problem = Problem.from_file(warfarin_history.PROBLEM_FILE)
    problem = problem if declared else Problem.from_dict(problem.to_dict() | {"categorical": []})
    history.to_csv(tmp_path / "history.csv", index=False)
    cases.to_csv(tmp_path / "cases.csv", index=False)

    from_frame, from_file = (
        trained_encoder(problem, history),
        trained_encoder(problem, read_table(tmp_path / "history.csv")),
    )
    (batch,) = read_cases(tmp_path / "cases.csv", from_file.schema())
    assert from_file.schema()[6]["type"] == "category"
    np.testing.assert_array_equal(
        [from_file.encode(case).features for case in batch.cases],
        [from_frame.encode(case).features for case in from_frame.cases(cases)],
    )


def test_the_juice_constraints_can_be_met_at_the_most_extreme_costs(real_data):
    problem, table = Problem.from_file(EXAMPLES / "orange_juice.toml"), read_table(real_data / "orange_juice.csv")
    encoder, costs = trained_encoder(problem, table), read_history(problem, table).numbers
    for case in encoder.cases(table.iloc[np.union1d(costs.argmax(axis=0), costs.argmin(axis=0))]):
        allowed = feasible_set(problem, encoder.encode(case).numbers)
        offset = allowed.rows @ allowed.low
        steps = milp(
            np.zeros(11),
            integrality=1,
            bounds=(0, np.round((allowed.high - allowed.low) / allowed.step)),
            constraints=LinearConstraint(allowed.rows * allowed.step, allowed.lower - offset, allowed.upper - offset),
        )
        assert steps.success
