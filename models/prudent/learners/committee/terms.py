"""Which products of inputs a linear or quadratic member may use."""

from __future__ import annotations

import numpy as np

from prudent.learners.committee import regression as groups
from prudent.runtime.arrays import Floats, Ints
from prudent.runtime.compiled import kernel
from prudent.scoring.member import Rows

MAX_COVARIATES = 300
# How many products are admitted for the strength of their factors alone, by group.
BUDGETS = {
    groups.DECISION_SQUARE: 100,
    groups.DECISION_PAIR: 55,
    groups.INTERACTION: 60,
    groups.SQUARE: 12,
    groups.PAIR: 15,
}
MAX_DISCOVERIES = 30


def term_columns(terms: Ints, inputs: Floats) -> Floats:
    return _products(np.ascontiguousarray(terms), np.ascontiguousarray(inputs))


@kernel
def _products(terms: Ints, inputs: Floats) -> Floats:
    columns, extended = np.empty((len(inputs), len(terms))), np.empty(inputs.shape[1] + 1)
    extended[-1] = 1.0
    for row in range(len(inputs)):
        for j in range(inputs.shape[1]):
            extended[j] = inputs[row, j]
        for k in range(len(terms)):
            columns[row, k] = extended[np.uint64(terms[k, 0])] * extended[np.uint64(terms[k, 1])]
    return columns


def term_groups(terms: Ints, rows: Rows) -> Ints:
    width = rows.inputs.shape[1]
    first, second = terms.T
    both, one, square = first >= width - rows.decisions, second >= width - rows.decisions, first == second
    rules = (
        (first == width, groups.CONSTANT),
        ((second == width) & both, groups.DECISION),
        (second == width, groups.COVARIATE),
        (both & square, groups.DECISION_SQUARE),
        (both, groups.DECISION_PAIR),
        (one, groups.INTERACTION),
        (square, groups.SQUARE),
    )
    return np.select([test for test, _ in rules], [group for _, group in rules], groups.PAIR)


def linear_terms(rows: Rows) -> Ints:
    """The constant, the covariates and the decisions. Of very many covariates, those tied to outcome or decisions."""
    width = rows.inputs.shape[1]
    covariates = np.arange(width - rows.decisions)
    if len(covariates) > MAX_COVARIATES:
        x, targets = rows.inputs[:, covariates], np.column_stack([rows.y, rows.inputs[:, len(covariates) :]])
        targets = (targets - targets.mean(axis=0)) / (targets.std(axis=0) + 1e-300)
        ties = np.abs(x.T @ targets).max(axis=1) / (x.std(axis=0) + 1e-12)
        covariates = np.sort(np.argsort(-ties, kind="stable")[:MAX_COVARIATES])
    first = np.r_[width, covariates, np.arange(width - rows.decisions, width)]
    return np.column_stack([first, np.full(len(first), width)]).astype(np.int64)


def quadratic_terms(rows: Rows, linear: Ints, strengths: Floats, pulls: Floats) -> Ints:
    """The linear terms, the products of the strongest inputs, and any product that the residuals plainly call for.

    Ranking all products by their fit would hand the regression the luckiest noise, which it would take for signal.
    `pulls` are the linear model's weighted residuals.
    """
    used = linear[1:, 0]
    inputs = rows.inputs[:, used]
    inputs = inputs - inputs.mean(axis=0)
    first, second = np.triu_indices(len(used))
    squares = inputs**2
    errors = np.maximum((squares.T * pulls**2) @ squares, pulls.var() * (squares.T @ squares)) ** 0.5
    evidence = (np.abs((inputs.T * pulls) @ inputs) / (errors + 1e-300))[first, second]
    two_valued = ((inputs == inputs.min(axis=0)) | (inputs == inputs.max(axis=0))).all(axis=0)
    useful = ~((first == second) & two_valued[first])
    products, evidence = np.column_stack([used[first], used[second]])[useful], evidence[useful]
    kinds, strength = term_groups(products, rows), strengths + 1e-3 * strengths.max(initial=0)
    promise, keep = strength[products[:, 0]] * strength[products[:, 1]], np.zeros(len(products), bool)
    for group, budget in BUDGETS.items():
        members = np.flatnonzero(kinds == group)
        keep[members[np.argsort(-promise[members], kind="stable")[:budget]]] = True
    called = np.flatnonzero(~keep & (evidence > np.sqrt(2 * np.log(len(products) + 10))))
    keep[called[np.argsort(-evidence[called], kind="stable")[:MAX_DISCOVERIES]]] = True
    return np.vstack([linear, products[keep]])


def input_strengths(terms: Ints, values: Floats, inputs: Floats) -> Floats:
    """Roughly how far each input moves the fitted sum."""
    effects = (term_columns(terms, inputs[:2000]).std(axis=0) * values[:, 0]) ** 2
    return np.sqrt(np.bincount(terms.ravel(), np.repeat(effects, 2), inputs.shape[1] + 1)[:-1])
