"""Histories with one awkward feature each."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.problems.scenario import Scenario, assemble


def noise_columns(rng: np.random.Generator, rows: int, count: int) -> dict[str, np.ndarray]:
    return {f"other_{k}": rng.normal(0, 1, rows) for k in range(count)}


def loans(n: int, seed: int, cases: int = 100) -> Scenario:
    """A yes/no outcome: whether an offered rate is taken. Riskier borrowers were quoted more, and mind it less."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame({"risk": rng.beta(2, 4, m), "channel": rng.choice(["branch", "web", "broker"], m)})
    x = x.assign(funding=rng.uniform(2, 4, m), **noise_columns(rng, m, 3))

    def taken(x, z):
        limit = 7 + 8 * x.risk.to_numpy() + x.channel.map({"branch": 2.0, "web": 0.0, "broker": -1.0}).to_numpy()
        return expit((limit - z[:, 0]) / 1.3)

    z = rng.normal(7.5 + 9 * x.risk.to_numpy(), 2.2).clip(3, 20)[:, None]
    y = (rng.random(m) < taken(x, z)).astype(int)[:, None]
    objective = 'maximize = "(rate - funding) * taken"'
    return assemble(
        x, z, y, n, {"rate": (3, 20)}, ["taken"], objective, lambda x, z: (x.funding.to_numpy() - z[:, 0]) * taken(x, z)
    )


def adverts(n: int, seed: int, cases: int = 100) -> Scenario:
    """Skewed sales with diminishing returns to two budgets, and 40 useless covariates."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame({"market": rng.normal(0, 1, m), "youth": rng.uniform(0, 1, m), **noise_columns(rng, m, 40)})

    def sales(x, z):
        youth = x.youth.to_numpy()
        lift = (0.1 + 0.4 * youth) * np.log1p(z[:, 0] / 5) + (0.45 - 0.35 * youth) * np.log1p(z[:, 1] / 5)
        return 70 * np.exp(0.35 * x.market.to_numpy() + lift)

    z = np.exp(rng.normal(2.8 + 0.25 * x.market.to_numpy()[:, None], 0.7, (m, 2))).clip(0, 150)
    y = (sales(x, z) * rng.lognormal(-0.08, 0.4, m))[:, None]
    bounds, objective = {"online": (0, 150), "print": (0, 150)}, 'maximize = "sales - online - print"'
    return assemble(x, z, y, n, bounds, ["sales"], objective, lambda x, z: z.sum(axis=1) - sales(x, z))


def bundle(n: int, seed: int, cases: int = 100) -> Scenario:
    """Two prices that always moved together. Pulling them apart would drive customers off, which no row shows."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame({"income": rng.normal(0, 1, m), "holiday": rng.integers(0, 2, m)})

    def units(x, z):
        level = (120 + 15 * x.income + 25 * x.holiday).to_numpy()[:, None]
        apart = (z[:, 1] - z[:, 0] - 4)[:, None]
        return (level - 4 * z + np.array([3, -3]) * apart).clip(0) * np.exp(-((apart / 4) ** 2))

    small = rng.normal(10 + x.income.to_numpy(), 3).clip(2, 30)
    z = np.column_stack([small, small + 4 + rng.normal(0, 0.1, m)])
    bounds, objective = {"small": (2, 30), "large": (2, 34)}, 'maximize = "small * sold_small + large * sold_large"'
    y = rng.poisson(units(x, z))
    return assemble(x, z, y, n, bounds, ["sold_small", "sold_large"], objective, lambda x, z: -(z * units(x, z)).sum(1))


def promotion(n: int, seed: int, cases: int = 100) -> Scenario:
    """A price that was either regular or cut by a third. Only a deep cut draws the crowd; a token one loses margin."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame(
        {"cost": rng.uniform(1.6, 3.4, m), "students": rng.uniform(0, 1, m), "sunny": rng.integers(0, 2, m)}
    )

    def units(x, z):
        crowd = 1 + 3.5 * x.students.to_numpy() * expit((4.5 - z[:, 0]) / 0.08)
        return (40 + 15 * x.sunny.to_numpy()) * (z[:, 0] / 6) ** -1.2 * crowd * expit((6.9 - z[:, 0]) / 0.2)

    z = (np.where(rng.random(m) < 0.2 + 0.3 * x.sunny, 4.0, 6.0) + rng.normal(0, 0.12, m))[:, None]
    y = rng.poisson(units(x, z) * rng.gamma(12, 1 / 12, m))[:, None]
    objective = 'maximize = "(price - cost) * units"'
    return assemble(
        x, z, y, n, {"price": (2, 9)}, ["units"], objective, lambda x, z: (x.cost.to_numpy() - z[:, 0]) * units(x, z)
    )


def frail(n: int, seed: int, cases: int = 100) -> Scenario:
    """Doses varied widely for the robust and narrowly for the frail, who are harmed just beyond what was tried."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame({"frail": rng.random(m) < 0.3, "severity": rng.uniform(0, 1, m), **noise_columns(rng, m, 3)})

    def pain(x, z):
        harm = 60 * expit((z[:, 0] - np.where(x.frail, 50, 95)) / 3)
        return (50 + 30 * x.severity.to_numpy()) * np.exp(-z[:, 0] / 70) + harm

    z = rng.normal(27 + 6 * x.severity.to_numpy(), np.where(x.frail, 3, 18)).clip(0, 120)[:, None]
    return assemble(
        x, z, rng.normal(pain(x, z), 7)[:, None], n, {"dose": (0, 120)}, ["pain"], 'minimize = "pain"', pain
    )


def placebo(n: int, seed: int, cases: int = 100) -> Scenario:
    """Decisions with no effect at all. The sick were given more, so more looks harmful."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame({"severity": rng.normal(0, 1, m), "age": rng.uniform(20, 90, m), **noise_columns(rng, m, 3)})

    def days(x, _):
        return 10 + 3 * x.severity.to_numpy() + 2 * (x.age.to_numpy() > 70) + 0.5 * x.severity.to_numpy() ** 2

    count = 1 + seed % 3  # so that both kinds of evaluation are tried
    z = rng.normal(50 + 12 * x.severity.to_numpy()[:, None], 10, (m, count)).clip(0, 100)
    bounds = {f"dose_{k}": (0, 100) for k in range(count)}
    return assemble(x, z, rng.normal(days(x, z), 3)[:, None], n, bounds, ["days"], 'minimize = "days"', days)
