"""Turns the IWPC patients into the semi-synthetic history of Bertsimas and McCord (2018), appendix C.2.

The patients and their stable doses are real. The past doses and the responses to them are simulated.
Data: International Warfarin Pharmacogenetics Consortium (NEJM 2009), distributed by PharmGKB under CC BY-SA 4.0.
"""

from __future__ import annotations

import argparse
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

PROBLEM_FILE = Path(__file__).with_name("warfarin.toml")
CASES = 1410
_STABLE_DOSE = "Therapeutic Dose of Warfarin"
_REACHED = "Subject Reached Stable Dose of Warfarin"


def read_patients(path: str | Path) -> pd.DataFrame:
    """The patients who reached a stable dose: their raw covariates, and `stable_dose` in mg a week."""
    covariates = tomllib.loads(PROBLEM_FILE.read_text(encoding="utf-8"))["covariates"]
    table = pd.read_csv(path, usecols=[*covariates, _STABLE_DOSE, _REACHED])
    stable = table[table[_STABLE_DOSE].notna() & (table[_REACHED] == 1)].reset_index(drop=True)
    patients: pd.DataFrame = stable[covariates]
    return patients.assign(stable_dose=stable[_STABLE_DOSE])


def simulate(patients: pd.DataFrame, rows: int = 4000, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A history with `dose` and `response`, and 1,410 other patients with the `stable_dose` to score against.

    The seed draws the split as well as the doses, and leaves the cases the same whatever `rows` is.
    """
    if not 0 < rows <= len(patients) - CASES:
        raise ValueError(f"the history can have 1 to {len(patients) - CASES:,} rows, not {rows:,}")
    rng = np.random.default_rng(seed)
    shuffled = patients.iloc[rng.permutation(len(patients))]
    bmi = (shuffled["Weight (kg)"] / (shuffled["Height (cm)"] / 100) ** 2).to_numpy()
    # Doctors are taken to go by body mass alone, and to guess where they do not know it.
    by_mass = rng.normal(30 + 15 * (bmi - np.nanmean(bmi)) / np.nanstd(bmi), 8)
    low_guess, guess = rng.uniform(0, 20, len(bmi)), rng.uniform(10, 50, len(bmi))
    dose = np.select([np.isnan(bmi), by_mass < 0], [guess, low_guess], by_mass).round(2)
    response = rng.normal(dose - shuffled["stable_dose"].to_numpy(), 20).clip(-40, 40).round(2)
    history = shuffled.drop(columns="stable_dose").assign(dose=dose, response=response)
    return history.iloc[CASES : CASES + rows].reset_index(drop=True), shuffled.iloc[:CASES].reset_index(drop=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("iwpc", type=Path, help="PharmGKB's IWPC subject data, saved as CSV")
    parser.add_argument("--rows", type=int, default=4000, help="past cases (default 4000)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path(), help="the folder to write to (default: this one)")
    arguments = parser.parse_args()
    try:
        tables = simulate(read_patients(arguments.iwpc), arguments.rows, arguments.seed)
    except (OSError, ValueError) as error:
        parser.error(f"cannot make a history from {arguments.iwpc}: {error}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, table in zip(("history", "cases"), tables, strict=True):
        path = arguments.out / f"warfarin_{name}.csv"
        table.to_csv(path, index=False)
        print(f"Wrote {len(table):,} rows to {path}")


if __name__ == "__main__":
    main()
