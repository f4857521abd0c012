"""Makes up towns for marketing.toml, and writes marketing_history.csv and marketing_cases.csv."""

from __future__ import annotations

import numpy as np
import pandas as pd


def simulate(rows: int, seed: int) -> pd.DataFrame:
    """Young towns respond most, to adverts and coupons alike. Managers went by size alone."""
    rng = np.random.default_rng(seed)
    size, young = rng.uniform(1, 4, rows), rng.uniform(0.1, 0.6, rows).round(2)
    spend, coupon = rng.normal(3 + 2.5 * size, 6).clip(0, 30).round(), rng.random(rows) < 0.35
    sales = size * (40 + 130 * young * spend / (8 + spend) + coupon * 20 * (young - 0.25))
    return pd.DataFrame(
        {
            "households": (10_000 * size).round(-2).astype(int),
            "young_share": young,
            "spend": spend,
            "offer": np.where(coupon, "coupon", "none"),
            "sales": (sales * rng.lognormal(0, 0.06, rows)).round(1),
        }
    )


if __name__ == "__main__":
    simulate(1500, 0).to_csv("marketing_history.csv", index=False)
    simulate(40, 1)[["households", "young_share"]].to_csv("marketing_cases.csv", index=False)
    print("Wrote marketing_history.csv and marketing_cases.csv")
