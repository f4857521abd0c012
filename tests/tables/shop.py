"""A small history and its cases, with a column of every type."""

import numpy as np
import pandas as pd

from prudent.encoding.encoder import Encoder
from prudent.problem import Problem
from prudent.tables import ReadOptions, read_cases, read_history, read_table

PROBLEM = Problem(
    name="shop",
    covariates=["day", "region", "store", "unit_cost", "footfall", "share", "promo", "rain"],
    categorical=["store"],
    outcomes=["units"],
    maximize="(price - unit_cost) * units",
    decisions={"price": {"min": 1, "max": 8}},
)


def _table(rows=48):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "id": [f"{row:04d}" for row in range(rows)],
            "day": pd.Timestamp("2023-01-03") + pd.to_timedelta(rng.integers(0, 500, rows), "D"),
            "region": rng.choice(["north", "Zürich", 'São Paulo, "SP"'], rows),
            "store": rng.choice([7, 12, 30], rows),
            "unit_cost": rng.uniform(1, 3, rows).round(2),
            "footfall": rng.integers(800, 25_000, rows),
            "share": rng.uniform(0, 1, rows).round(3),
            "promo": rng.random(rows) < 0.4,
            "rain": np.where(rng.random(rows) < 0.2, np.nan, rng.normal(0, 3, rows).round(1)),
            "price": rng.uniform(2, 6, rows).round(2),
            "units": rng.integers(500, 3000, rows),
        }
    )


HISTORY = _table()
CASES = HISTORY.drop(columns=["price", "units"])[:12]


def fitted(table, problem=PROBLEM):
    history = read_history(problem, table)
    return history, Encoder.fit(problem, history.covariates)


def problem_of(*covariates, **entries):
    decisions = {"z": {"min": 0, "max": 1}}
    return Problem(name="p", covariates=covariates, outcomes=["y"], minimize="y", decisions=decisions, **entries)


def with_column(cells, **entries):
    """The history and the encoder of a problem whose one covariate, x, has these cells."""
    return fitted(pd.DataFrame({"x": cells, "z": 0.5, "y": 1.0}), problem_of("x", **entries))


def history_in(source, **options):
    return read_history(PROBLEM, read_table(source, ReadOptions(**options)))


def cases_in(source, schema, rows=2000, **options):
    return [case for batch in read_cases(source, schema, ReadOptions(**options), rows) for case in batch.cases]


LEVELS = [41, 44, 47, 50, 53, 56, 59]


def learned(cells, rule=None, **others):
    table = pd.DataFrame({"x": cells, "z": 0.5, "y": np.arange(len(cells)) % 97 + 0.5, **others})
    return fitted(table, problem_of("x", columns={"x": rule} if rule else None))


def codes(history):
    return [notice.code for notice in history.notices]


def numbers(history):
    return history.covariates["x"].astype(float).tolist()
