"""Problems that no decision rule was tuned on. Keep it so: they measure how the defaults carry over."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.problems.awkward import noise_columns
from benchmarks.problems.scenario import Scenario, assemble


def aisle(n: int, seed: int, cases: int = 100) -> Scenario:
    """Eight rival products with constant elasticities, whose prices share a store-wide swing."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame(
        {"size": rng.lognormal(0, 0.3, m), "affluence": rng.normal(0, 1, m), "cost": rng.uniform(1.8, 2.2, m)}
    )
    elasticity = np.linspace(1.9, 4.2, 8)

    def units(x, z):
        logs = np.log(z / 3.2)
        own = -(elasticity - 0.25 * x.affluence.to_numpy()[:, None]) * logs
        return 80 * x["size"].to_numpy()[:, None] * np.exp(own + 0.5 * logs.mean(axis=1, keepdims=True))

    swing = (0.04 * x.affluence.to_numpy() + rng.normal(0, 0.1, m))[:, None]
    z = (3.2 * np.exp(swing + rng.normal(0, 0.15, (m, 8)))).clip(2, 7)
    y = rng.poisson(units(x, z) * rng.gamma(25, 1 / 25, (m, 8)))
    profit = " + ".join(f"(price_{k} - cost) * units_{k}" for k in range(8))
    bounds, outcomes = {f"price_{k}": (2, 7) for k in range(8)}, [f"units_{k}" for k in range(8)]
    return assemble(
        x,
        z,
        y,
        n,
        bounds,
        outcomes,
        f'maximize = "{profit}"',
        lambda x, z: ((x.cost.to_numpy()[:, None] - z) * units(x, z)).sum(1),
    )


def harvest(n: int, seed: int, cases: int = 100) -> Scenario:
    """A crop that is limited by the scarcest of three inputs."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame(
        {"rain": rng.gamma(6, 8, m), "soil": rng.choice(["sand", "loam", "clay"], m), **noise_columns(rng, m, 4)}
    )

    def crop(x, z):
        store = x.soil.map({"sand": 0.0, "loam": 30.0, "clay": 15.0}).to_numpy()
        supplies = np.column_stack([z[:, 0] + x.rain.to_numpy(), z[:, 1] + store, 2 * z[:, 2] + 20])
        return 400 * (1 - np.exp(-supplies.min(axis=1) / 60))

    z = rng.normal(np.column_stack([65 - 0.4 * x.rain, np.full(m, 50), np.full(m, 35)]), [25, 25, 14]).clip(0, 200)
    bounds, objective = (
        dict.fromkeys(("water", "nitrogen", "potash"), (0, 200)),
        'maximize = "crop - 0.4 * (water + nitrogen + potash)"',
    )
    return assemble(
        x,
        z,
        rng.normal(crop(x, z), 25)[:, None],
        n,
        bounds,
        ["crop"],
        objective,
        lambda x, z: 0.4 * z.sum(1) - crop(x, z),
    )


def staffing(n: int, seed: int, cases: int = 100) -> Scenario:
    """Two shifts' capacity against skewed workloads: a cost that depends on the upper tails."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame({"day": rng.choice(["weekday", "friday", "weekend"], m), "bookings": rng.normal(0, 1, m)})
    shocks = np.random.default_rng(0).lognormal(0, 0.35, 1000)

    def level(x):
        by_day = np.array(x.day.map({"weekday": (40, 20), "friday": (45, 45), "weekend": (25, 35)}).tolist())
        return by_day * np.exp(0.2 * x.bookings.to_numpy())[:, None]

    def loss(x, z):
        return (z + 4 * (level(x)[:, :, None] * shocks - z[:, :, None]).clip(0).mean(axis=2)).sum(axis=1)

    z = rng.normal(0.5 * level(x) + 18, 13).clip(0, 150)
    objective = 'minimize = "early + late + 4 * (max(work_early - early, 0) + max(work_late - late, 0))"'
    y = level(x) * rng.lognormal(0, 0.35, (m, 2))
    return assemble(x, z, y, n, {"early": (0, 150), "late": (0, 150)}, ["work_early", "work_late"], objective, loss)


def renewal(n: int, seed: int, cases: int = 100) -> Scenario:
    """A yes/no outcome with an abrupt step: renewals fall once the fee passes last year's by a tenth."""
    rng, m = np.random.default_rng(seed), n + cases
    x = pd.DataFrame(
        {
            "last_fee": rng.uniform(80, 120, m),
            "years": rng.integers(0, 10, m),
            "city": rng.choice(list("abcdefghijkl"), m),
        }
    )

    def renews(x, z):
        rise = z[:, 0] / x.last_fee.to_numpy() - 1
        return expit(1.6 + 0.15 * x.years.to_numpy() - 2 * rise - 2.5 * (rise > 0.1))

    z = (x.last_fee.to_numpy() * rng.normal(1.05, 0.17, m)).clip(40, 200)[:, None]
    y = (rng.random(m) < renews(x, z)).astype(int)[:, None]
    return assemble(
        x, z, y, n, {"fee": (40, 200)}, ["renewed"], 'maximize = "fee * renewed"', lambda x, z: -z[:, 0] * renews(x, z)
    )
