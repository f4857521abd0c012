"""The paper's baselines for warfarin: Constant, LB and counterfactual risk minimisation."""

from __future__ import annotations

import itertools
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.stats import norm
from sklearn.ensemble import RandomForestRegressor

from benchmarks.problems.scenario import Array, Scenario, real_data
from examples.warfarin_history import read_patients

CONSTANT_DOSE = 35.0
DOCTORS_SPREAD = 8.0
MAX_IMPORTANCE = 50.0
RIDGES = (0.01, 0.03, 0.1, 0.3, 1.0, 10.0)
MIN_EFFECTIVE_SHARE = 0.1
VARIANCE_WEIGHTS = (0.0, 1.0)


@cache
def _training_patients() -> pd.DataFrame:
    patients = read_patients(real_data("iwpc.csv"))
    return patients.iloc[np.random.default_rng(2018).permutation(len(patients))[:4000]]


def stable_doses(history: pd.DataFrame, seed: int) -> Array:
    """The true doses behind a history of `problems.warfarin`, which hides them."""
    patients = _training_patients().iloc[np.random.default_rng(seed).permutation(4000)[: len(history)]]
    np.testing.assert_array_equal(patients["Weight (kg)"], history["Weight (kg)"], "not the history's patients")
    return patients["stable_dose"].to_numpy()


def lower_bound(x: Array, stable: Array, new_x: Array, seed: int) -> Array:
    """A forest that is shown the true doses."""
    forest = RandomForestRegressor(100, min_samples_leaf=5, max_features=1 / 3, random_state=seed)
    return forest.fit(x, stable).predict(new_x)


def propensities(scenario: Scenario) -> Array:
    """The true density of each past dose, under the rule of appendix C.2."""
    everyone, dose = pd.concat([scenario.history, scenario.cases]), scenario.history["dose"].to_numpy()
    bmi = (everyone["Weight (kg)"] / everyone["Height (cm)"] ** 2).to_numpy()
    usual = (30 + 15 * (bmi - np.nanmean(bmi)) / np.nanstd(bmi))[: len(dose)]
    redrawn = norm.cdf(0, usual, DOCTORS_SPREAD) * (dose <= 20) / 20
    return np.where(np.isnan(usual), 1 / 40, norm.pdf(dose, usual, DOCTORS_SPREAD) + redrawn)


def minimise_risk(x: Array, dose: Array, loss: Array, density: Array, new_x: Array) -> Array:
    """Counterfactual risk minimisation over Gaussian policies with a linear mean, which is the dose prescribed.

    Importance weights are clipped and self-normalised; without that, a policy gains by merely avoiding the data.
    Both penalties are chosen by the estimated risk on the last 30% of the rows.
    """
    rows = np.column_stack([np.ones(len(x)), x]), dose / DOCTORS_SPREAD, loss / loss.std(), density * DOCTORS_SPREAD
    cut = int(0.7 * len(x))
    kept, held = [each[:cut] for each in rows], [each[cut:] for each in rows]
    choices = itertools.product(RIDGES, VARIANCE_WEIGHTS)
    best = min(choices, key=lambda choice: _held_out_risk(_fit_policy(*kept, *choice), *held))
    policy = _fit_policy(*rows, *best)
    return DOCTORS_SPREAD * (policy[0] + new_x @ policy[1:])


def _held_out_risk(policy: Array, design: Array, dose: Array, loss: Array, density: Array) -> tuple[bool, float]:
    """An estimate that rests on a handful of rows is luck, and ranks last."""
    importance = _importance(dose - design @ policy, density).clip(max=MAX_IMPORTANCE)
    effective_rows = 1 / ((importance / importance.sum()) ** 2).sum()
    return effective_rows < MIN_EFFECTIVE_SHARE * len(dose), penalised_risk(policy, design, dose, loss, density, 0, 1)[
        0
    ]


def _importance(gap: Array, density: Array) -> Array:
    return np.exp(-(gap**2) / 2) / (np.sqrt(2 * np.pi) * density) + 1e-300


def _fit_policy(design: Array, dose: Array, loss: Array, density: Array, ridge: float, caution: float) -> Array:
    start = np.r_[dose.mean(), np.zeros(design.shape[1] - 1)]
    arguments = (design, dose, loss, density, ridge, caution)
    return minimize(penalised_risk, start, arguments, "L-BFGS-B", jac=True, options={"maxiter": 100, "ftol": 1e-7}).x


def penalised_risk(
    policy: Array, design: Array, dose: Array, loss: Array, density: Array, ridge: float, caution: float
) -> tuple[float, Array]:
    """Estimated risk plus `caution` standard errors and a ridge, and its gradient. A policy has spread 1."""
    gap = dose - design @ policy
    importance = _importance(gap, density)
    shares = importance.clip(max=MAX_IMPORTANCE)
    shares /= shares.sum()
    risk = shares @ loss
    parts = shares * (loss - risk)  # also the risk's derivative in each log weight
    error = np.sqrt(parts @ parts) + 1e-12
    error_slopes = (parts**2 - shares * error**2 - parts * (shares @ parts)) / error
    slopes = np.r_[0.0, policy[1:]]
    gradient = ((parts + caution * error_slopes) * gap * (importance < MAX_IMPORTANCE)) @ design + 2 * ridge * slopes
    return float(risk + caution * error + ridge * slopes @ slopes), gradient
