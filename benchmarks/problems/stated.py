"""Problems with limits on outcomes, choices and known directions. A seed draws the truth as well as the rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, softmax

import prudent

COVARIATES = [f"x{j}" for j in range(5)]
DRUGS = ["a", "b", "c"]
GRID = 401
Truth = Callable[[Any, Any, Any], Any]  # of each case's covariates, arm and amount


@dataclass(frozen=True)
class Stated:
    problem: prudent.Problem
    history: pd.DataFrame
    cases: pd.DataFrame  # new rows, with the decisions that the past policy takes for them
    value: Truth  # the expected objective; higher is better
    excess: Truth | None = None  # positive where the limit is truly broken

    def decisions(self, table: pd.DataFrame, prefix: str = "") -> tuple[Any, Any]:
        names, none = self.problem.decision_names, np.zeros(len(table), int)
        arms = table[f"{prefix}drug"].map(DRUGS.index).to_numpy(int) if self.problem.choices else none
        return arms, table[prefix + names[0]].to_numpy() if names else none

    def gain(self, arms: Any, z: Any) -> float:
        """The share of the attainable gain over the past policy. Breaking a limit earns no more than keeping it."""
        best, x = np.full(len(z), -np.inf), self.cases[COVARIATES].to_numpy()
        amounts = [np.linspace(each.min, each.max, GRID) for each in self.problem.decisions] or [[0.0]]
        for arm in range(len(DRUGS) if self.problem.choices else 1):
            for amount in amounts[0]:
                at = x, np.full(len(z), arm), np.full(len(z), amount)
                best = np.maximum(best, np.where(self.excess and self.excess(*at) > 0, -np.inf, self.value(*at)))
        past = self.value(x, *self.decisions(self.cases))
        return float((np.minimum(self.value(x, arms, z), best) - past).sum() / (best - past).sum())


def _direction(rng: np.random.Generator, size: float) -> Any:
    weights = rng.normal(size=len(COVARIATES)) * (np.arange(len(COVARIATES)) < 3)
    return size * weights / np.linalg.norm(weights)


def _stated(x: Any, rows: int, columns: dict[str, Any], value: Truth, excess: Truth | None, **keys: Any) -> Stated:
    table = pd.DataFrame(x, columns=COVARIATES).assign(**columns)
    problem = prudent.Problem(**{"name": "stated", "covariates": COVARIATES} | keys)
    return Stated(problem, table[:rows], table[rows:], value, excess)


def _dosing(rows: int, seed: int, cases: int, noise: float = 5) -> tuple[Any, ...]:
    """Prescribers saw part of what sets a patient's clearance, and dosed low."""
    rng = np.random.default_rng(seed)
    x, clearance = rng.normal(size=(rows + cases, len(COVARIATES))), _direction(rng, 0.25)
    dose = (30 * np.exp(x @ (0.5 * clearance + _direction(rng, 0.08)) + rng.normal(0, 0.4, len(x)))).clip(5, 120)
    level, half = _direction(rng, 4), rng.uniform(0.8, 1.5)

    def exposure(x: Any, z: Any) -> Any:
        return z / 40 * np.exp(-x @ clearance)

    def benefit(x: Any, _: Any, z: Any) -> Any:
        return x @ level + 60 * exposure(x, z) / (half + exposure(x, z))

    columns = {"dose": dose, "benefit": benefit(x, 0, dose) + rng.normal(0, noise, len(x))}
    return rng, x, columns, exposure, benefit, {"maximize": "benefit", "decisions": {"dose": {"min": 5, "max": 120}}}


def toxicity(rows: int, seed: int, cases: int = 300, *, frail: bool = False, noise: float = 5) -> Stated:
    """A limit on the mean of a yes/no outcome. With `frail`, a fifth of the patients bear far less than the rest."""
    rng, x, columns, exposure, benefit, keys = _dosing(rows, seed, cases, noise)
    frailty, steepness = _direction(rng, 0.3), rng.uniform(2, 3)

    def risk(x: Any, z: Any) -> Any:
        return expit(steepness * (exposure(x, z) * (1 + 0.7 * frail * (x[:, 3] > 0.85)) - 1.6) + x @ frailty)

    columns["toxicity"] = (rng.random(len(x)) < risk(x, columns["dose"])).astype(int)
    keys |= {"outcomes": ["benefit", "toxicity"], "constraints": ["mean(toxicity) <= 0.3"]}
    return _stated(x, rows, columns, benefit, lambda x, _, z: risk(x, z) - 0.3, **keys)


def bleeding(rows: int, seed: int, cases: int = 300) -> Stated:
    """A limit on a chance, where the noise is skewed and some patients vary far more than others."""
    rng, x, columns, exposure, benefit, keys = _dosing(rows, seed, cases)
    lability = _direction(rng, 0.3)

    def law(x: Any, z: Any) -> tuple[Any, Any]:
        return np.log(1 + 1.5 * exposure(x, z)), 0.18 * np.exp(x @ lability)

    def excess(x: Any, _: Any, z: Any) -> Any:
        middle, spread = law(x, z)
        return ndtr((middle - np.log(4)) / spread) - 0.05

    columns["inr"] = rng.lognormal(*law(x, columns["dose"]))
    keys |= {"outcomes": ["benefit", "inr"], "constraints": ["chance(inr > 4) <= 0.05"]}
    return _stated(x, rows, columns, benefit, excess, **keys)


def volume(rows: int, seed: int, cases: int = 300) -> Stated:
    """The most profit that keeps nine tenths of what the list price of 4 sells."""
    rng = np.random.default_rng(seed)
    x, size, slope = rng.normal(size=(rows + cases, len(COVARIATES))), _direction(rng, 0.3), _direction(rng, 0.15)
    price = (3.8 + x @ size + rng.normal(0, 0.6, len(x))).clip(2.1, 8)

    def units(x: Any, z: Any) -> Any:
        return 100 * np.exp(x @ size - 0.25 * np.exp(x @ slope) * (z - 4))

    columns = {"price": price, "last_units": units(x, 4), "units": rng.poisson(units(x, price))}
    return _stated(
        x, rows, columns, lambda x, _, z: (z - 2) * units(x, z), lambda x, _, z: 0.9 * units(x, 4) - units(x, z),
        covariates=[*COVARIATES, "last_units"], outcomes=["units"], maximize="(price - 2) * units",
        constraints=["mean(units) >= 0.9 * last_units"], decisions={"price": {"min": 2, "max": 8}},
    )  # fmt: skip


def drugs(rows: int, seed: int, cases: int = 300, *, dosed: bool = True) -> Stated:
    """Each of three drugs suits other patients, by a line, a step and a product, and has its own best dose."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows + cases, len(COVARIATES)))
    level, line, need, habit = _direction(rng, 2), _direction(rng, 1), _direction(rng, 6), _direction(rng, 0.5)
    best, cut, sizes = rng.uniform(35, 65, 3), rng.normal(0, 0.5), rng.uniform(0.7, 1.5, 3)
    odds = softmax(np.column_stack([x @ habit, 0.25 * x @ level, -x @ habit]), axis=1)
    arms = (rng.random((len(x), 1)) > odds.cumsum(axis=1)[:, :2]).sum(axis=1)
    dose = (best[arms] + rng.normal(0, 6, 3)[arms] + 2 * x @ level + rng.normal(0, 12, len(x))).clip(0, 100)

    def value(x: Any, arms: Any, z: Any) -> Any:
        suits = sizes * np.column_stack([x @ line, np.sign(x[:, 3] - cut), x[:, 0] * x[:, 4]])
        return x @ level + suits[np.arange(len(x)), arms] - dosed * ((z - best[arms] - x @ need) / 15) ** 2

    columns = {"drug": np.array(DRUGS)[arms], "dose": dose, "relief": value(x, arms, dose) + rng.normal(0, 1.5, len(x))}
    decisions = {"drug": {"choices": DRUGS}} | ({"dose": {"min": 0, "max": 100}} if dosed else {})
    return _stated(x, rows, columns, value, None, outcomes=["relief"], maximize="relief", decisions=decisions)


def demand(rows: int, seed: int, cases: int = 300, *, spread: float = 1.0) -> Stated:
    """Noisy sales that fall with the price along an S. Past prices strayed from the usual by `spread`."""
    rng = np.random.default_rng(seed)
    x, size, wealth = rng.normal(size=(rows + cases, len(COVARIATES))), _direction(rng, 0.3), _direction(rng, 0.4)
    middle, width = rng.uniform(4, 6), rng.uniform(0.5, 1.2)
    price = (rng.uniform(3.5, 5.5) + x @ size + rng.normal(0, spread, len(x))).clip(2, 9)

    def units(x: Any, z: Any) -> Any:
        return np.exp(x @ size) * (4 + 30 * expit((middle + x @ wealth - z) / width))

    columns = {"price": price, "units": rng.poisson(units(x, price) * rng.gamma(3, 1 / 3, len(x)))}
    return _stated(
        x, rows, columns, lambda x, _, z: (z - 2) * units(x, z), None, outcomes=["units"],
        maximize="(price - 2) * units", decisions={"price": {"min": 2, "max": 9}},
    )  # fmt: skip
