"""Simulates the five-product shop of Bertsimas and McCord (2018), appendix C.1, for pricing.toml."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

COVARIATES = ["x1", "x2"]
PRICES = [f"price_{product}" for product in range(1, 6)]
DEMANDS = [f"demand_{product}" for product in range(1, 6)]
# How much each covariate (row) bears on each product (column).
_LOADINGS = np.array([[1, 1, 0, 0, 0.5], [0, 0, 1, 1, 0.5]])
# The effect of each price (row) on the other products' demand (column).
_CROSS_EFFECTS = np.array([[0, -1, 1, 1, 0], [-1, 0, 1, 1, 0], [0] * 5, [0] * 5, [0] * 5])


def expected_demand(covariates: Floats, prices: Floats) -> Floats:
    """(rows, 5), from covariates (rows, 2) and prices (rows, 5)."""
    own_effect = prices * (prices + covariates @ _LOADINGS) / 10
    return np.asarray(500 - own_effect - covariates[:, [0, 0, 1, 1, 1]] ** 2 / 10 + prices @ _CROSS_EFFECTS)


def expected_revenue(covariates: Floats, prices: Floats) -> Floats:
    """(rows,): the truth that a policy can be scored against."""
    return np.asarray((prices * expected_demand(covariates, prices)).sum(axis=1))


def simulate(rows: int = 2000, cases: int = 100, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A history, and the covariates of new cases. As in the paper, past prices are Gaussian, so some are negative."""
    rng = np.random.default_rng(seed)
    new_cases = pd.DataFrame(rng.normal(10, 1, (cases, 2)), columns=COVARIATES)
    covariates = rng.normal(10, 1, (rows, 2))
    prices = rng.normal(covariates @ _LOADINGS, 10)
    demands = rng.normal(expected_demand(covariates, prices), 50)
    return pd.DataFrame(np.hstack([covariates, prices, demands]), columns=COVARIATES + PRICES + DEMANDS), new_cases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2000, help="past cases (default 2000)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path(), help="the folder to write to (default: this one)")
    arguments = parser.parse_args()
    if arguments.rows < 1 or arguments.seed < 0:
        parser.error("--rows must be at least 1, and --seed at least 0")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, table in zip(("history", "cases"), simulate(arguments.rows, seed=arguments.seed), strict=True):
        path = arguments.out / f"pricing_{name}.csv"
        table.round(2).to_csv(path, index=False)
        print(f"Wrote {len(table):,} rows to {path}")


if __name__ == "__main__":
    main()
