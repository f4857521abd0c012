"""A rule of depth 3 for warfarin, beside the full model and EconML's policy trees: `python -m benchmarks.rules`."""

from __future__ import annotations

import argparse
import warnings

import numpy as np
from econml.policy import DRPolicyTree, PolicyTree
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import prudent
from benchmarks.paper.tables import markdown
from benchmarks.peers import Table
from benchmarks.problems import PROBLEMS
from benchmarks.problems.scenario import Array, Scenario

ROWS, DEPTH = 4000, 3
GRID_SIZES = (4, 8)
LEAST_GROUP = ROWS // 50  # as a rule's


def doubly_robust_tree(table: Table, size: int, honest: bool) -> Array:
    """The grid is the middles of equally common bands of past doses, and the reward is minus the squared response."""
    dose = table.z[:, 0]
    bands = np.searchsorted(np.quantile(dose, np.arange(1, size) / size), dose)
    tree = DRPolicyTree(
        model_regression=RandomForestRegressor(50, min_samples_leaf=15, max_features=0.3, random_state=0),
        model_propensity=make_pipeline(StandardScaler(), LogisticRegression(C=0.1, max_iter=300)),
        min_propensity=0.02,
        max_depth=DEPTH,
        min_samples_leaf=LEAST_GROUP,
        honest=honest,
        random_state=0,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        chosen = tree.fit(-(table.y[:, 0] ** 2), bands, X=table.x).predict(table.cases)
    return np.array([np.median(dose[bands == band]) for band in range(size)])[chosen]


def tree_on_model(table: Table, scenario: Scenario, policy: prudent.Policy) -> Array:
    """The greedy tree is handed the full model's own costs, so that only the search and the questions differ."""
    cases = scenario.history[list(scenario.cases)].astype(object)
    cases = cases.where(cases.notna(), None).to_dict("records")
    curves = [policy.curve(case, "dose", decision={"dose": 0}, points=101).points for case in cases]
    rewards = np.array([[-point.penalized_cost for point in curve] for curve in curves])
    tree = PolicyTree(max_depth=DEPTH, min_samples_leaf=LEAST_GROUP, honest=False, random_state=0)
    return np.array([point.value for point in curves[0]])[tree.fit(table.x, rewards).predict(table.cases)]


def run_draw(seed: int) -> dict[str, float]:
    scenario = PROBLEMS["warfarin"](ROWS, seed)
    policy, table = prudent.fit(scenario.problem, scenario.history, evaluate=False, jobs=1), Table(scenario)
    rule = policy.rule(DEPTH)

    def error(doses: Array) -> float:
        return float(scenario.true_cost(np.reshape(doses, (-1, 1))).mean())

    past = error(scenario.usual)
    full, ruled = (error(each.prescribe(scenario.cases)["prescribed_dose"].to_numpy()) for each in (policy, rule))
    # The peer gets the best of its settings, judged on the very patients that it is scored on.
    robust = min(error(doubly_robust_tree(table, size, honest)) for size in GRID_SIZES for honest in (True, False))
    return {
        "Past doses": past,
        "Full model": full,
        "Rule": ruled,
        "`DRPolicyTree`": robust,
        "`PolicyTree` on the model": error(tree_on_model(table, scenario, policy)),
        "Gain kept": (past - ruled) / (past - full),
        "As stated": rule.describe()["rule"]["kept_share"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=2000)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        draws = {str(seed): run_draw(seed) for seed in arguments.first_seed + np.arange(arguments.draws)}
    names = list(next(iter(draws.values())))
    draws["Mean"] = {name: float(np.mean([draw[name] for draw in draws.values()])) for name in names}
    lines = [[seed, *(f"{x:.1f}" if x > 2 else f"{x:.2f}" for x in draw.values())] for seed, draw in draws.items()]
    print(markdown(["Seed", *names], lines))


if __name__ == "__main__":
    main()
