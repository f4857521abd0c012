"""The lasso on warfarin, under each reading that the paper's appendix leaves open."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.problems import PROBLEMS
from benchmarks.problems.scenario import Array
from prudent.encoding.encoder import Encoder
from prudent.encoding.sample import spread_of
from prudent.learners.linear import fit_linear
from prudent.scoring.linear import Linear
from prudent.tables import read_history
from prudent.training.splitting import encode_history

WEIGHTS = (0.0, 3.0, 10.0, 30.0, 100.0)
ALPHAS = (0.001, 0.03)  # far weaker and far stronger shrinkage than cross-validation chooses
DOSES = np.linspace(0, 100, 1001)
# The objective, from the predicted response, its variance and the weight.
PENALTIES = {
    "square + sd of square": lambda mean, var, weight: mean**2 + weight * np.sqrt(4 * mean**2 * var + 2 * var**2),
    "square + sd of response": lambda mean, var, weight: mean**2 + weight * np.sqrt(var),
    "size + sd of response": lambda mean, var, weight: np.abs(mean) + weight * np.sqrt(var),
}


def warfarin_lasso(rows: int, seed: int) -> dict[str, Any]:
    """For each reading, the error on all the test patients at each of WEIGHTS."""
    scenario = PROBLEMS["warfarin"](rows, seed)
    problem, history = scenario.problem, read_history(scenario.problem, scenario.history)
    encoder, result = Encoder.fit(problem, history.covariates), {}
    sample = encode_history(problem, encoder, history)
    x = np.array([encoder.encode(case).features for case in encoder.cases(scenario.cases)])
    fits = [("flags as 0 or 1, tuned", 1.0, {}), ("standardised, tuned", spread_of(sample.x), {})]
    fits += [(f"standardised, alpha {alpha:g}", spread_of(sample.x), {"alpha": alpha}) for alpha in ALPHAS]
    for fit, units, given in fits:
        settings = {"target": "outcomes", "noise": "constant"} | given
        model = fit_linear(problem, replace(sample, x=sample.x / units), "lasso", settings, seed)
        mean, variance = response(model, x / units, DOSES)
        for name, objective in PENALTIES.items():
            doses = (DOSES[objective(mean, variance, weight).argmin(axis=1), None] for weight in WEIGHTS)
            result[f"{fit}; {name}"] = [float(scenario.true_cost(z).mean()) for z in doses]
    return result


def response(model: Linear, x: Array, doses: Array) -> tuple[Array, Array]:
    """(cases, doses): the predicted response, and its variance."""
    u, terms = (doses - model.center) / model.scale, np.column_stack([x, np.zeros(len(x)), np.ones(len(x))])
    base, slope = terms @ model.influence[0], model.influence[0, -2]
    variance = (base**2).sum(axis=1)[:, None] + 2 * np.outer(base @ slope, u) + slope @ slope * u**2
    return (terms @ model.coefficients[0])[:, None] + model.coefficients[0, -2] * u, model.noise[0, 0] * variance
