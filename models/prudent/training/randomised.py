"""The rows that a trial assigned: what their recorded probabilities allow, and what they say of the rest."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from prudent.encoding.encoder import Encoder
from prudent.encoding.layout import Layout
from prudent.encoding.sample import Sample
from prudent.errors import DataError
from prudent.problem.choice import NO_AMOUNT
from prudent.problem.definition import Problem
from prudent.results import MAX_DEPARTED, Notice
from prudent.runtime.arrays import Flags, Floats, Ints
from prudent.runtime.streams import Stream, stream
from prudent.runtime.workers import Threads
from prudent.tables.columns import Column, floats_of
from prudent.tables.headers import find_column, headers_of, locate
from prudent.tables.history import History, read_groups
from prudent.training.agreement import check_agreement
from prudent.training.checks import MIN_ROWS, check_learnable
from prudent.training.splitting import encode_history
from prudent.training.survey import MAX_ROWS, survey

# As `prudent history` writes them.
TRIAL_COLUMNS = ("trial_id", "trial_unit", "trial_arm", "trial_probability", "trial_density", "trial_followed")
TRIAL, UNIT, ARM, PROBABILITY, DENSITY, FOLLOWED = TRIAL_COLUMNS
MIN_RANDOMISED = 4 * MIN_ROWS
MAX_DENSITY_RATIO = 3.0


class Trials(NamedTuple):
    """For each row of a table."""

    assigned: Flags
    followed: Flags  # it was assigned, and the assigned decision was taken
    trials: Ints
    units: Ints  # a row with no unit is one of its own
    control: Flags
    probabilities: Floats  # of its arm; 1 where it was not assigned
    densities: Floats  # NaN unless it explored

    def take(self, rows: Ints) -> Trials:
        return Trials._make(each[rows] for each in self)

    def control_weights(self) -> Floats:
        """Inverse probabilities, by which a trial's control rows stand for all its rows. Other rows have 1."""
        weights = np.ones(len(self.control))
        for trial in np.unique(self.trials[self.assigned]):
            rows = self.assigned & (self.trials == trial)
            if len(np.unique(self.units[rows & self.control])) >= MIN_ROWS // 2:
                inverse = self.control[rows] / self.probabilities[rows]
                weights[rows] = inverse / inverse.mean()
        return weights

    def even_weights(self) -> Floats:
        """Inverse probabilities, under which every arm, and every stretch of explored decisions, counts alike."""
        weights, explored = 1 / self.probabilities, ~np.isnan(self.densities)
        if explored.any():
            ratios = np.median(self.densities[explored]) / self.densities[explored]
            weights[explored] *= ratios.clip(1 / MAX_DENSITY_RATIO, MAX_DENSITY_RATIO)
        return weights


def read_trials(problem: Problem, table: pd.DataFrame) -> Trials | None:
    """None unless the table has the columns of a trial."""
    headers, count = headers_of(table), len(table)
    present = {name for name in TRIAL_COLUMNS if name in headers and locate(problem._column_names, name) is None}
    if not {ARM, PROBABILITY} <= present:
        return None

    def numbers(name: str) -> Floats:
        if name not in present:
            return np.full(count, np.nan)
        return floats_of(Column(find_column(table, name), needed=True).read(is_covariate=False).values)

    def labels(name: str) -> Ints:
        return read_groups(find_column(table, name)) if name in present else np.full(count, -1)

    probabilities, densities, units = numbers(PROBABILITY), numbers(DENSITY), labels(UNIT)
    for name, wrong, rule in (
        (PROBABILITY, (probabilities <= 0) | (probabilities > 1), "above 0 and at most 1"),
        (DENSITY, densities <= 0, "above 0"),
    ):
        if wrong.any():
            raise DataError(f"'{name}' must be {rule}, and is not in row {table.index[wrong][0]}.", field=name)
    assigned = ~np.isnan(probabilities)
    return Trials(
        assigned,
        assigned & (numbers(FOLLOWED) != 0),
        labels(TRIAL),
        np.where(units < 0, units.max() + 1 + np.arange(count), units),
        find_column(table, ARM).isin(["control"]).to_numpy(),
        np.where(assigned, probabilities, 1.0),
        densities,
    )


def trusted_rows(problem: Problem, table: pd.DataFrame, history: History, seed: int) -> tuple[History, bool]:
    """The history, without its other rows if the randomised ones disagree; and whether all that remain are those."""
    trials = read_trials(problem, table)
    if trials is None or not (trials := trials.take(history.source_rows)).assigned.any():
        return history, False
    randomised, notices = trials.followed, list(history.notices)
    departed = 1 - randomised.sum() / trials.assigned.sum()
    if departed > MAX_DEPARTED:
        message = (
            f"In {departed:.0%} of the trial's rows another decision was taken than the one assigned. Whatever led to "
            "that may confound the rows that remain."
        )
        notices.append(Notice("advice_not_followed", None, message))
    if not randomised.all():
        keep_others, notice = _check(problem, table, history, trials, seed)
        notices.append(notice)
        if not keep_others:
            history, randomised = history.take(randomised), randomised[randomised]
    if randomised.all():
        message = (
            "Every row learned from was assigned by a trial, so the usual decision is the trial's average. "
            "The gain is against the control arm, where there was one."
        )
        notices.append(Notice("randomised_rows", None, message))
    return replace(history, notices=notices), bool(randomised.all())


def _check(problem: Problem, table: pd.DataFrame, history: History, trials: Trials, seed: int) -> tuple[bool, Notice]:
    """Whether to keep the rows that were not randomised, and why."""
    new, old = int(trials.followed.sum()), int((~trials.followed).sum())
    these, those = f"The {new:,} randomised rows", f"the {old:,} others"
    inconclusive = f"{these} say too little to bear out {those}, so all are used. Let the trial run longer."
    if new < MIN_RANDOMISED:
        return True, Notice("trial_inconclusive", None, inconclusive)
    if old < MIN_RANDOMISED:
        return False, Notice("old_rows_unchecked", None, f"{these} are used alone: {those} are too few to check.")
    encoder, rng = Encoder.fit(problem, history.covariates), stream(seed, Stream.SURVEY)
    sample = encode_history(problem, encoder, history)
    check_learnable(problem, sample, table.index[history.source_rows])
    sample, layout, names = _with_choices_as_decisions(problem, encoder, sample)
    parts = [rng.permutation(np.flatnonzero(trials.followed == each))[: MAX_ROWS // 2] for each in (False, True)]
    rows = np.sort(np.concatenate(parts))
    surveyed, trials = survey(sample.take(rows), layout, seed, Threads()), trials.take(rows)
    found = check_agreement(
        surveyed, trials.followed, np.where(trials.followed, trials.even_weights(), 1), trials.units
    )
    if found.unvaried is not None:
        name = names[found.unvaried]
        message = f"{these} are used alone: '{name}' hardly varied in {those}, which cannot show its effect."
        return False, Notice("old_rows_unchecked", name, message)
    if found.disputed is not None:
        name = problem.outcomes[found.disputed]
        message = (
            f"{these} disagree with {those} about '{name}', so they are used alone. Something unrecorded drove the "
            "earlier decisions, or things have changed since."
        )
        return False, Notice("history_contradicted", name, message)
    if not found.telling:
        return True, Notice("trial_inconclusive", None, inconclusive)
    return True, Notice("history_confirmed", None, f"{these} agree with {those}, so all are used.")


def _with_choices_as_decisions(problem: Problem, encoder: Encoder, sample: Sample) -> tuple[Sample, Layout, list[str]]:
    """The encoder takes a choice as a covariate. Here it is a flag for each label but the first. Last, the names."""
    if not problem.choices:
        return sample, Layout.of(encoder), list(problem.decision_names)
    count = len(problem.covariates)
    blind = Encoder(encoder.covariates[:count], encoder.in_formulas, [], {})
    columns = [(name, z) for name, z in zip(problem.decision_names, sample.z.T, strict=True) if name != NO_AMOUNT.name]
    for choice, codes in zip(problem.choices, sample.plain.T[count:], strict=True):
        columns += [(choice.name, 1.0 * (codes == code)) for code in range(1, len(choice.labels))]
    x, plain = np.ascontiguousarray(sample.x[:, : blind.width]), np.ascontiguousarray(sample.plain[:, :count])
    z = np.column_stack([values for _, values in columns])
    return Sample.of(x, plain, z, sample.y, sample.numbers, sample.named), Layout.of(blind), [n for n, _ in columns]
