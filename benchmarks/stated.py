"""Limits on outcomes, choices and directions, against a known truth: python -m benchmarks.stated PART."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

import numpy as np

import prudent
from benchmarks.problems import stated
from benchmarks.problems.stated import COVARIATES, Stated
from prudent.problem.choice import SIGNS


def fit(drawn: Stated, problem: prudent.Problem | None = None, *, evaluate: bool = False) -> prudent.Policy:
    return prudent.fit(problem or drawn.problem, drawn.history, evaluate=evaluate, jobs=1)


def gain_of(drawn: Stated, policy: prudent.Policy) -> float:
    return drawn.gain(*drawn.decisions(policy.prescribe(drawn.cases), "prescribed_"))


def limits(draw: Any, seed: int) -> dict[str, float]:
    drawn = draw(4000, seed)
    answers = fit(drawn).prescribe(drawn.cases)
    decisions, met = drawn.decisions(answers, "prescribed_"), answers["outcome_constraint_1_met"] == "yes"
    holds = drawn.excess(drawn.cases[COVARIATES].to_numpy(), *decisions) <= 0
    return {"marked met": met.mean(), "truly hold": holds[met].mean(), "gain": drawn.gain(*decisions)}


def dosed(seed: int) -> dict[str, float]:
    drawn = stated.drugs(4000, seed)
    policy = fit(drawn, evaluate=True)
    x, decisions = drawn.cases[COVARIATES].to_numpy(), drawn.decisions(policy.prescribe(drawn.cases), "prescribed_")
    true = (drawn.value(x, *decisions) - drawn.value(x, *drawn.decisions(drawn.cases))).mean()
    return {"gain": drawn.gain(*decisions), "true": true, "evaluated": policy.evaluation.improvement.estimate}


def choices(rows: int, seed: int) -> dict[str, float]:
    from econml.policy import DRPolicyForest

    drawn = stated.drugs(rows, seed, 1000, dosed=False)
    history, forest = drawn.history, DRPolicyForest(random_state=seed, n_jobs=1)
    forest.fit(history["relief"].to_numpy(), drawn.decisions(history)[0], X=history[COVARIATES].to_numpy())
    arms = forest.predict(drawn.cases[COVARIATES].to_numpy()).ravel()
    return {"gain": gain_of(drawn, fit(drawn)), "DRPolicyForest": drawn.gain(arms, 0 * arms)}


def directions(draw: Any, effects: dict[str, dict[str, str]], seed: int) -> dict[str, float]:
    drawn = draw(300, seed, 100)
    policies = [fit(drawn, prudent.Problem(**drawn.problem.to_dict() | {"effects": each})) for each in (effects, {})]
    gains, (decision,), broken = [gain_of(drawn, policy) for policy in policies], drawn.problem.decisions, []
    line = [{decision.name: z} for z in np.linspace(decision.min, decision.max, 40).tolist()]
    for policy in policies:
        cases = drawn.cases[COVARIATES][:5].to_dict("records")
        curves = [[policy.predict(case, z).predicted_outcomes for z in line] for case in cases]
        against = [
            SIGNS[words[decision.name]] * np.diff([[point[outcome] for point in curve] for curve in curves]) < -1e-9
            for outcome, words in effects.items()
        ]
        broken.append(np.any(against, axis=2).mean())
    found = {"gain": gains[0], "undeclared": gains[1], "difference": gains[0] - gains[1]}
    return found | {"curves broken": broken[0], "broken undeclared": broken[1]}


FALLS, RISES = {"price": "falls"}, {"dose": "rises"}
PARTS = {
    "toxicity": partial(limits, stated.toxicity),
    "frail": partial(limits, partial(stated.toxicity, frail=True)),
    "bleeding": partial(limits, stated.bleeding),
    "volume": partial(limits, stated.volume),
    "dosed": dosed,
    "choices": partial(choices, 4000),
    "choices-1000": partial(choices, 1000),
    "falls": partial(directions, stated.demand, {"units": FALLS}),
    "falls-faint": partial(directions, partial(stated.demand, spread=0.3), {"units": FALLS}),
    "rises": partial(directions, stated.toxicity, {"benefit": RISES, "toxicity": RISES}),
    "rises-faint": partial(directions, partial(stated.toxicity, noise=80), {"benefit": RISES, "toxicity": RISES}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--first", type=int, default=1000, help="The first seed. Tune on those below 500.")
    parser.add_argument("--seeds", type=int, default=6)
    options = parser.parse_args()
    for part in options.parts:
        found = [PARTS[part](seed) for seed in range(options.first, options.first + options.seeds)]
        for name in found[0]:
            values = np.array([each[name] for each in found])
            error, span = values.std() / max(len(values) - 1, 1) ** 0.5, f"{values.min():.3f} to {values.max():.3f}"
            print(f"{part:<13}{name:<18}{values.mean():.3f} +- {error:.3f}  ({span})", flush=True)


if __name__ == "__main__":
    main()
