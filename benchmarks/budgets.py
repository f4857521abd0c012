"""Shared totals and whole numbers, against exact references: python -m benchmarks.budgets PART."""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

import prudent

OFFERS = ["none", "coupon", "sample"]


def campaigns(rows: int, seed: int, step: float | None, offers: bool) -> tuple[prudent.Problem, pd.DataFrame]:
    """Each town's sales rise with its spend, along an S, so rounding a smooth optimum is not enough."""
    rng = np.random.default_rng(seed)
    size, young, offer = rng.uniform(0.5, 2, rows), rng.uniform(0, 1, rows), rng.integers(3, size=rows) * offers
    spend = (3 + size + rng.normal(0, 3, rows)).clip(0, 10).round(0 if step else 2)
    lift = np.choose(offer, [0, 8 * young, 4 * size])
    sales = size * (20 + 30 * spend**2 / ((2 + 4 * young) ** 2 + spend**2)) + lift + rng.normal(0, 3, rows)
    problem = prudent.Problem(
        name="campaigns",
        covariates=["size", "young"],
        outcomes=["sales"],
        maximize="sales - spend",
        decisions={"spend": {"min": 0, "max": 10, "step": step}} | ({"offer": {"choices": OFFERS}} if offers else {}),
    )
    columns = {"size": size, "young": young, "spend": spend, "offer": np.array(OFFERS)[offer], "sales": sales}
    return problem, pd.DataFrame(columns)


def listed(policy: prudent.Policy, case: dict[str, float], points: int) -> list[tuple[float, ...]]:
    """The predicted cost, the spend and whether an offer is made, for each decision that the history supports."""
    arms = [{"offer": label} for label in OFFERS] if policy.problem.choices else [{}]
    return [
        (point.predicted_cost, point.value, float(arm.get("offer", "none") != "none"))
        for arm in arms
        for point in policy.curve(case, "spend", decision={"spend": 0}, choices=arm, points=points).points
        if point.supported
    ]


def least_cost(menus: list[list[tuple[float, ...]]], lower: list[float], upper: list[float]) -> float:
    """One item of each menu, by a mixed-integer program over them all."""
    items, owners = np.vstack(menus), np.repeat(np.eye(len(menus)), [len(menu) for menu in menus], axis=1)
    rows = [LinearConstraint(owners, 1, 1), LinearConstraint(items[:, 1:].T, lower, upper)]
    options = {"mip_rel_gap": 1e-6, "presolve": False}
    return float(milp(items[:, 0], constraints=rows, integrality=1, bounds=Bounds(0, 1), options=options).fun)


def plans(seed: int) -> None:
    for step, offers in ((None, False), (1, False), (1, True)):
        problem, history = campaigns(1500, seed, step, offers)
        policy, rng, lost, lost_gain, over = (
            prudent.fit(problem, history, evaluate=False),
            np.random.default_rng(seed),
            [],
            [],
            0,
        )
        for trial in range(6):
            cases = campaigns(20, seed + 1 + trial, step, offers)[1][["size", "young"]]
            budget, equal = int(rng.integers(40, 110)), trial % 2
            totals = [f"sum(spend) {'==' if equal else '<='} {budget}", *["sum(offer != 'none') <= 7"] * offers]
            plan, menus = policy.plan(cases, totals), [listed(policy, case, 101) for case in cases.to_dict("records")]
            best = least_cost(menus, [budget if equal else 0, 0], [budget, 7])
            cost, spent = np.sum([(each.predicted_cost, each.decision["spend"]) for each in plan.results], axis=0)
            lost.append((cost - best) / abs(best))
            lost_gain.append((cost - best) / (sum(min(menu, key=lambda item: item[1])[0] for menu in menus) - best))
            over = max(over, abs(spent - budget) if equal else spent - budget)
        print(
            f"step {step}, offers {offers}: at worst {max(lost):.3%} short of the reference, or {max(lost_gain):.3%} "
            f"of what the budget buys; the total is missed by at most {over:.1g}",
            flush=True,
        )


def scale(seed: int) -> None:
    for step in (None, 1):
        policy = prudent.fit(*campaigns(1500, seed, step, False), evaluate=False)
        cases = [
            prudent.Case(each) for each in campaigns(10_000, seed + 1, step, False)[1].iloc[:, :2].to_dict("records")
        ]
        policy.plan(cases[:20], ["sum(spend) <= 60"])
        start = time.process_time()
        policy.prescribe_many(cases)
        middle = time.process_time()
        plan = policy.plan(cases, ["sum(spend) <= 30000"])
        alone, together = middle - start, time.process_time() - middle
        print(f"step {step}: {together:.1f} s against {alone:.1f} s, {together / alone:.1f} times; {plan.totals[0]}")


def by_dynamic_programming(values: Any, weights: Any, budget: int, equal: bool) -> float:
    """The greatest sum of one of each row's values, where taking column k uses k times the row's weight."""
    best = np.r_[0.0, np.full(budget, -np.inf)]
    for row, weight in zip(values, weights, strict=True):
        moved = [np.r_[np.full(k * weight, -np.inf), best][: budget + 1] + value for k, value in enumerate(row)]
        best = np.max(moved, axis=0)
    return float(best[-1] if equal else best.max())


def whole_numbers(count: int, seed: int, trials: int) -> list[float]:
    """The share lost in each trial. The formula holds the separable part, so the optimum is known exactly."""
    rng, names, units = np.random.default_rng(seed), [f"z{j}" for j in range(count)], np.arange(11)
    heights, halves, powers = rng.uniform(10, 50, count), rng.uniform(1, 6, count), rng.choice([1, 2, 3], count)
    parts = (f"{a} * {z}^{k} / ({b**k} + {z}^{k})" for z, a, b, k in zip(names, heights, halves, powers, strict=True))
    values = heights[:, None] / (1 + (halves[:, None] / np.maximum(units, 1e-30)) ** powers[:, None])
    problem = prudent.Problem(
        name="whole",
        covariates=["x"],
        outcomes=["y"],
        maximize=f"0 * y + {' + '.join(parts)}",
        decisions={name: {"min": 0, "max": 10, "step": 1} for name in names},
    )
    history = pd.DataFrame(rng.integers(11, size=(300, count + 2)), columns=[*names, "x", "y"])
    fixed = {"variance_weight": 0, "bias_weight": 0, "min_support": 0, "settings": {"target": "outcomes"}}
    policy, lost = prudent.fit(problem, history, learner="ols", evaluate=False, **fixed), []
    for trial in range(trials):
        weights, equal = rng.integers(1, 6 if trial & 2 else 2, count), bool(trial & 1)
        budget = int(weights.sum() * rng.uniform(1, 5))
        used = " + ".join(f"{weight} * {name}" for weight, name in zip(weights, names, strict=True))
        answer = policy.prescribe({"x": 5}, constraints=[f"{used} {'==' if equal else '<='} {budget}"])
        z = np.array(list(answer.decision.values()), int)
        assert weights @ z == budget if equal else weights @ z <= budget
        lost.append(1 - values[np.arange(count), z].sum() / by_dynamic_programming(values, weights, budget, equal))
    return lost


def whole(seed: int) -> None:
    for count in (12, 30):
        lost = np.concatenate([whole_numbers(count, seed + k, 8) for k in range(5)])
        print(f"{count} decisions, {len(lost)} budgets: {lost.mean():.3%} short on average, {lost.max():.3%} at worst")


if __name__ == "__main__":
    parser, parts = argparse.ArgumentParser(description=__doc__), {"plans": plans, "scale": scale, "whole": whole}
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seed", type=int, default=1000, help="Tune on those below 500.")
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options.seed)
