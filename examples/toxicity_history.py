"""Makes up patients for toxicity.toml, and writes toxicity_history.csv and toxicity_cases.csv."""

from __future__ import annotations

import numpy as np
import pandas as pd


def simulate(rows: int, seed: int) -> pd.DataFrame:
    """Drug b suits patients with the marker, and c spares the kidneys. Doctors dosed low, and favoured a."""
    rng = np.random.default_rng(seed)
    age, marker = rng.integers(35, 85, rows), rng.random(rows) < 0.4
    kidneys = (rng.normal(80, 18, rows) - 0.5 * (age - 60)).clip(25, 130).round()
    drug = rng.choice(3, rows, p=[0.5, 0.25, 0.25])
    dose = (5 * np.round(rng.normal(30 + 0.25 * kidneys, 20) / 5)).clip(10, np.where(drug == 2, 90, 120))
    shrinkage = np.choose(drug, [60, 45 + 35 * marker, 52]) * dose / (50 + dose) - 0.1 * (age - 60)
    load = dose / np.where(drug == 2, 75, kidneys)
    toxicity = rng.random(rows) < 1 / (1 + np.exp(4.5 - 3.5 * load - 0.02 * (age - 60)))
    return pd.DataFrame(
        {
            "age": age,
            "kidney_function": kidneys,
            "marker": marker,
            "drug": np.array(["a", "b", "c"])[drug],
            "dose": dose,
            "shrinkage": rng.normal(shrinkage, 8).round(1),
            "toxicity": toxicity.astype(int),
        }
    )


if __name__ == "__main__":
    simulate(3000, 0).to_csv("toxicity_history.csv", index=False)
    simulate(8, 1)[["age", "kidney_function", "marker"]].to_csv("toxicity_cases.csv", index=False)
    print("Wrote toxicity_history.csv and toxicity_cases.csv")
