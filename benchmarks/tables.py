"""How reading scales with rows and with unused columns, as ratios within one run: `python -m benchmarks.tables`."""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import prudent
from prudent import simulate

ROWS, UNUSED = 20_000, 5000
# Each job runs in a process of its own, and reports its processor time and the growth of its peak memory.
_READ_HISTORY = """
import re, sys, time, prudent
from prudent.tables import read_history, read_table
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
policy = prudent.load(sys.argv[1])
before, start = peak(), time.process_time()
read_history(policy.problem, read_table(sys.argv[2], names=policy.problem._column_names))
print(time.process_time() - start, (peak() - before) / 1024)
"""


def _save(table: pd.DataFrame, path: Path) -> Path:
    if path.suffix == ".jsonl":
        table.to_json(path, orient="records", lines=True)
    elif path.suffix == ".xlsx":
        table.to_excel(path, index=False, engine="xlsxwriter")
    elif path.suffix == ".parquet":
        table.to_parquet(path)
    else:
        table.to_csv(path, index=False)
    return path


def _command_seconds(folder: Path, *arguments: object) -> float:
    environment = os.environ | {"PRUDENT_DATABASE_URL": f"sqlite:///{folder / 'prudent.db'}"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "prudent_service", *map(str, arguments)]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _history_cost(model: Path, path: Path) -> list[float]:
    done = subprocess.run([sys.executable, "-c", _READ_HISTORY, model, path], check=True, capture_output=True)
    return [float(word) for word in done.stdout.split()]


def main() -> None:
    dosing = simulate.dosing(10 * ROWS)
    cases = dosing.history.head(8)
    unused = pd.DataFrame(np.random.default_rng(0).random((8, UNUSED)).round(4)).add_prefix("unused_")
    with tempfile.TemporaryDirectory() as name:
        folder, model = Path(name), Path(name) / "model"
        prudent.fit(dosing.problem, dosing.history.head(500), learner="ols", evaluate=False).save(model)
        _command_seconds(folder, "models", "import", model)
        for suffix in (".csv", ".jsonl", ".xlsx", ".parquet"):
            paths = (_save(table, folder / f"cases{suffix}") for table in (cases, cases.join(unused)))
            none, many = (_command_seconds(folder, "prescribe", dosing.problem.name, "--data", path) for path in paths)
            print(f"8 cases, {suffix}: {none:.2f} s; with {UNUSED:,} unused columns, {many / none:.2f} times that")
        for suffix in (".csv", ".jsonl", ".parquet"):
            paths = (_save(dosing.history.head(rows), folder / f"history{suffix}") for rows in (ROWS, 10 * ROWS))
            (seconds, memory), (more_seconds, more_memory) = (_history_cost(model, path) for path in paths)
            print(
                f"History of {ROWS:,} rows, {suffix}: {seconds:.2f} s and {memory:.0f} MB; with ten times the rows, "
                f"{more_seconds / seconds:.1f} times the time and {more_memory / memory:.1f} times the memory"
            )


if __name__ == "__main__":
    main()
