"""Training on a million rows, and streaming a million cases, through the command: `python -m benchmarks.scale`."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import prudent
from benchmarks.timing import median_ms

COVARIATES = [f"x{k}" for k in range(20)]
PROBLEM = f"""name = "scale"
covariates = {COVARIATES}
outcomes = ["units"]
maximize = "(price - 2) * units - advert"
[decisions]
price = {{ min = 2, max = 12 }}
advert = {{ min = 0, max = 40 }}
"""


def simulate(rows: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, len(COVARIATES)))
    price, advert = rng.normal(5 + 0.5 * x[:, 0], 1).clip(2, 12), rng.gamma(4, 3, rows)
    level = 5 + 0.3 * x[:, 0] + 0.2 * np.sin(2 * x[:, 1]) + 0.3 * (x[:, 2] > 0.5) + 0.1 * np.log1p(advert)
    units = rng.poisson(np.exp(level - (0.3 + 0.05 * np.tanh(x[:, 3])) * price))
    return pd.DataFrame(x, columns=COVARIATES).assign(price=price, advert=advert, units=units).round(3)


def run(folder: Path, *words: str) -> str:
    """The command's time and peak memory."""
    start, environment = time.perf_counter(), os.environ | {"PRUDENT_DATABASE_URL": f"sqlite:///{folder}/registry.db"}
    command = [sys.executable, "-m", "prudent_service", *words]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log) as process,
    ):
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit((folder / "log").read_text())
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return f"{time.perf_counter() - start:.0f} s, {megabytes:,.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="*", default=[10_000, 100_000, 1_000_000])
    parser.add_argument("--cases", type=int, nargs="*", default=[100_000, 1_000_000])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, policies = Path(name), {}
        (folder / "problem.toml").write_text(PROBLEM)

        def write(rows: int, file: str) -> None:
            """In pieces, since a child process starts out with its parent's peak memory."""
            for first in range(0, rows, 20_000):
                piece = simulate(min(rows - first, 20_000), first)
                piece.to_csv(folder / file, index=False, header=not first, mode="a" if first else "w")

        for version, rows in enumerate(arguments.rows, 1):
            write(rows, "history.csv")
            cost = run(folder, "train", "problem.toml", "--data", "history.csv")
            policies[rows] = folder / f"{version}.prudent"
            run(folder, "models", "export", f"scale@{version}", str(policies[rows]))
            print(
                f"{rows:,} rows: trained in {cost}; model of {policies[rows].stat().st_size / 2**20:.1f} MB", flush=True
            )
        cases = simulate(200, 1)[COVARIATES].to_dict("records")
        for rows, path in policies.items():
            print(f"{rows:,} rows: {median_ms(prudent.load(path).prescribe, cases):.2f} ms a prescription", flush=True)
        # Streaming is the same for every learner, so the quickest stands for them.
        write(2000, "history.csv")
        run(folder, "train", "problem.toml", "--data", "history.csv", "--learner=ols", "--set=target=cost", "--promote")
        for cases in arguments.cases:
            write(cases, "cases.csv")
            print(
                f"{cases:,} cases: {run(folder, 'prescribe', 'scale', '--data', 'cases.csv', '--out', 'out.csv')}",
                flush=True,
            )


if __name__ == "__main__":
    main()
