"""What a capable analyst would do without Prudent: fit a good model, then optimise it.

Each peer gets one-hot covariates with gaps flagged, has its main setting chosen on held-out rows, and searches only
the range of decisions that the history holds.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.preprocessing import PolynomialFeatures

from benchmarks.problems.scenario import Array, Scenario
from prudent.problem.cost.shape import Cost

# Given the rows' case numbers and decisions, their predicted costs.
Surface = Callable[[Array, Array], Array]


class Table:
    def __init__(self, scenario: Scenario) -> None:
        history, self.cost = scenario.history, Cost.of(scenario.problem)
        both = pd.concat([history[list(scenario.cases)], scenario.cases])
        both = pd.get_dummies(both, dummy_na=True).astype(float)
        both = pd.concat([both.fillna(both[: len(history)].mean()).fillna(0), both.isna()], axis=1).to_numpy(float)
        both = both[:, both[: len(history)].std(axis=0) > 0]
        self.x, self.cases = both[: len(history)], both[len(history) :]
        self.z, self.y = history[list(scenario.bounds)].to_numpy(float), history[scenario.outcomes].to_numpy(float)
        self.numbers = scenario.cases[list(self.cost.covariates)].to_numpy(float)
        recorded = self.cost.of_rows(self.z, self.y, history[list(self.cost.covariates)].to_numpy(float))
        # Where a row has no cost of its own, as with mean(y)^2, the one outcome is learned instead.
        self.target = recorded if self.cost.observable else self.y[:, 0]
        low, high = np.array(list(scenario.bounds.values()), float).T
        self.low, self.high = np.maximum(low, self.z.min(axis=0)), np.minimum(high, self.z.max(axis=0))

    def cost_of_target(self, rows: Array, z: Array, predicted: Array) -> Array:
        return predicted if self.cost.observable else self.cost.of_rows(z, predicted[:, None], self.numbers[rows])

    def descend(self, surface: Surface) -> Array:
        """Coordinate descent on a grid, for all cases at once, from the mean decision and from a random one."""
        count, p = len(self.cases), len(self.low)
        points, rng = 60 if p == 1 else 25, np.random.default_rng(0)
        rows, best, best_costs = np.repeat(np.arange(count), points), np.empty((count, p)), np.full(count, np.inf)
        for z in (np.tile(self.z.mean(axis=0), (count, 1)), rng.uniform(self.low, self.high, (count, p)))[:p]:
            for j in list(range(p)) * min(p, 2):
                grid, trials = np.linspace(self.low[j], self.high[j], points), z[rows]
                trials[:, j] = np.tile(grid, count)
                costs = surface(rows, trials).reshape(count, points)
                z[:, j] = grid[costs.argmin(axis=1)]
            better = costs.min(axis=1) < best_costs
            best[better], best_costs[better] = z[better], costs.min(axis=1)[better]
        return best


def lightgbm(table: Table) -> Array:
    """A model of each outcome, stopped early; a cost that depends on spread is averaged over held-out residuals."""
    import lightgbm as lgb

    inputs, held = np.hstack([table.x, table.z]), np.arange(len(table.x)) % 5 == 0
    models, residuals = [], []
    for y in table.y.T:
        trials = []
        for leaves in (6, 31):
            settings = {"num_leaves": leaves, "learning_rate": 0.07, "verbose": -1, "num_threads": 1}
            valid, stop = [lgb.Dataset(inputs[held], y[held])], [lgb.early_stopping(20, verbose=False)]
            trials.append(
                (lgb.train(settings, lgb.Dataset(inputs[~held], y[~held]), 400, valid, callbacks=stop), settings)
            )
        trial, settings = min(trials, key=lambda each: each[0].best_score["valid_0"]["l2"])
        residuals.append(y[held] - trial.predict(inputs[held], num_threads=1))
        models.append(lgb.train(settings, lgb.Dataset(inputs, y), trial.best_iteration))
    shocks = np.transpose(residuals)[:200] if table.cost.program.needs_spread else np.zeros((1, len(models)))

    def surface(rows: Array, z: Array) -> Array:
        means = np.transpose([model.predict(np.hstack([table.cases[rows], z]), num_threads=1) for model in models])
        return np.mean([table.cost.of_rows(z, means + shock, table.numbers[rows]) for shock in shocks], axis=0)

    return table.descend(surface)


def random_forest(table: Table) -> Array:
    """A forest of the recorded cost, with the leaf size that has the least out-of-bag error."""
    inputs = np.hstack([table.x, table.z])
    forests = [
        RandomForestRegressor(100, min_samples_leaf=leaf, max_features=0.6, oob_score=True, random_state=0)
        for leaf in (3, 10)
    ]
    forest = max((each.fit(inputs, table.target) for each in forests), key=lambda each: each.oob_score_)
    return table.descend(
        lambda rows, z: table.cost_of_target(rows, z, forest.predict(np.hstack([table.cases[rows], z])))
    )


def econml(table: Table) -> Array:
    """A causal forest of the recorded cost, quadratic in each decision."""
    from econml.dml import CausalForestDML

    def terms(z: Array) -> Array:
        u = (z - table.z.mean(axis=0)) / table.z.std(axis=0)
        return PolynomialFeatures(2, include_bias=False).fit_transform(u) if u.shape[1] == 2 else np.hstack([u, u**2])

    def nuisance() -> RandomForestRegressor:
        return RandomForestRegressor(50, min_samples_leaf=15, max_features=0.6, random_state=0)

    model = CausalForestDML(model_y=nuisance(), model_t=nuisance(), min_samples_leaf=20, n_jobs=1, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        effects = model.fit(table.target, terms(table.z), X=table.x).const_marginal_effect(table.cases)
    rest = table.target - (model.const_marginal_effect(table.x) * terms(table.z)).sum(axis=1)
    levels = nuisance().fit(table.x, rest).predict(table.cases)
    return table.descend(
        lambda rows, z: table.cost_of_target(rows, z, levels[rows] + (effects[rows] * terms(z)).sum(axis=1))
    )


PEERS = {"LightGBM": lightgbm, "Forest": random_forest, "EconML": econml}
