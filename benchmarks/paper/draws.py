"""What is measured on one draw of each experiment, as plain JSON values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.paper import baselines
from benchmarks.paper.methods import LEARNERS, Draw, prescribe
from benchmarks.problems import PROBLEMS
from benchmarks.problems.scenario import Array, Scenario
from prudent.encoding.sample import Sample
from prudent.prescribing.deciding import Decider
from prudent.runtime.workers import Threads
from prudent.training.tuning.tabulating import prescribe_from_table

# The covariates hardly move the best prices, so nearly all the luck is in the history and few cases are needed.
PRICING_CASES = 10
# Each draw is scored on one part of the 1,410 test patients, in turn.
WARFARIN_PARTS = 3
PAPER_ROWS = 4000
TRIED_PERCENTS = (70, 33, 20, 9)
SENSITIVITY_VARIANCE = (0.0, 1.0, 2.0, 4.0, 8.0, 100.0)
SENSITIVITY_BIAS = (0.0, 0.03, 0.1, 0.3, 1.0, 3.0)  # times the cost's standard deviation

Result = dict[str, Any]


def pricing(rows: int, seed: int) -> Result:
    """Every method predicts revenue, as the paper's direct ones do."""
    return _pricing(rows, seed, {"target": "cost"})


def pricing_free(rows: int, seed: int) -> Result:
    """Every method's tuning chooses between predicting revenue and predicting demands."""
    return _pricing(rows, seed, {})


def warfarin(rows: int, seed: int) -> Result:
    scenario, draw, cases, error = _dosing(rows, seed)
    past = draw.sample
    result, deciders = _train_all(draw, {})
    for name, decider in deciders.items():
        result[name]["cost"] = error(prescribe(decider, cases))
    stable, density = baselines.stable_doses(scenario.history, seed), baselines.propensities(scenario)
    result["constant"] = {"cost": error(baselines.CONSTANT_DOSE)}
    result["lb"] = {"cost": error(baselines.lower_bound(past.x, stable, cases.x, seed))}
    result["crm"] = {"cost": error(baselines.minimise_risk(past.x, past.z[:, 0], past.y[:, 0] ** 2, density, cases.x))}
    if rows != PAPER_ROWS:
        return result
    result["shares"] = _across_shares(draw, cases, error)
    pairs = [(a, b * draw.validation.spread) for a in SENSITIVITY_VARIANCE for b in SENSITIVITY_BIAS]
    grid = prescribe_from_table(deciders["forest penalised"], cases, pairs, Threads(), "")
    result["sensitivity"] = np.reshape([error(z) for z in grid], (len(SENSITIVITY_VARIANCE), -1)).tolist()
    return result


def _across_shares(draw: Draw, cases: Sample, error: Callable[[Array], float]) -> Result:
    """The forest with the share of inputs tried at a split fixed, and all else tuned. Doses come from a list."""
    found = {}
    for percent in TRIED_PERCENTS:
        decider, _ = draw.train("forest", True, {"tried_percent": percent})
        variance_weight, bias_weight = decider.penalties.tolist()
        pairs = [(0.0, 0.0), (variance_weight, bias_weight), (variance_weight, 0.0)]
        found[str(percent)] = [error(z) for z in prescribe_from_table(decider, cases, pairs, Threads(), "")]
    return found


def _dosing(rows: int, seed: int) -> tuple[Scenario, Draw, Sample, Callable[[Array | float], float]]:
    """The last two are this draw's test patients, and the mean squared error of doses for them."""
    scenario = PROBLEMS["warfarin"](rows, seed)
    part = slice(seed % WARFARIN_PARTS, None, WARFARIN_PARTS)
    draw = Draw(scenario.problem, scenario.history, seed)

    def error(doses: Array | float) -> float:
        z = np.zeros_like(scenario.usual)
        z[part, 0] = np.clip(np.ravel(doses), *scenario.bounds["dose"])
        return float(scenario.true_cost(z)[part].mean())

    return scenario, draw, draw.encode(scenario.cases[part], scenario.usual[part]), error


def _pricing(rows: int, seed: int, given: dict[str, Any]) -> Result:
    scenario = PROBLEMS["pricing"](rows, seed, PRICING_CASES)
    draw = Draw(scenario.problem, scenario.history, seed)
    cases = draw.encode(scenario.cases, scenario.usual)
    result, deciders = _train_all(draw, given)
    for name, decider in deciders.items():
        z = prescribe(decider, cases)
        result[name] |= {"cost": float(scenario.true_cost(z).mean()), "mean_price": float(z.mean())}
    return result | {
        "best": _best_prices(scenario),
        "usual": {"cost": float(scenario.true_cost(scenario.usual).mean())},
    }


def _train_all(draw: Draw, given: dict[str, Any]) -> tuple[Result, dict[str, Decider]]:
    result, deciders = {}, {}
    for learner in LEARNERS:
        for kind in ("direct", "penalised"):
            decider, settings = draw.train(learner, kind == "penalised", given)
            variance_weight, bias_weight = decider.penalties.tolist()
            weights = {
                "variance_weight": variance_weight,
                "bias_weight": round(bias_weight / draw.validation.spread, 6),
            }
            result[f"{learner} {kind}"], deciders[f"{learner} {kind}"] = settings | weights, decider
    return result, deciders


def _best_prices(scenario: Scenario) -> Result:
    """Revenue is smooth with one peak, so a gradient method finds what `Scenario.best_cost` does, and sooner."""
    shape = scenario.usual.shape
    found = minimize(
        lambda z: scenario.true_cost(z.reshape(shape)).mean(),
        np.full(scenario.usual.size, 35.0),
        bounds=list(scenario.bounds.values()) * shape[0],
    )
    return {"cost": float(found.fun), "mean_price": float(found.x.mean())}
