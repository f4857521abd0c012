"""Which draws are made. Each is kept in a file of its own, so that an interrupted run resumes."""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.paper import draws
from benchmarks.paper.draws import Result
from benchmarks.paper.lasso import warfarin_lasso
from prudent.runtime.workers import single_threaded_algebra

EXPERIMENTS = {each.__name__: each for each in (draws.pricing, draws.pricing_free, draws.warfarin, warfarin_lasso)}

Results = dict[str, dict[int, list[Result]]]  # by experiment, then by the history's size


class Size(NamedTuple):
    experiment: str
    rows: int
    tested: bool  # whether it gets enough draws for a paired test, or only enough for a curve


PLAN = (
    Size("pricing", 2000, True),
    Size("warfarin", 4000, True),
    Size("warfarin_lasso", 4000, True),
    Size("pricing", 200, True),
    Size("warfarin", 500, True),
    Size("pricing", 600, False),
    Size("warfarin", 1500, False),
    Size("pricing_free", 2000, False),
)


def run(plan: list[Size], tested_draws: int, curve_draws: int, folder: Path) -> Results:
    folder.mkdir(parents=True, exist_ok=True)
    results: Results = {}
    for size in plan:
        seeds = range(tested_draws if size.tested else curve_draws)
        results.setdefault(size.experiment, {})[size.rows] = [_draw(size, seed, folder) for seed in seeds]
    return {experiment: dict(sorted(by_size.items())) for experiment, by_size in results.items()}


def _draw(size: Size, seed: int, folder: Path) -> Result:
    path = folder / f"{size.experiment}-{size.rows}-{seed}.json"
    if not path.exists():
        start = time.process_time()
        with single_threaded_algebra():
            result = EXPERIMENTS[size.experiment](size.rows, seed)
        unfinished = path.with_suffix(".partial")
        unfinished.write_text(json.dumps(result), encoding="utf-8")
        unfinished.replace(path)
        print(f"{path.stem}: {time.process_time() - start:.1f} s", file=sys.stderr)
    return json.loads(path.read_text(encoding="utf-8"))
