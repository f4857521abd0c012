"""A whole learner, as CONTRIBUTING.md shows it: scikit-learn's robust regression, exported as a linear form."""

from dataclasses import replace

import numpy as np
from sklearn.linear_model import HuberRegressor

from prudent.learners.job import Fitted
from prudent.learners.linear import fit_linear


def choices(job, rows):
    return {"epsilon": [1.35, 3.0]}


def fit(job, sample, settings, workers):
    fits = [HuberRegressor(epsilon=settings["epsilon"]).fit(sample.inputs(), y) for y in sample.y.T]
    # Least squares lends its variance.
    plain = fit_linear(job.problem, sample, "ols", {"target": "outcomes", "noise": "auto"}, job.seed)
    return Fitted(replace(plain, coefficients=np.array([[*each.coef_, each.intercept_] for each in fits])))
