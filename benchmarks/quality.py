"""Decision quality beside other tools, and the intervals' coverage: `python -m benchmarks.quality [PROBLEM ...]`.

Each draw's result is kept under --store, so a run can be resumed. Empty that folder after changing the engine.
"""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import prudent
from benchmarks.peers import PEERS, Table
from benchmarks.problems import LIFELIKE, PROBLEMS
from benchmarks.problems.scenario import Array, Scenario

SMALL = 300
CASES = 60
# A patient's own best dose is more than the covariates can tell, so it is no expectation for an interval to cover.
SCORED_BY_ERROR = {"warfarin"}


def decisions(policy: prudent.Policy, scenario: Scenario, **changes: Any) -> tuple[Array, list[prudent.Prescription]]:
    """The policy's prescriptions, with some of its guards switched off."""
    changed = prudent.Policy(policy._encoder, replace(policy._decider, **changes), policy._provenance)
    answers = [changed.prescribe(case) for case in policy._encoder.cases(scenario.cases)]
    return np.array([list(answer.decision.values()) for answer in answers]), answers


def run_draw(name: str, rows: int, seed: int, compare: bool, with_peers: bool) -> dict[str, Any]:
    scenario = PROBLEMS[name](rows, seed) if name == "warfarin" else PROBLEMS[name](rows, seed, CASES)
    policy = prudent.fit(scenario.problem, scenario.history, jobs=1)
    z, answers = decisions(policy, scenario)
    truth, chosen = scenario.true_cost(z), {"Prudent": z}
    if compare:
        chosen |= {
            "No restraint": decisions(policy, scenario, restraint=0.0)[0],
            "No limit": decisions(policy, scenario, limited=False)[0],
        }
    if compare and with_peers:
        chosen |= {peer: decide(Table(scenario)) for peer, decide in PEERS.items()}
    result: dict[str, Any] = {"problem": name, "rows": rows, "claims gain": policy.evaluation.verdict == "better"}
    if name != "placebo":
        score = (lambda z: scenario.true_cost(z).mean()) if name in SCORED_BY_ERROR else scenario.gain
        result |= {method: float(score(each)) for method, each in chosen.items()}
    if name not in SCORED_BY_ERROR:
        objective = truth if scenario.problem.sense == "minimize" else -truth
        inside = [
            answer.objective.low <= value <= answer.objective.high
            for answer, value in zip(answers, objective, strict=True)
        ]
        result |= {"covered": float(np.mean(inside)), "gain covered": gain_is_covered(policy, name, rows, seed)}
    return result


def gain_is_covered(policy: prudent.Policy, name: str, rows: int, seed: int) -> bool:
    """Whether the stored interval holds the policy's true mean improvement over many new cases."""
    # A lifelike problem's seed fixes its products and stores too, so only its own cases belong to the same world.
    many = PROBLEMS[name](rows, seed, CASES) if name in LIFELIKE else PROBLEMS[name](rows, seed + 10**6, 300)
    saved = many.true_cost(many.usual) - many.true_cost(decisions(policy, many)[0])
    stated = policy.evaluation.improvement
    blur = saved.std() / np.sqrt(len(saved))  # the truth is itself a mean over a sample of cases
    return bool(stated.low - blur <= saved.mean() <= stated.high + blur)


def markdown(table: pd.DataFrame) -> str:
    cells = table.map(lambda value: "" if pd.isna(value) else f"{value:.0f}" if value > 20 else f"{value:.2f}")
    lines = [
        ["Problem", *map(str, cells)],
        ["---"] * (1 + cells.shape[1]),
        *([name, *row] for name, row in cells.iterrows()),
    ]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def report(results: pd.DataFrame) -> None:
    large, small = results[results.rows > SMALL], results[results.rows == SMALL]
    methods = [name for name in ("Prudent", *PEERS, "No restraint", "No limit") if name in large]
    gains = large.groupby("problem", sort=False)[methods].mean().dropna(how="all")
    gains[f"Prudent, {SMALL} rows"] = small.groupby("problem").Prudent.mean()
    shares = large[~large.problem.isin(SCORED_BY_ERROR)][methods]
    few = small[~small.problem.isin(SCORED_BY_ERROR)].Prudent
    gains.loc["Mean"], gains.loc["Worst draw"] = [*shares.mean(), few.mean()], [*shares.min(), few.min()]
    print(markdown(gains), end="\n\n")
    known = results[results.problem != "placebo"].dropna(subset="covered").astype({"gain covered": float})
    print(markdown(known.groupby("problem", sort=False)[["covered", "gain covered"]].mean()), end="\n\n")
    for rows, part in (*known.groupby("rows"), ("all", known)):
        print(f"{rows} rows, {len(part)} draws: cost {part.covered.mean():.1%}, gain {part['gain covered'].mean():.1%}")
    placebo = results[results.problem == "placebo"]
    print(f"Placebo: a gain was claimed in {placebo['claims gain'].sum()} of {len(placebo)} draws")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS), help=", ".join(PROBLEMS))
    parser.add_argument("--draws", type=int, default=3, help="for each problem and size; five times as many of placebo")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--peers", action="store_true", help="score LightGBM, a random forest and EconML too")
    parser.add_argument("--store", type=Path, default=Path("build/quality"))
    arguments = parser.parse_args()
    arguments.store.mkdir(parents=True, exist_ok=True)
    results = []
    for name in arguments.problems:
        for rows in (4000 if name == "warfarin" else 2000, SMALL):
            for draw in range(arguments.draws * (5 if name == "placebo" else 1)):
                seed, compare = arguments.first_seed + draw, rows > SMALL and name != "placebo"
                path = arguments.store / f"{name}-{rows}-{seed}{'-peers' * arguments.peers}.json"
                if not path.exists():
                    with threadpool_limits(1):
                        path.write_text(json.dumps(run_draw(name, rows, seed, compare, arguments.peers)))
                results.append(json.loads(path.read_text()))
    report(pd.DataFrame(results))


if __name__ == "__main__":
    main()
