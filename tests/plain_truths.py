"""Small histories whose truth is plain to see."""

import numpy as np
import pandas as pd

import prudent

QUICK = {"evaluate": False, "variance_weight": 0.3, "bias_weight": 0}


def problem(objective="y", decisions=("z",), covariates=("x",), **keys):
    bounds = {name: {"min": -100, "max": 100} for name in decisions}
    return prudent.Problem(
        name="p", covariates=covariates, outcomes=["y"], decisions=bounds, minimize=objective, **keys
    )


def history(outcome, decide=lambda x, rng: 3 * x + rng.normal(size=len(x)), rows=600, noise=0.5, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rows)
    z = decide(x, rng)
    return pd.DataFrame({"x": x, "z": z, "y": outcome(x, z) + noise * rng.normal(size=rows)})


def codes(notices):
    """Without the one that every unevaluated model gives."""
    return {notice.code for notice in notices} - {"gain_unproven"}
