"""`prudent history`: recorded cases as a table to train on."""

from __future__ import annotations

import itertools
import shlex
from pathlib import Path

import click

from prudent.errors import InputError
from prudent_service.cli.files import OUTPUT_FILE, whole_file
from prudent_service.cli.options import open_model
from prudent_service.cli.progress import tell
from prudent_service.cli.sources import Source, reads_table
from prudent_service.cli.writers import text_writer, typed_writer


@click.command()
@click.argument("model")
@click.option("--out", type=OUTPUT_FILE, help="A .csv, .tsv, .xlsx, .parquet or .jsonl file. Default: standard output.")
@click.option("--data", default="", metavar="FILE", help="An earlier history, to put first.")
@reads_table
def history(model: str, out: Path | None, source: Source) -> None:
    """Write the cases that have outcomes, as a table that `prudent train` takes. It holds covariates."""
    from prudent.tables.case_batches import Dialect
    from prudent_service.loop.exporting import HistoryTable
    from prudent_service.registry.schema import open_registry

    if out and source.data and not source.query and out.resolve() == Path(source.data).resolve():
        raise InputError("--out would replace the earlier history. Name another file.", field="out")
    write = typed_writer(out) or text_writer(Dialect("\t" if out and out.suffix.lower() == ".tsv" else ","))
    stored, policy = open_model(model)
    table = HistoryTable(policy.problem, policy.describe()["covariates"])
    earlier = table.earlier_rows(source.table(policy.problem)) if source.data else ()
    with open_registry() as database, whole_file(out, private=True) as stream:
        write(stream, [(name, None) for name in table.names], itertools.chain(earlier, table.recorded_rows(database)))
        if not table.recorded:
            raise InputError(f"No outcome has been recorded for '{stored.name}'. POST /outcomes records one.")
    tell(f"Wrote {table.recorded:,} recorded cases{f', after {table.earlier:,} earlier rows' * bool(table.earlier)}.")
    if table.passed_over:
        tell(f"Warning: left out {table.passed_over:,} cases that lack a decision or an outcome of {stored}.")
    if out:
        tell(f"Next: prudent train PROBLEM --data {shlex.quote(str(out))}")
