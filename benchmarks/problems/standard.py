"""The paper's two problems, and four more that each defeat some learner."""

from __future__ import annotations

from functools import cache

import numpy as np
import pandas as pd

from benchmarks.problems.scenario import Scenario, assemble, real_data


@cache
def _patients() -> pd.DataFrame:
    return pd.read_csv(real_data("iwpc.csv"))


def pricing(n: int, seed: int, cases: int = 100) -> Scenario:
    """Five products, as in Bertsimas and McCord (2018), appendix C.1."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame(rng.normal(10, 1, (m, 2)), columns=["x1", "x2"])

    def demand(x, z):
        a, b = x.x1.to_numpy(), x.x2.to_numpy()
        slope, level = np.c_[a, a, b, b, (a + b) / 2], np.c_[a, a, b, b, b]
        pair = z[:, 0] + z[:, 1]
        return 500 - z**2 / 10 - slope * z / 10 - level**2 / 10 + np.c_[-z[:, 1], -z[:, 0], pair, pair, 0 * pair]

    z = rng.normal(x.to_numpy() @ np.array([[1, 1, 0, 0, 0.5], [0, 0, 1, 1, 0.5]]), 10)
    revenue = " + ".join(f"price_{k} * demand_{k}" for k in range(1, 6))
    return assemble(
        x,
        z,
        rng.normal(demand(x, z), 50),
        n,
        {f"price_{k}": (0, 50) for k in range(1, 6)},
        [f"demand_{k}" for k in range(1, 6)],
        f'maximize = "{revenue}"',
        lambda x, z: -(z * demand(x, z)).sum(1),
    )


def warfarin(n: int, seed: int, cases: int = 1410) -> Scenario:
    """The 5,410 stable IWPC patients with simulated doses and responses, as in appendix C.2.

    The cost is the squared distance from the patient's real stable dose. Covariates are left raw:
    text categories and missing values included.
    """
    raw = _patients()
    raw = raw[raw["Therapeutic Dose of Warfarin"].notna() & (raw["Subject Reached Stable Dose of Warfarin"] == 1)]
    raw = raw.iloc[np.random.default_rng(2018).permutation(len(raw))]
    rng = np.random.default_rng(seed)
    raw = raw.iloc[np.r_[rng.permutation(4000)[:n], 4000 : 4000 + cases]].reset_index(drop=True)
    names = list(raw.columns)
    drugs = names[names.index("Aspirin") : names.index("Target INR")]
    genes = [c for c in names if c.endswith("consensus")]
    x = raw[
        [
            "Gender",
            "Race",
            "Ethnicity",
            "Age",
            "Height (cm)",
            "Weight (kg)",
            "Indication for Warfarin Treatment",
            "Diabetes",
            "Congestive Heart Failure and/or Cardiomyopathy",
            "Valve Replacement",
            "Current Smoker",
            *drugs,
            *genes,
        ]
    ]
    stable = raw["Therapeutic Dose of Warfarin"].to_numpy()
    bmi = (raw["Weight (kg)"] / raw["Height (cm)"] ** 2).to_numpy()
    dose = rng.normal(30 + 15 * (bmi - np.nanmean(bmi)) / np.nanstd(bmi), 8)
    dose = np.where(dose < 0, rng.uniform(0, 20, len(raw)), dose)
    dose = np.where(np.isnan(bmi), rng.uniform(10, 50, len(raw)), dose)
    response = np.clip(rng.normal(dose - stable, 20), -40, 40)
    return assemble(
        x,
        dose[:, None],
        response[:, None],
        n,
        {"dose": (0, 100)},
        ["response"],
        'minimize = "mean(response)^2"',
        lambda _, z: (z[:, 0] - stable[n:]) ** 2,
    )


def shelf(n: int, seed: int, cases: int = 100) -> Scenario:
    """Three rival products with logit demand and count sales; prices were raised when demand was high."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame(
        {
            "region": rng.choice(["north", "south", "city"], m),
            "season": rng.normal(0, 1, m),
            "wholesale": rng.uniform(1.5, 2.5, m),
            "footfall": rng.uniform(300, 700, m),
            "rain": rng.exponential(1, m),
        }
    )

    def units(x, z):
        sensitivity = x.region.map({"north": 1.0, "south": 1.4, "city": 0.7}).to_numpy()[:, None]
        appeal = np.exp(np.array([3.0, 2.5, 2.0]) + 0.6 * x.season.to_numpy()[:, None] - sensitivity * z)
        return x.footfall.to_numpy()[:, None] * appeal / (1 + appeal.sum(1, keepdims=True))

    z = np.clip(rng.normal((1.4 + x.wholesale + 0.4 * x.season).to_numpy()[:, None], 0.7, (m, 3)), 1, 8)
    y = rng.poisson(units(x, z) * rng.gamma(20, 1 / 20, (m, 3)))
    profit = " + ".join(f"(price_{k} - wholesale) * units_{k}" for k in "abc")
    return assemble(
        x,
        z,
        y,
        n,
        {f"price_{k}": (1, 8) for k in "abc"},
        [f"units_{k}" for k in "abc"],
        f'maximize = "{profit}"',
        lambda x, z: -((z - x.wholesale.to_numpy()[:, None]) * units(x, z)).sum(1),
    )


def combination(n: int, seed: int, cases: int = 100) -> Scenario:
    """Two drugs with saturating benefit and joint toxicity, which the history rarely reaches."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame(
        {
            "weight": rng.normal(75, 14, m).clip(40),
            "clearance": rng.lognormal(0, 0.3, m),
            "severity": rng.uniform(0, 1, m),
            **{f"lab_{k}": rng.normal(0, 1, m) for k in range(5)},
        }
    )

    def burden(x, z):
        a, b = z[:, 0] * 75 / x.weight.to_numpy(), z[:, 1] / x.clearance.to_numpy()
        relief = 0.5 * a / (25 + a) + 0.5 * b**2 / (30**2 + b**2)
        return (40 + 60 * x.severity.to_numpy()) * (1 - relief) + 80 / (1 + np.exp((125 - a - b) / 10))

    z = np.clip(rng.normal((15 + 25 * x.severity).to_numpy()[:, None], 14, (m, 2)), 0, 150)
    return assemble(
        x,
        z,
        rng.normal(burden(x, z), 8)[:, None],
        n,
        {"drug_a": (0, 150), "drug_b": (0, 150)},
        ["burden"],
        'minimize = "burden"',
        burden,
    )


def thresholds(n: int, seed: int, cases: int = 100) -> Scenario:
    """One price, and demand that drops abruptly at a round number that differs by segment."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame(
        {
            "plan": rng.choice(["basic", "family", "business"], m),
            "tenure": rng.uniform(0, 10, m),
            "usage": rng.normal(0, 1, m),
        }
    )

    def orders(x, z):
        ceiling = x.plan.map({"basic": 20, "family": 30, "business": 40}).to_numpy() + 10 * (x.tenure.to_numpy() > 6)
        return (100 - z[:, 0]) * np.where(z[:, 0] < ceiling, 1, 0.35)

    z = np.clip(rng.normal(24 + x.tenure.to_numpy(), 12), 5, 60)[:, None]
    return assemble(
        x,
        z,
        rng.normal(orders(x, z), 15)[:, None],
        n,
        {"price": (5, 60)},
        ["orders"],
        'maximize = "price * orders"',
        lambda x, z: -z[:, 0] * orders(x, z),
    )


def newsvendor(n: int, seed: int, cases: int = 100) -> Scenario:
    """A stock level: the cost depends on the spread of demand, not only on its mean."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame(
        {"temperature": rng.uniform(0, 30, m), "weekend": rng.integers(0, 2, m), "wind": rng.normal(0, 1, m)}
    )

    def level(x):
        return (60 + 2 * x.temperature + 30 * x.weekend).to_numpy()

    def spread(x):
        return (5 + 20 * x.weekend).to_numpy()

    shocks = np.random.default_rng(0).normal(size=1000)

    def loss(x, z):
        left = z[:, :1] - level(x)[:, None] - spread(x)[:, None] * shocks
        return np.maximum(left, -9 * left).mean(1)

    z = rng.normal(105, 25, (m, 1)).clip(0, 250)
    return assemble(
        x,
        z,
        rng.normal(level(x), spread(x))[:, None],
        n,
        {"stock": (0, 250)},
        ["demand"],
        'minimize = "max(stock - demand, 9 * (demand - stock))"',
        loss,
    )
