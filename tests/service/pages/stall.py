"""A small history whose best prices are known, and whose names are markup."""

import numpy as np
import pandas as pd

import prudent

BOLD = "<b>x</b>"
COVARIATE = "<i>kind</i>"
UNIT = "<img src=x>"
PROBLEM = prudent.Problem(
    name="stall",
    covariates=[COVARIATE, "cost", "noise", "holiday", "day"],
    outcomes=["units"],
    maximize="(price - cost) * units - advert",
    constraints=["price >= 1.5 * cost"],
    decisions={"price": {"min": 1, "max": 12, "unit": UNIT}, "advert": {"min": 0, "max": 20, "step": 2}},
)


def history(rows=400, seed=0):
    """The best price is (level / 10 + cost) / 2, but for the small effect of the advert."""
    rng = np.random.default_rng(seed)
    bold = rng.random(rows) < 0.6
    price, advert = rng.uniform(2, 9, rows).round(2), 2 * rng.integers(0, 9, rows)
    return pd.DataFrame(
        {
            COVARIATE: np.where(bold, BOLD, "plain"),
            "cost": rng.uniform(1, 2, rows).round(2),
            "noise": rng.normal(0, 1, rows).round(2),
            "holiday": rng.random(rows) < 0.3,
            "day": np.datetime64("2024-03-01") + rng.integers(0, 100, rows),
            "price": price,
            "advert": advert,
            "units": np.where(bold, 120, 90) - 10 * price + 0.5 * advert + rng.normal(0, 1, rows),
        }
    )
