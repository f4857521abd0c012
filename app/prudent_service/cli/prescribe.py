"""`prudent prescribe`: streams a table of cases through a model."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from prudent_service.cli.files import OUTPUT_FILE, whole_file
from prudent_service.cli.options import jobs_option, open_model, scheduler_option
from prudent_service.cli.plans import plan_summary, planned
from prudent_service.cli.progress import Progress, tell
from prudent_service.cli.sources import Source, data_option, reads_table
from prudent_service.cli.writers import Columns, Row, Writer, text_writer, typed_writer

if TYPE_CHECKING:
    import pandas as pd

    from prudent.tables import CaseBatch
    from prudent_service.cli.answering import Answered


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
    from prudent_service.cli.answering import Tally, answer_batches, as_cells

    typed = typed_writer(out)
    if typed and like_input:
        raise click.UsageError("--like-input is for text. Other formats have no separator or decimal mark.")
    if totals and digits is not None:
        raise click.UsageError("Rounding could break a total. Give the decision a step instead of using --digits.")
    stored, policy = open_model(model)
    if digits is not None:
        check_digits(policy.problem.decisions, digits)
    if jobs:
        pool.configure(jobs)
    batches = source.cases(policy.describe()["covariates"], typed=bool(typed))
    first = next(batches)
    columns = _columns(first.columns, answers_frame(policy.problem, [], None))
    write = typed or _text_writer(first, out, like_input=like_input)
    tally, batches, plan = Tally(), itertools.chain([first], batches), None
    answered: Iterator[tuple[CaseBatch, Answered]]
    if totals:
        plan, results = planned(policy, list(batches), totals, scheduler)
        answered = ((batch, as_cells(policy, batch, each, None)) for batch, each in results)
    else:
        answered = answer_batches(policy, batches, digits, scheduler)
    with whole_file(out) as stream, Progress("row") as progress:

        def answered_rows() -> Iterator[list[Row]]:
            for batch, (answers, counts) in answered:
                tally.join(counts)
                for notice in batch.notices:
                    tell(f"Warning: {notice.message}")
                progress(f"Prescribing with {stored}", tally.rows, 0)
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
