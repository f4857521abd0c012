"""Orange juice, trained on the earlier weeks and judged on the last 20: `python -m benchmarks.juice`."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
import pandas as pd

import prudent
from benchmarks.problems.scenario import real_data
from prudent.problem import feasible_set

PROBLEM_FILE = Path(__file__).parents[1] / "examples" / "orange_juice.toml"


def main() -> None:
    problem, table = prudent.Problem.from_file(PROBLEM_FILE), pd.read_csv(real_data("orange_juice.csv"))
    is_late = table.week > table.week.max() - 20
    early, late, start = table[~is_late], table[is_late], time.perf_counter()
    policy = prudent.fit(problem, early, holdout_time="week")
    print(f"Trained on {len(early):,} rows in {time.perf_counter() - start:.0f} s")
    print("Stored evaluation:", policy.evaluation, *policy.warnings, sep="\n  ")
    print("On the last 20 weeks:", policy.evaluate(late), sep="\n  ", flush=True)

    cases, names = late.sample(200, random_state=0), list(problem.decision_names)
    answers = policy.prescribe(cases)
    prices = answers.filter(like="prescribed_").set_axis(names, axis=1)
    broken = 0
    for (_, case), z in zip(cases.iterrows(), prices.to_numpy(), strict=True):
        limits = feasible_set(problem, case.to_dict())
        broken += not np.all((limits.lower - 1e-9 <= limits.rows @ z) & (limits.rows @ z <= limits.upper + 1e-9))
    print(f"{broken} of {len(cases)} cases break a constraint; {(answers.error != '').sum()} were refused")
    columns = {"prescribed": prices.mean(), "logged": cases[names].mean(), "highest": prices.max()}
    columns["highest before"] = early[names].max()
    columns["at limit"] = pd.Series({name: answers.warnings.str.contains(name).mean() for name in names})
    print(pd.DataFrame(columns).round(2))


if __name__ == "__main__":
    main()
