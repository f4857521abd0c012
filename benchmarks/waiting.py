"""What users wait for, each beside its baseline in the same run: `python -m benchmarks.waiting [PART ...]`.

Run it on an idle machine with two cores. `--release FOLDER` names a checkout of an earlier release to compare with.
"""

from __future__ import annotations

import argparse
import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks import scale
from benchmarks.problems import PROBLEMS
from benchmarks.problems.scenario import real_data
from benchmarks.timing import median_ms

ROOT = Path(__file__).parents[1]
PRUDENT = ("-m", "prudent_service")
TRAIN = (*PRUDENT, "train", "problem.toml", "--data", "history.csv", "--promote")
PRESCRIBE = (*PRUDENT, "prescribe", "scale", "--data", "cases.csv", "--out", "out.csv")
# About half a minute's work for one core.
BATCHES = dict.fromkeys(("tree", "ols", "ridge", "lasso"), 60_000)
BATCHES |= {"optimal_tree": 20_000, "auto": 26_000, "boosted": 34_000, "forest": 10_000}
# In a process of its own, so that it runs on any release. The first fit loads the kernels.
TIMED_FIT = """
import sys, time, prudent
from benchmarks.problems import PROBLEMS
from benchmarks.timing import median_ms
name, rows = sys.argv[1], int(sys.argv[2])
small, scenario = PROBLEMS[name](300, 0), PROBLEMS[name](rows, 0)
prudent.fit(small.problem, small.history)
start = time.perf_counter()
policy = prudent.fit(scenario.problem, scenario.history)
print(time.perf_counter() - start, median_ms(policy.prescribe, policy._encoder.cases(scenario.cases[:100]) * 5))
"""


class Checkout:
    """Runs one checkout's code in a folder of its own."""

    def __init__(self, root: Path, folder: Path) -> None:
        self.root, self.folder, self.output = root, folder, ""
        paths = os.pathsep.join(str(root.resolve() / part) for part in ("models", "app", "."))
        self._environment = os.environ | {"PYTHONPATH": paths, "PRUDENT_DATABASE_URL": "sqlite:///registry.db"}
        for part in ("models", "app", "migrations"):  # as an install does, even where Python writes no bytecode itself
            compileall.compile_dir(root / part, quiet=1)
        folder.mkdir()
        (folder / "problem.toml").write_text(scale.PROBLEM)
        scale.simulate(2000, 0).to_csv(folder / "history.csv", index=False)

    def seconds(self, *words: str, cache: str | None = None) -> float:
        """With `cache`, on a copy of the code that has no kernels but those in that folder."""
        environment, start = dict(self._environment), time.perf_counter()
        if cache:
            environment |= self._bare(cache)
            start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *words], cwd=self.folder, env=environment, capture_output=True, text=True, check=False
        )
        if done.returncode:
            sys.exit(done.stderr)
        self.output = done.stdout
        return time.perf_counter() - start

    def write_cases(self, count: int) -> None:
        scale.simulate(count, 1)[scale.COVARIATES].to_csv(self.folder / "cases.csv", index=False)

    def _bare(self, cache: str) -> dict[str, str]:
        copy = self.folder / "code"
        for part in () if copy.exists() else ("models", "app", "migrations"):
            shutil.copytree(self.root / part, copy / part, ignore=shutil.ignore_patterns("*.nbi", "*.nbc"))
        paths = os.pathsep.join(str(copy / part) for part in ("models", "app"))
        return {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(self.folder / cache)}


def first_training(checkout: Checkout) -> str:
    first, second = (checkout.seconds(*TRAIN, cache="first") for _ in range(2))
    return f"first {first:.0f} s, second {second:.0f} s"


def compiling(checkout: Checkout) -> str:
    return f"{checkout.seconds('-m', 'prudent_service.precompile', cache='all'):.0f} s"


def few_cases(checkout: Checkout) -> str:
    checkout.write_cases(5)
    checkout.seconds(*TRAIN)
    checkout.seconds(*PRESCRIBE)
    pairs = [
        (checkout.seconds(*PRESCRIBE), checkout.seconds("-c", "import numpy, pandas, sqlalchemy")) for _ in range(7)
    ]
    ours, imports = map(statistics.median, zip(*pairs, strict=True))
    return f"{ours:.2f} s, {ours / imports:.1f} times the imports' {imports:.2f} s"


def training(checkout: Checkout) -> str:
    found = []
    for name, rows in (("pricing", "2000"), ("warfarin", "4000")):
        checkout.seconds("-c", TIMED_FIT, name, rows)
        seconds, milliseconds = map(float, checkout.output.split())
        found.append(f"{name} trains in {seconds:.1f} s and prescribes in {milliseconds:.2f} ms")
    return "; ".join(found)


def juice(checkout: Checkout) -> str:
    checkout.seconds(*TRAIN)  # so that nothing is left to compile
    files = str(ROOT / "examples" / "orange_juice.toml"), "--data", str(real_data("orange_juice.csv").resolve())
    return f"{checkout.seconds(*PRUDENT, 'train', *files, '--holdout-time', 'week'):.0f} s"


def two_cores(checkout: Checkout) -> str:
    found = []
    for learner, count in BATCHES.items() if checkout.root == ROOT else [("tree", BATCHES["tree"])]:
        checkout.write_cases(count)
        checkout.seconds(*TRAIN, "--learner", learner, "--no-evaluate")
        one, two = (checkout.seconds(*PRESCRIBE, "--jobs", jobs) for jobs in "12")
        found.append(f"{count:,} cases by {learner}: {one:.0f} s on one, {two:.0f} s on two, {one / two:.2f} times")
    return ("\n" + " " * 25).join(found)


def many_cases(checkout: Checkout) -> str:
    checkout.write_cases(1_000_000)
    checkout.seconds(*TRAIN, "--learner=ols", "--set=target=cost", "--no-evaluate")
    return f"a million in {checkout.seconds(*PRESCRIBE):.0f} s"


def causal_forest() -> str:
    """EconML's, with its default settings, on the pricing history that `training` uses."""
    from econml.dml import CausalForestDML

    from benchmarks.peers import Table

    table = Table(PROBLEMS["pricing"](2000, 0))
    took = median_ms(lambda seed: CausalForestDML(random_state=seed).fit(table.target, table.z, X=table.x), range(3))
    return f"{took / 1000:.1f} s"


PARTS: dict[str, Callable[[Checkout], str]] = {
    each.__name__: each for each in (first_training, compiling, few_cases, training, juice, two_cores, many_cases)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--release", type=Path)
    arguments = parser.parse_args()
    roots = {"this": ROOT} | ({"release": arguments.release} if arguments.release else {})
    with tempfile.TemporaryDirectory() as folder:
        checkouts = {name: Checkout(root, Path(folder, name)) for name, root in roots.items()}
        for part in arguments.parts:
            for name, checkout in checkouts.items():
                print(f"{part:16}{name:9}{PARTS[part](checkout)}", flush=True)
            if part == "training":
                print(f"{part:16}{'EconML':9}{causal_forest()}", flush=True)


if __name__ == "__main__":
    main()
