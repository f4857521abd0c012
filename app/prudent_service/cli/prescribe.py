"""`prudent prescribe`: streams a table of cases through a model."""

from __future__ import annotations

import itertools
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from prudent.errors import DataError, InputError, PrudentError
from prudent.results import Case, Prescription
from prudent_service.cli.files import OUTPUT_FILE, whole_file
from prudent_service.cli.options import jobs_option, open_model, scheduler_option
from prudent_service.cli.plans import plan_summary, planned
from prudent_service.cli.progress import Progress, tell
from prudent_service.cli.sources import Source, data_option, reads_table
from prudent_service.cli.writers import Columns, Row, Writer, text_writer, typed_writer

if TYPE_CHECKING:
    import pandas as pd

    from prudent import Policy
    from prudent.tables import CaseBatch

Result = Prescription | PrudentError


@click.command()
@click.argument("model")
@data_option("The cases, one a row.")
@click.option("--out", type=OUTPUT_FILE, help="A .csv, .tsv, .xlsx, .parquet or .jsonl file. Default: CSV, printed.")
@click.option(
    "--digits", type=click.IntRange(0, 9), metavar="N", help="Round decisions to N decimals, within the constraints."
)
@click.option("--like-input", is_flag=True, help="Write with the input's separator, decimal mark and encoding.")
@click.option(
    "--total",
    "totals",
    multiple=True,
    metavar="FORMULA",
    help='A limit over all rows: "sum(spend) <= 300". Repeatable.',
)
@jobs_option
@scheduler_option
@reads_table
def prescribe(
    model: str,
    source: Source,
    out: Path | None,
    digits: int | None,
    like_input: bool,
    totals: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Prescribe for every row of a table.

    MODEL is name, name@3 or name@alias. Each row comes back as it was typed, followed by its decisions. A row that
    cannot be answered gets the reason under `error`, and spoils no other. With --total the rows are planned
    together, so one such row refuses them all.
    """
    from prudent.prescribing.frames import answers_frame
    from prudent.problem.rounding import check_digits
    from prudent.runtime import pool

    typed = typed_writer(out)
    if typed and like_input:
        raise click.UsageError("--like-input is for text. Other formats have no separator or decimal mark.")
    if totals and digits is not None:
        raise click.UsageError("Rounding could break a total. Give the decision a step instead of using --digits.")
    if totals and scheduler:
        raise click.UsageError("A plan is made on one machine. Leave out --scheduler, or --total.")
    stored, policy = open_model(model)
    if digits is not None:
        check_digits(policy.problem.decisions, digits)
    if jobs:
        pool.configure(jobs)
    batches = source.cases(policy.describe()["covariates"], typed=bool(typed))
    first = next(batches)
    columns = _columns(first.columns, answers_frame(policy.problem, [], None))
    write = typed or _text_writer(first, out, like_input=like_input)
    tally, batches, plan = _Tally(), itertools.chain([first], batches), None
    if totals:
        plan, answered = planned(policy, list(batches), totals)
    else:
        answered = _answer(policy, batches, scheduler)
    with whole_file(out) as stream, Progress("row") as progress:

        def answered_rows() -> Iterator[list[Row]]:
            for batch, results in answered:
                results = _finished(policy, batch, results, digits)
                tally.add(results)
                for notice in batch.notices:
                    tell(f"Warning: {notice.message}")
                progress(f"Prescribing with {stored}", tally.rows, 0)
                answers = _cells_of(answers_frame(policy.problem, results, None))
                passed: list[Any] = batch.values if typed else batch.cells
                yield [[*given, *added] for given, added in zip(passed, answers, strict=True)]

        write(stream, columns, answered_rows())
    tally.report(out)
    if plan:
        tell(plan_summary(plan, policy.problem.sense))


def _text_writer(first: CaseBatch, out: Path | None, *, like_input: bool) -> Writer:
    from prudent.tables.case_batches import Dialect

    plain = Dialect("\t" if out and out.suffix.lower() == ".tsv" else ",")
    given = first.dialect or plain
    if given != plain and not like_input:
        tell("The input is not plain CSV. --like-input writes with its separator, decimal mark and encoding.")
    return text_writer(given if like_input else plain)


def _finished(policy: Policy, batch: CaseBatch, results: list[Result], digits: int | None) -> list[Result]:
    """Rounded if that is asked for. The user's own file may be quoted, so a refusal gains its row and cell."""
    from prudent_service.cli.rounding import rounded

    finished = []
    for row, cells, case, result in zip(batch.rows, batch.cells, batch.cases, results, strict=True):
        if digits is not None and not isinstance(result, PrudentError) and not isinstance(case, PrudentError):
            result = rounded(policy, case, result, digits)
        if isinstance(result, InputError) and result.code == "invalid_covariate" and result.field in batch.places:
            cell = cells[batch.places[result.field]]
            result = InputError(f"Row {row}, {cell[:60]!r}: {result}", code=result.code, field=result.field)
        finished.append(result)
    return finished


def _answer(
    policy: Policy, batches: Iterable[CaseBatch], scheduler: str | None
) -> Iterator[tuple[CaseBatch, list[Result]]]:
    """Each batch with a result for every row. Only the rows that could be read go to the engine."""
    in_flight: deque[CaseBatch] = deque()

    def readable() -> Iterator[list[Case]]:
        for batch in batches:
            in_flight.append(batch)
            yield [Case(case) for case in batch.cases if not isinstance(case, PrudentError)]

    if scheduler:
        from prudent.runtime.dask_workers import stream_from

        answers = stream_from(scheduler, type(policy).prescribe_many, policy, readable())
    else:
        answers = map(policy.prescribe_many, readable())
    for results in answers:
        batch, remaining = in_flight.popleft(), iter(results)
        yield batch, [case if isinstance(case, PrudentError) else next(remaining) for case in batch.cases]


def _columns(given: list[str], answers: pd.DataFrame) -> Columns:
    added: Columns = [(str(name), float if kind.kind == "f" else str) for name, kind in answers.dtypes.items()]
    ours, taken = {name for name, _ in added}, set(given)
    passed: Columns = []
    for name in given:
        # Two columns of one name would have a reader take yesterday's decision for today's.
        renamed = name
        while renamed in ours or (renamed != name and renamed in taken):
            renamed = f"input_{renamed}"
        if renamed != name:
            tell(f"The input's column '{name}' is written as '{renamed}', since the results use that name.")
        passed.append((renamed, None))
    return passed + added


def _cells_of(answers: pd.DataFrame) -> list[Row]:
    """A failed row's numbers are empty, not NaN. Digits past the twelfth are the noise of binary arithmetic."""
    return [
        [None if cell != cell else float(f"{cell:.12g}") if isinstance(cell, float) else cell for cell in row]
        for row in answers.to_numpy(dtype=object).tolist()
    ]


class _Tally:
    def __init__(self) -> None:
        self.rows = 0
        self._failed = 0
        self._first_error = ""
        self._warnings: Counter[str] = Counter()
        self._first_messages: dict[str, str] = {}

    def add(self, results: list[Result]) -> None:
        self.rows += len(results)
        for result in results:
            if isinstance(result, PrudentError):
                self._failed += 1
                self._first_error = self._first_error or str(result)
            else:
                self._warnings.update({notice.code for notice in result.warnings})
                for notice in result.warnings:
                    self._first_messages.setdefault(notice.code, notice.message)

    def report(self, out: Path | None) -> None:
        tell(f"Answered {self.rows - self._failed:,} of {self.rows:,} rows" + (f", in {out}." if out else "."))
        for code, count in self._warnings.most_common():
            tell(f"  {count:,} with the warning {code}. The first: {self._first_messages[code]}")
        if self._failed and self._failed == self.rows:
            raise DataError(f"No row could be answered. The first: {self._first_error}")
        if self._failed:
            tell(f"  {self._failed:,} with an error instead of a decision. The first: {self._first_error}")
