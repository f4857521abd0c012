"""Least squares, ridge and lasso, with the sandwich form of the variance."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy.special import chdtrc

from prudent.encoding.sample import Sample, deal_folds, some_rows, spread_of
from prudent.learners.job import Fitted, Job, Settings
from prudent.problem import Problem
from prudent.problem.cost.scenarios import fit_scenarios
from prudent.problem.cost.shape import Cost
from prudent.runtime.arrays import Floats
from prudent.runtime.workers import Workers
from prudent.scoring.linear import Linear
from prudent.scoring.neighbours import MAX_ANCHORS

# Noise is estimated locally only when a test rejects constant noise at this level.
LOCAL_NOISE_LEVEL = 1e-3
MAX_TESTED_ROWS = 50_000
# The fewest degrees of freedom from which residuals alone may give the noise.
MIN_FREEDOM = 5.0


def fit(job: Job, sample: Sample, settings: Settings, workers: Workers) -> Fitted:
    return Fitted(fit_linear(job.problem, sample, job.name, settings, job.seed))


def choices(job: Job, rows: int) -> dict[str, list[Any]]:
    return {"target": job.targets, "noise": ["auto"]}


def targets_of(problem: Problem, sample: Sample, target: str) -> Floats:
    """What a learner predicts: the outcomes, followed for the target "cost" by each row's recorded cost."""
    if target == "outcomes":
        return np.ascontiguousarray(sample.y)
    return np.column_stack([sample.y, Cost.of(problem).of_rows(sample.z, sample.y, sample.numbers)])


def covariance_root(covariance: Floats) -> Floats:
    """R with R @ R.T equal to a covariance, taken through the correlations so that units do not matter."""
    deviations = np.sqrt(np.diag(covariance))
    safe = np.where(deviations > 0, deviations, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(safe, safe))
    return np.ascontiguousarray(deviations[:, None] * (vectors * np.sqrt(values.clip(0))) @ vectors.T)


def fit_linear(problem: Problem, sample: Sample, method: str, settings: dict[str, Any], seed: int) -> Linear:
    """`alpha` applies to standardised outcomes: ridge adds alpha |b|^2 to the sum of squares, lasso 2 n alpha |b|_1."""
    rng = np.random.default_rng(seed)
    targets = targets_of(problem, sample, settings["target"])
    units, rows = spread_of(targets), len(sample)
    design = np.column_stack([sample.x, sample.u, np.ones(rows)])
    gram, terms = design.T @ design, design.shape[1]
    coefficients, inverses = np.zeros((targets.shape[1], terms)), np.zeros((targets.shape[1], terms, terms))
    for k, y in enumerate((targets / units).T):
        # The tiny floor on the penalty gives a direction that the history never explored a huge variance, not none.
        penalty, used = np.full(terms, 1e-9 * rows), np.ones(terms, bool)
        if method == "ridge":
            penalty += settings["alpha"] if "alpha" in settings else _ridge_alpha(design[:, :-1], y)
        elif method == "lasso":
            coefficients[k], alpha = _lasso(
                design[:, :-1], y, settings.get("alpha"), deal_folds(sample.clusters, 5, rng)
            )
            used = np.r_[coefficients[k, :-1] != 0, True]
            penalty[used] += rows * alpha / np.maximum(np.abs(coefficients[k, used]), 1e-300)
        penalty[-1] = 0.0
        block = np.ix_(used, used)
        inverses[k][block] = np.linalg.inv(gram[block] + np.diag(penalty[used]))
        if method != "lasso":
            coefficients[k] = inverses[k] @ (design.T @ (y - y.mean()))
            coefficients[k, -1] += y.mean()
    coefficients *= units[:, None]
    residuals = targets - design @ coefficients.T
    freedom = rows - np.einsum("kij,ij->k", inverses, gram)
    # With as many terms as rows the fit is exact and the noise unseen, so the outcomes' own variance stands in.
    lacking = np.maximum(MIN_FREEDOM - freedom, 0)
    noise = residuals.T @ residuals + np.diag(lacking * targets.var(axis=0))
    noise /= np.sqrt(np.outer(freedom + lacking, freedom + lacking))
    relative = None if lacking.any() else _relative_noise(design, residuals, settings["noise"])
    meat = gram if relative is None else (design.T * relative) @ design
    if method == "ols":
        meat = meat + np.diag(np.r_[np.full(terms - 1, 1e-9 * rows), 0.0])
    return Linear(
        settings["target"],
        coefficients,
        np.ascontiguousarray(inverses @ covariance_root(meat)),
        noise,
        fit_scenarios(targets, residuals, rng),
        np.ascontiguousarray(design[some_rows(rows, MAX_ANCHORS, rng), :-1].T),
        sample.center,
        sample.scale,
    )


def _ridge_alpha(inputs: Floats, y: Floats) -> float:
    from sklearn.linear_model import RidgeCV

    return float(RidgeCV(alphas=np.geomspace(1e-2, 10 * len(y), 25)).fit(inputs, y).alpha_)


def _lasso(inputs: Floats, y: Floats, alpha: float | None, folds: Any) -> tuple[Floats, float]:
    """The coefficients with the intercept last, and alpha, cross-validated if not given."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LassoCV
    from sklearn.model_selection import PredefinedSplit

    largest = max(float(np.abs(inputs.T @ (y - y.mean())).max()) / len(y), 1e-12)
    alphas = [alpha] if alpha is not None else largest * np.geomspace(1, 1e-3, 30)
    with warnings.catch_warnings():
        # The smallest alphas converge slowly on collinear columns; cross-validation judges them as they are.
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = LassoCV(alphas=alphas, cv=PredefinedSplit(folds), max_iter=2000).fit(inputs, y)
    return np.r_[model.coef_, model.intercept_], float(model.alpha_)


def _relative_noise(design: Floats, residuals: Floats, mode: str) -> Floats | None:
    """White's row by row noise, relative to the pooled noise; None if it is taken as constant."""
    if mode == "constant":
        return None
    squares = ((residuals / spread_of(residuals)) ** 2).mean(axis=1)
    if squares.std() == 0:
        return None
    if mode == "auto" and not _varies_with(design, squares):
        return None
    return np.asarray(squares / squares.mean())


def _varies_with(design: Floats, squares: Floats) -> bool:
    """The Breusch-Pagan test, on the terms and their squares: noise often grows toward both ends of a range."""
    every = -(-len(design) // MAX_TESTED_ROWS)
    terms, squares = np.hstack([design[::every], design[::every, :-1] ** 2]), squares[::every]
    projected = terms.T @ (squares - squares.mean())
    solution, _, rank, _ = np.linalg.lstsq(terms.T @ terms, projected, rcond=1e-10)
    return bool(squares.var() > 0 and chdtrc(rank - 1, projected @ solution / squares.var()) < LOCAL_NOISE_LEVEL)
