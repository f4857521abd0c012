"""The optimal tree's held-out error beside the greedy tree's, at equal depth: `python -m benchmarks.trees`."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.paper.methods import Draw
from benchmarks.paper.tables import markdown
from benchmarks.problems import STANDARD
from benchmarks.problems.scenario import Array
from prudent.scoring.surface import OUTCOMES, score
from prudent.training.replaying import situation_of

ROWS, HELD_ROWS = 2000, 1000
TREES: dict[str, tuple[str, dict[str, Any]]] = {
    "Greedy": ("tree", {}),
    "Optimal, constant leaves": ("optimal_tree", {"leaves": "constant"}),
    "Optimal, leaves tuned": ("optimal_tree", {}),
}


def errors(problem: str, depth: int, seed: int) -> Array:
    """For each of TREES, the mean squared error of the outcomes as a share of their variance."""
    scenario = STANDARD[problem](ROWS + HELD_ROWS, seed)
    draw, held = Draw(scenario.problem, scenario.history[:ROWS], seed), scenario.history[ROWS:]
    cases = draw.encode(held[list(scenario.cases)], np.ascontiguousarray(held[list(scenario.bounds)], float))
    y, found = held[scenario.outcomes].to_numpy(float), []
    for learner, given in TREES.values():
        shared = {"depth": depth, "target": "outcomes", "split_on": "outcomes"}
        decider, _ = draw.train(learner, False, shared | given, "theory")  # which tunes by error alone
        scores = [score(situation_of(decider, cases, i).surface, cases.z[[i]], False)[0] for i in range(len(y))]
        found.append(np.mean((np.array(scores)[:, OUTCOMES:] - y) ** 2 / y.var(axis=0)))
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--depth", type=int, default=3)
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    seeds, lines = range(arguments.first_seed, arguments.first_seed + arguments.draws), []
    for problem in STANDARD:
        with threadpool_limits(1):
            found = np.array([errors(problem, arguments.depth, seed) for seed in seeds])
        wins = (found < found[:, :1]).sum(axis=0)
        cells = [f"{error:.3f} ({count})" for error, count in zip(found.mean(axis=0), wins, strict=True)]
        lines.append([problem, f"{found[:, 0].mean():.3f}", *cells[1:]])
    print(markdown(["Problem", *TREES], lines))
    print(f"\nIn brackets: the draws, of {len(seeds)}, in which it beat the greedy tree.")


if __name__ == "__main__":
    main()
