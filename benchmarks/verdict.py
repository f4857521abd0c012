"""Whether `robustness` and the gain's interval mean what they say: `python -m benchmarks.verdict`."""

from __future__ import annotations

import numpy as np
import pandas as pd

import prudent

STRENGTHS = (0.1, 0.2, 0.4)
SIZES = (2_000, 10_000, 50_000)
PROBLEM = prudent.Problem(
    name="trial", covariates=["x"], outcomes=["y"], decisions={"z": {"min": 0, "max": 20}}, maximize="y"
)


def confounded(strength: float, rows: int, seed: int) -> pd.DataFrame:
    """A hidden factor explains `strength` of what is left of both z and y. z itself has no effect."""
    x, hidden, whim, luck = np.random.default_rng(seed).normal(size=(4, rows))
    z = 10 + 0.5 * x + np.sqrt(strength) * hidden + np.sqrt(1 - strength) * whim
    y = 20 + x + np.sqrt(strength) / (1 - strength) * hidden + luck
    return pd.DataFrame({"x": x, "z": z, "y": y})


def stated_robustness(strength: float, rows: int, seed: int) -> float:
    """The whole gain is the hidden factor's doing, so that factor is exactly as strong as it takes to erase it."""
    return float(prudent.fit(PROBLEM, confounded(strength, rows, seed), jobs=1).evaluation.robustness)


def interval_width(rows: int, seed: int) -> float:
    history = confounded(0.0, rows, seed)
    history["y"] -= 0.3 * (history.z - 10.5 - history.x) ** 2
    gain = prudent.fit(PROBLEM, history, jobs=1).evaluation.improvement
    return gain.high - gain.low


def main() -> None:
    for strength in STRENGTHS:
        stated = [stated_robustness(strength, 4000, seed) for seed in (500, 501, 502)]
        print(f"The whole gain is due to a factor of strength {strength}; stated:", np.round(stated, 3), flush=True)
    for rows in SIZES:
        width = interval_width(rows, 500)
        print(f"{rows:,} rows: width {width:.4f}, times the root of the rows {width * np.sqrt(rows):.2f}", flush=True)


if __name__ == "__main__":
    main()
