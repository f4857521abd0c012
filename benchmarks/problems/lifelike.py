"""Histories with the structure of real price and dose records. The tests draw them too."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.problems.scenario import Scenario, assemble

PROFIT = 'maximize = "(price - cost) * units"'


def _priced(x, price, demand, rng, n, best=None) -> Scenario:
    """`demand` takes prices and the rows that they are for."""
    sold, cost = rng.poisson(demand(price, slice(None))), x.cost.to_numpy()[n:]
    bounds = {"price": (round(price.min() / 2, 3), round(2 * price.max(), 1))}
    scenario = assemble(
        x,
        price[:, None],
        sold[:, None],
        n,
        bounds,
        ["units"],
        PROFIT,
        lambda _, z: (cost - z[:, 0]) * demand(z[:, 0], slice(n, None)),
    )
    if best is not None:
        scenario.best_cost = float(scenario.true_cost(best[n:, None]).mean())
    return scenario


def catalogue(n: int, seed: int, cases: int = 100) -> Scenario:
    """A long table with six rows a product, list prices from 1 to 200, and stores within regions."""
    rng, m = np.random.default_rng(seed), n + cases
    product, store = rng.integers(0, n // 6, m), rng.integers(0, 60, m)
    listed, level = np.exp(rng.uniform(0, 5.3, n // 6))[product], rng.lognormal(3.3, 0.7, n // 6)[product]
    local = (np.repeat(rng.normal(0, 0.3, 15), 4) + rng.normal(0, 0.1, 60))[store]
    x = pd.DataFrame({"product": [f"p{k}" for k in product], "store": [f"s{k}" for k in store]})
    x = x.assign(region=[f"r{k // 4}" for k in store], cost=(0.55 * listed).round(3))
    price = listed * np.exp(0.2 * local + rng.normal(0, 0.12, m))
    return _priced(
        x, price, lambda p, rows: (level * np.exp(local))[rows] * (p / listed[rows]) ** -3, rng, n, 0.825 * listed
    )


def retailers(n: int, seed: int, cases: int = 100) -> Scenario:
    """Each retailer has its own regular and promotion price, and some hardly promote. Going higher is punished."""
    rng, m = np.random.default_rng(seed), n + cases
    shop = rng.integers(0, 30, m)
    regular, depth, size = (
        each[shop] for each in (rng.uniform(2, 4.5, 30), rng.choice([0.03, 0.3], 30), rng.lognormal(5, 1, 30))
    )
    price = regular * (1 - depth * (rng.random(m) < 0.35)) * np.exp(rng.normal(0, 0.012, m))
    x = pd.DataFrame({"retailer": [f"r{k}" for k in shop], "cost": (0.6 * regular).round(2), "display": rng.random(m)})
    lift = size * np.exp(0.5 * x.display.to_numpy())
    return _priced(
        x,
        price,
        lambda p, rows: lift[rows] * (p / regular[rows]) ** -1.8 * expit((1.12 - p / regular[rows]) / 0.015),
        rng,
        n,
    )


def ladder(n: int, seed: int, cases: int = 100) -> Scenario:
    """One of four fees, the dearer ones mostly for larger accounts, who mind them less."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame({"seats": rng.normal(0, 1, m), "tenure": rng.normal(0, 1, m)})
    fee = np.array([10.0, 20, 30, 40])[np.digitize(x.seats + rng.normal(0, 1, m), [-1, 0, 1])]

    def stays(x, z):
        return expit((30 + 4 * x.seats.to_numpy() + 9 * x.tenure.to_numpy() - z[:, 0]) / 5)

    y = 1 * (rng.random(m) < stays(x, fee[:, None]))[:, None]
    return assemble(
        x,
        fee[:, None],
        y,
        n,
        {"fee": (10, 40)},
        ["stays"],
        'maximize = "fee * stays"',
        lambda x, z: -z[:, 0] * stays(x, z),
    )


def disaster(n: int, seed: int, cases: int = 100) -> Scenario:
    """More helps a little, but at high doses a few cases cost ten times as much."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame({"severity": rng.normal(0, 1, m), "age": rng.uniform(20, 90, m)})

    def parts(x, z):
        return 50 + 5 * x.severity.to_numpy() - 0.3 * z[:, 0], 0.2 * expit((z[:, 0] - 62) / 3)

    z = rng.normal(45 + 2 * x.severity.to_numpy(), 10).clip(0, 100)[:, None]
    days, risk = parts(x, z)
    y = (rng.normal(days, 3) * np.where(rng.random(m) < risk, 10, 1))[:, None]
    return assemble(
        x,
        z,
        y,
        n,
        {"dose": (0, 100)},
        ["days"],
        'minimize = "days"',
        lambda x, z: parts(x, z)[0] * (1 + 9 * parts(x, z)[1]),
    )
