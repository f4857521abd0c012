"""Quality, verdict and coverage on problems drawn at random: `python -m benchmarks.trust`.

Each problem's result is kept under --store, so a run can be resumed. Empty that folder after changing the engine.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import prudent
from benchmarks.peers import PEERS, Table
from benchmarks.problems.scenario import Array
from benchmarks.problems.wild import wild
from benchmarks.quality import decisions, markdown

HARM, WORTHWHILE = -0.05, 0.5


def run_problem(rows: int, seed: int, learner: str, with_peers: bool) -> dict[str, Any]:
    scenario, traits = wild(rows, seed)
    policy = prudent.fit(scenario.problem, scenario.history, learner=learner, jobs=1)
    z, answers = decisions(policy, scenario)
    usual = np.array([list(answer.usual.decision.values()) for answer in answers])
    truth, evaluation = scenario.true_cost(z), policy.evaluation
    saved, moved = scenario.true_cost(scenario.usual) - truth, (z != usual).any(axis=1)
    blur = saved.std() / np.sqrt(len(saved))  # the truth is itself a mean over a sample of cases
    objective = truth if scenario.problem.sense == "minimize" else -truth
    gains = {"Prudent": scenario.gain(z), "Usual decision": scenario.gain(usual)}
    if with_peers:
        gains |= {peer: scenario.gain(decide(Table(scenario))) for peer, decide in PEERS.items()}
    return {
        "traits": traits,
        "gains": gains,
        "better": evaluation.verdict == "better",
        "warnings": sorted({notice.code for notice in policy.warnings}),
        "improvement": bool(evaluation.improvement.low - blur <= saved.mean() <= evaluation.improvement.high + blur),
        "objective": inside([answer.objective for answer in answers], objective).tolist(),
        # A case that keeps its usual decision gains exactly nothing, which would flatter the coverage.
        "gain": inside([answer.gain for answer in answers], scenario.true_cost(usual) - truth)[moved].tolist(),
    }


def inside(intervals: list[Any], truths: Array) -> Array:
    return np.array([each.low <= truth <= each.high for each, truth in zip(intervals, truths, strict=True)])


def report(results: list[dict[str, Any]]) -> None:
    gains, better = pd.DataFrame([each["gains"] for each in results]), np.array([each["better"] for each in results])
    table = {"Mean gain": gains.clip(-1).mean(), "Median": gains.median(), "Harmful": (gains < HARM).mean()}
    print(markdown(pd.DataFrame(table)).replace("Problem", "Method"))
    harmful, worthwhile = gains.Prudent < HARM, gains.Prudent > WORTHWHILE
    print(f"Called better: {better[harmful].sum()} of {harmful.sum()} harmful, ", end="")
    print(f"{better[worthwhile].sum()} of {worthwhile.sum()} worthwhile")
    for name in ("improvement", "objective", "gain"):
        print(f"The interval of the {name} covers {np.hstack([each[name] for each in results]).mean():.1%}")
    print("Warnings:", pd.Series([code for each in results for code in each["warnings"]]).value_counts().to_dict())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=500, help="the engine's constants were set on lower seeds")
    parser.add_argument("--rows", type=int, default=2000)
    parser.add_argument("--learner", default="auto")
    parser.add_argument("--peers", action="store_true", help="score LightGBM, a random forest and EconML too")
    parser.add_argument("--store", type=Path, default=Path("build/trust"))
    arguments = parser.parse_args()
    arguments.store.mkdir(parents=True, exist_ok=True)
    results = []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.problems):
        path = arguments.store / f"{arguments.learner}-{arguments.rows}-{seed}{'-peers' * arguments.peers}.json"
        if not path.exists():
            with threadpool_limits(1):
                path.write_text(json.dumps(run_problem(arguments.rows, seed, arguments.learner, arguments.peers)))
        results.append(found := json.loads(path.read_text()))
        verdict = "better" if found["better"] else "-"
        print(f"{seed:5} gain {found['gains']['Prudent']:5.2f}  {verdict:7}{found['traits']}", flush=True)
    report(results)


if __name__ == "__main__":
    main()
