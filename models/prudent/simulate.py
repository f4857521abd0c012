"""Two made-up histories, to try Prudent without data of your own.

In both, past decisions followed the covariates, so the raw link between decision and outcome
misleads, and they left room to improve.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from prudent.problem import Problem


@dataclass(frozen=True, slots=True, eq=False)
class Simulation:
    """A problem, a history to learn it from, and the covariates of a case to ask about."""

    problem: Problem
    history: pd.DataFrame
    example: dict[str, Any]


def pricing(rows: int = 2000, seed: int = 0) -> Simulation:
    """A kiosk's days selling two sizes of iced coffee. It charged more on hot days, which also sell more."""
    rng = np.random.default_rng(seed)
    site = rng.integers(0, 3, rows)
    temperature = rng.normal(20, 6, rows).round(1)
    weekend = rng.random(rows) < 2 / 7
    unit_cost = rng.uniform(0.8, 1.4, rows).round(2)

    usual = 1.9 + unit_cost + 0.04 * (temperature - 20)
    small = (usual + rng.normal(0, 0.6, rows)).clip(1.5, 7).round(2)
    large = (small + 1.1 + rng.normal(0, 0.45, rows)).clip(2, 9).round(2)

    visitors = 260 * np.exp(0.03 * (temperature - 20)) * np.where(weekend, np.array([0.6, 1.5, 0.8])[site], 1)
    tolerance = np.array([3.0, 4.2, 5.0])[site]  # the price of a small cup at which half would walk on
    appeal = np.exp(1.2 * (tolerance[:, None] + [0, 0.9] - np.column_stack([small, large])))
    sold = rng.poisson(visitors[:, None] * appeal / (1 + appeal.sum(axis=1, keepdims=True)))

    history = pd.DataFrame(
        {
            "location": np.array(["campus", "park", "station"])[site],
            "temperature": temperature,
            "weekend": weekend,
            "unit_cost": unit_cost,
            "price_small": small,
            "price_large": large,
            "sold_small": sold[:, 0],
            "sold_large": sold[:, 1],
        }
    )
    problem = Problem(
        name="pricing",
        covariates=["location", "temperature", "weekend", "unit_cost"],
        outcomes=["sold_small", "sold_large"],
        maximize="(price_small - unit_cost) * sold_small + (price_large - 1.4 * unit_cost) * sold_large",
        constraints=["price_large >= price_small + 0.5", "price_small >= 1.5 * unit_cost"],
        decisions={
            "price_small": {"min": 1.5, "max": 7, "unit": "USD"},
            "price_large": {"min": 2, "max": 9, "unit": "USD"},
        },
    )
    return Simulation(problem, history, {"location": "park", "temperature": 24.0, "weekend": True, "unit_cost": 1.1})


def dosing(rows: int = 2000, seed: int = 0) -> Simulation:
    """Weekly doses of an invented anticoagulant. Prescribers went by weight and overlooked the rest."""
    rng = np.random.default_rng(seed)
    age = rng.integers(30, 90, rows)
    weight = rng.normal(78, 14, rows).clip(42, 140).round(1)
    metabolism = rng.choice(3, rows, p=[0.2, 0.55, 0.25])
    smoker = rng.random(rows) < 0.2

    needed = 34 * (weight / 78) ** 0.75 * np.exp(-0.008 * (age - 60)) * np.array([0.6, 1, 1.35])[metabolism]
    needed *= np.where(smoker, 1.15, 1)
    dose = (2.5 * np.round(rng.normal(0.45 * weight, 11) / 2.5)).clip(5, 80)
    inr = (1 + 1.5 * dose / needed) * rng.lognormal(-0.005, 0.1, rows)

    history = pd.DataFrame(
        {
            "age": age,
            "weight": weight,
            "metabolism": np.array(["slow", "normal", "fast"])[metabolism],
            "smoker": smoker,
            "dose": dose,
            "inr": inr.round(2),
        }
    )
    problem = Problem(
        name="dosing",
        covariates=["age", "weight", "metabolism", "smoker"],
        outcomes=["inr"],
        minimize="mean(inr - 2.5)^2",
        decisions={"dose": {"min": 5, "max": 80, "step": 2.5, "unit": "mg/week"}},
    )
    return Simulation(problem, history, {"age": 71, "weight": 82.0, "metabolism": "slow", "smoker": False})
