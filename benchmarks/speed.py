"""Prescription times, beside their baselines in the same run: `python -m benchmarks.speed`.

Run it on an idle machine with at least two cores. Times are medians, and are those of a whole `Policy.prescribe`.
"""

from __future__ import annotations

import statistics
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestRegressor

import prudent
from benchmarks.problems import PROBLEMS
from benchmarks.timing import median_ms
from prudent.prescribing.warmup import warm_up
from prudent.runtime import pool
from prudent.solvers.cells import linear_cells, tree_cells
from prudent.solvers.conic import solve_conic_cell
from prudent.solvers.search import penalized

SCENARIO = PROBLEMS["pricing"](2000, 0, 200)
CASES = SCENARIO.cases.to_dict("records")
SLOW_CASES = 15
# A tenth of the cost's standard deviation, where tuning starts.
WEIGHTS = {"variance_weight": 1.0, "bias_weight": 1000.0}


def show(what: str, ours: float, baseline: float, target: float, remark: str = "") -> None:
    verdict = "ok" if baseline / ours >= target else "MISSED"
    print(
        f"{what:38}{ours:9.3f} ms{baseline:9.1f} ms{baseline / ours:8.1f}x  target {target:<4g}{verdict:7}{remark}",
        flush=True,
    )


def trained(learner: str, history: Any = SCENARIO.history, **options: Any) -> prudent.Policy:
    """Without the support limit, which would shrink the search, unless asked."""
    return prudent.fit(SCENARIO.problem, history, learner=learner, evaluate=False, **{"min_support": 0} | options)


def against_cvxpy(what: str, policy: prudent.Policy, cells_of: Callable[..., Any], target: float) -> None:
    decider, problems = policy._decider, []
    for case in CASES[:SLOW_CASES]:
        surface, _, region = policy._options(case, None, None)[0].usual[:3]
        problems.append((cells_of(surface, decider.cost, region, decider.penalties), region))
    optima = []

    def by_cvxpy(problem: Any) -> None:
        cells, region = problem
        boxes = enumerate(zip(cells.lows, cells.highs, strict=True))
        optima.append(min(solve_conic_cell(cells, cell, region, low, high).value for cell, (low, high) in boxes))

    baseline = median_ms(by_cvxpy, problems)
    excess = max(
        (policy.prescribe(case).penalized_cost - best) / abs(best)
        for case, best in zip(CASES, optima[1:], strict=False)
    )
    cells = statistics.median(len(cells.lows) for cells, _ in problems)
    show(
        what,
        median_ms(policy.prescribe, CASES),
        baseline,
        target,
        f"{cells} cells; at most {excess:.0e} above cvxpy's optimum",
    )


def grid_descent(costs_of: Callable[[np.ndarray], np.ndarray]) -> float:
    """Five starts, three sweeps, 50 points a line."""
    best = np.inf
    for z in np.random.default_rng(0).uniform(0, 50, (5, 5)):
        for j in list(range(5)) * 3:
            line = np.tile(z, (50, 1))
            line[:, j] = np.linspace(0, 50, 50)
            costs = costs_of(line)
            z[:], best = line[costs.argmin()], min(best, costs.min())
    return float(best)


def ensembles() -> prudent.Policy:
    history = SCENARIO.history.to_numpy()
    forest = RandomForestRegressor(100, min_samples_leaf=5, random_state=0)
    forest.fit(history[:, :7], -(history[:, 2:7] * history[:, 7:]).sum(axis=1))

    def by_grid(case: dict[str, float]) -> None:
        grid_descent(lambda line: forest.predict(np.hstack([np.tile(list(case.values()), (len(line), 1)), line])))

    baseline = median_ms(by_grid, CASES[:SLOW_CASES])
    policy = trained("forest", settings={"min_leaf": 5, "target": "cost", "split_on": "cost"}, **WEIGHTS)
    margins = []
    for case in CASES[:50]:
        surface = policy._options(case, None, None)[0].usual.surface
        reached = grid_descent(lambda line, surface=surface: penalized(surface, policy._decider.penalties, line))
        margins.append(reached - policy.prescribe(case).penalized_cost)
    share = np.mean(np.array(margins) >= -1e-6)
    remark = f"median {statistics.median(margins):.0f} lower than grid descent, no higher in {share:.0%}"
    show("Forest against grid descent", median_ms(policy.prescribe, CASES), baseline, 100, remark)
    auto = trained("auto", min_support=None)
    show("auto against grid descent", median_ms(auto.prescribe, CASES), baseline, 10)
    return auto


def two_cores(what: str, function: Callable[[Any], Any], items: Sequence[Any]) -> None:
    times: dict[int, list[float]] = {1: [], 2: []}
    for threads in (1, 2) * 5:
        pool.configure(threads)
        times[threads].append(median_ms(function, items))
    show(what, statistics.median(times[2]), statistics.median(times[1]), 1.7)


def main() -> None:
    warm_up()
    leaves = {"target": "outcomes", "split_on": "outcomes"}
    tree = trained("tree", settings={"min_leaf": 10, **leaves}, **WEIGHTS)
    against_cvxpy("Tree against cvxpy per leaf", tree, tree_cells, 200)
    against_cvxpy(
        "Linear against cvxpy", trained("ols", settings={"target": "cost"}, variance_weight=20), linear_cells, 10
    )
    auto = ensembles()
    batch = [prudent.Case(case) for case in CASES]
    two_cores("Two cores against one, 200 cases", auto.prescribe_many, [batch])
    two_cores("The same with a tree", tree.prescribe_many, [batch])
    # Large leaves, and a bias that outweighs their differences, so that few can be skipped.
    long = PROBLEMS["pricing"](400_000, 0, 1).history
    hard = trained("tree", long, settings={"min_leaf": 250, **leaves}, variance_weight=1, bias_weight=30_000)
    surface, _, region = hard._options(CASES[0], None, None)[0].usual[:3]
    count = len(tree_cells(surface, hard._decider.cost, region, hard._decider.penalties).lows)
    two_cores(f"Two cores against one, {count} leaves", hard.prescribe, CASES[:20])


if __name__ == "__main__":
    main()
