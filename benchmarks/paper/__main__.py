"""Reproduces the paper's experiments: prints the tables and draws the plots of docs/paper.md."""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks.paper.plan import EXPERIMENTS, PLAN, run
from benchmarks.paper.plots import save_plots
from benchmarks.paper.tables import report
from benchmarks.problems.scenario import real_data

ROOT = Path(__file__).parents[2]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--draws", type=int, default=12, help="at sizes with a paired test (default 12; the paper 100)")
    parser.add_argument("--curve-draws", type=int, default=3, help="at the other sizes (default 3)")
    parser.add_argument("--only", choices=list(EXPERIMENTS), help="one experiment; pricing needs no data file")
    parser.add_argument(
        "--results", type=Path, default=ROOT / "build/paper", help="stored draws; empty it to start anew"
    )
    parser.add_argument("--figures", type=Path, default=ROOT / "docs/figures", help="where the plots go")
    arguments = parser.parse_args()
    if min(arguments.draws, arguments.curve_draws) < 2:
        parser.error("--draws and --curve-draws must be at least 2")
    plan = [size for size in PLAN if arguments.only in (None, size.experiment)]
    if any(size.experiment.startswith("warfarin") for size in plan) and not real_data("iwpc.csv").is_file():
        parser.error(f"{real_data('iwpc.csv')} does not exist")
    results = run(plan, arguments.draws, arguments.curve_draws, arguments.results)
    print(report(results))
    save_plots(results, arguments.figures)


if __name__ == "__main__":
    main()
