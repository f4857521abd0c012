"""From a table to the rows that are learned from or judged on, with the usual decision and the support."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from prudent.encoding.encoder import Encoder
from prudent.encoding.layout import Layout
from prudent.errors import InputError
from prudent.problem.definition import Problem
from prudent.results import Notice
from prudent.runtime.arrays import Ints
from prudent.runtime.workers import Workers
from prudent.support.fitting import FittedSupport, default_min_support, fit_support
from prudent.tables.headers import headers_of, locate
from prudent.tables.history import History
from prudent.training.checks import check_learnable
from prudent.training.evaluation.clustering import MAX_COLUMNS
from prudent.training.options import Options
from prudent.training.slips import find_slips
from prudent.training.splitting import Dependence, distinct_rows, encode_history, read_dependence, with_folds
from prudent.training.survey import Survey, survey


class Prepared(NamedTuple):
    fitted: FittedSupport
    dependence: Dependence
    source_rows: Ints  # of each row, in the table
    notices: list[Notice]


def prepare(
    problem: Problem, encoder: Encoder, table: pd.DataFrame, history: History, options: Options, workers: Workers
) -> Prepared:
    sample, layout, seed = encode_history(problem, encoder, history), Layout.of(encoder), options.seed
    dependence = read_dependence(problem, table, history, options.holdout_time, options.holdout_group)
    check_learnable(problem, sample, table.index[history.source_rows])
    rows, notices = distinct_rows(sample, seed), list[Notice]()
    if len(rows) < len(sample):
        message = f"{len(sample) - len(rows):,} rows repeat another in every column used, so each counts once."
        notices.append(Notice("repeated_rows", None, message))
        check_learnable(problem, sample.take(rows), table.index[history.source_rows[rows]])

    def surveyed() -> Survey:
        return survey(
            with_folds(sample.take(rows), dependence.take(rows), options.holdout_share, seed), layout, seed, workers
        )

    found = surveyed()
    if not options.keep_extremes:
        names = (*problem.decision_names, *problem.outcomes)
        slipped, remarks = find_slips(found, names, table.index[history.source_rows[rows]])
        notices += remarks
        if slipped.any():
            rows = rows[~slipped]
            found = surveyed()
    share = (options.min_support or default_min_support(len(rows))) / len(rows)
    if share > 0.5:
        raise InputError(f"'min_support' may be at most half the {len(rows):,} rows.", field="min_support")
    fitted = fit_support(found.sample, layout, share, seed, workers)
    return Prepared(fitted, dependence.take(rows), history.source_rows[rows], notices)


def other_columns(problem: Problem, table: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """Those by which rows might share their luck."""
    headers = headers_of(table)
    chosen = (choice.name for choice in problem.choices)
    later = {locate(headers, name) for name in (*problem.decision_names, *chosen, *problem.outcomes)}
    return table.iloc[rows, [place for place in range(len(headers)) if place not in later][:MAX_COLUMNS]]
