"""Seeded histories and problems, and quick ways to a policy for them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import prudent
from prudent.encoding.sample import Sample

CASE = {"x": 0.3, "w": 1.2}
# One candidate for each learner, so that no time goes to tuning.
_TREE = {"min_leaf": 6, "target": "outcomes", "split_on": "outcomes"}
_LINEAR = {"target": "outcomes"}
SETTINGS = {"tree": _TREE, "forest": _TREE | {"trees": 12}, "boosted": {"depth": 3}, "auto": {}}
SETTINGS["forest"]["tried_percent"] = 70
SETTINGS["optimal_tree"] = _TREE | {"leaves": "linear", "depth": 2, "complexity": 0.005}
SETTINGS |= dict.fromkeys(("ols", "ridge", "lasso"), _LINEAR)


def names(count):
    return [f"z{j}" for j in range(count)]


def history(decisions=2, rows=240, seed=0):
    """Decisions near 5 that follow `x`; `y` is a bowl in them, and `v` falls as they rise."""
    rng = np.random.default_rng(seed)
    x, w = rng.normal(size=rows), rng.uniform(0.5, 2, rows)
    z = 5 + 0.5 * x[:, None] + 1.5 * rng.normal(size=(rows, decisions))
    y = 3 + x + 0.3 * ((z - 4.5) ** 2).mean(axis=1) + 0.6 * z[:, 0] - 0.4 * z[:, -1] + 0.5 * rng.normal(size=rows)
    v = 20 + w - 2 * z.mean(axis=1) + rng.normal(size=rows)
    return pd.DataFrame({"x": x, "w": w, **dict(zip(names(decisions), z.T, strict=True)), "y": y, "v": v})


def problem(objective="y + 0.1 * v", decisions=2, constraints=(), covariates=("x", "w")):
    """`decisions` is a count, or each one's entry."""
    entries = [{"min": 0, "max": 10}] * decisions if isinstance(decisions, int) else decisions
    return prudent.Problem(
        name="made-up",
        covariates=covariates,
        outcomes=["y", "v"],
        decisions=dict(zip(names(len(entries)), entries, strict=True)),
        minimize=objective,
        constraints=constraints,
    )


def quick_fit(problem, table, learner, **options):
    defaults = {
        "variance_weight": 1.0,
        "bias_weight": 0.0,
        "settings": SETTINGS.get(learner),
        "evaluate": False,
        "jobs": 1,
    }
    return prudent.fit(problem, table, learner=learner, **(defaults | options))


def trained(learner, decisions, spread=False):
    """With `spread`, it also serves an objective that depends on how the outcomes vary."""
    return _trained(learner, decisions, spread)


@cache
def _trained(learner, decisions, spread):
    return quick_fit(problem("abs(y - 5) + v" if spread else "y + v", decisions), history(decisions), learner)


def restated(policy, problem, weights=(1.0, 0.0), limited=False):
    """The same fitted model under another problem: many problems for the price of one training."""
    held = np.zeros(len(problem.decisions), bool)
    decider = replace(
        policy._decider, problem=problem, penalties=np.array(weights, float), limited=limited, held=held, restraint=0.0
    )
    return prudent.Policy(policy._encoder, decider, policy._provenance)


def situation(policy, covariates=CASE, bounds=None, constraints=None):
    return policy._options(covariates, bounds, constraints)[0].usual


def sample_of(table):
    """The rows as the learners take them. The covariates are left in their own units."""
    x, z, y = (
        np.array(part, float, order="C") for part in (table[["x", "w"]], table.filter(like="z"), table[["y", "v"]])
    )
    return Sample.of(x, x, z, y, x[:, :0].copy(), x[:, :0].copy())


def values(answer):
    return np.array(list(answer.decision.values()))
