"""`prudent outcomes`: what followed the prescriptions."""

from __future__ import annotations

from collections import Counter
from datetime import UTC, datetime, timedelta

import click

from prudent.errors import PrudentError
from prudent_service.cli.options import json_option, older_than_option, print_json
from prudent_service.cli.progress import tell
from prudent_service.cli.sources import Source, reads_table

STATUSES = ("recorded", "corrected", "unchanged", "superseded", "refused")
LISTED_ERRORS = 1000
TOLD_ERRORS = 20


@click.group()
def outcomes() -> None:
    """Import and prune the outcomes that followed prescriptions."""


@outcomes.command("import")
@click.argument("data", metavar="FILE")
@json_option
@reads_table
def import_outcomes(source: Source, as_json: bool) -> None:
    """Record a table of outcomes. Importing it again is harmless.

    FILE has a column `id`, one for each outcome, and optionally one for each decision really taken. A bad row spoils
    no other, but the exit status is then 1.
    """
    from prudent_service.loop.importing import ID_SCHEMA, records_of
    from prudent_service.loop.judging import report_on
    from prudent_service.loop.recording import Recorder
    from prudent_service.registry.schema import open_registry
    from prudent_service.registry.trials import read_trials

    counts, errors = Counter[str](), list[dict[str, object]]()
    with open_registry() as database:
        recorder = Recorder(database)
        for batch in source.cases(ID_SCHEMA, typed=False):
            results = recorder.record_with(records_of(batch, source.reader_options["decimal"]))
            counts.update(each if isinstance(each, str) else "refused" for each in results)
            for row, each in zip(batch.rows, results, strict=True):
                if isinstance(each, PrudentError) and len(errors) < LISTED_ERRORS:
                    errors.append({"row": row, "code": each.code, "field": each.field, "detail": str(each)})
        for trial in read_trials(database):
            if trial.state == "running" and report_on(database, trial)["state"] == "halted":
                tell(f"Warning: {trial.name}@{trial.version} did worse than its control, so its trial is halted.")
    if as_json:
        print_json({status: counts[status] for status in STATUSES} | {"errors": errors})
    else:
        click.echo(" ".join(f"{status.capitalize()}: {counts[status]:,}." for status in STATUSES))
        for error in errors[:TOLD_ERRORS]:
            tell(f"Row {error['row']}: {error['detail']}")
    if errors:
        raise PrudentError(f"{counts['refused']:,} of {counts.total():,} rows were refused. Any others are stored.")


@outcomes.command()
@older_than_option
@click.option("--model", "name", metavar="NAME", help="Only this model's cases.")
def prune(days: int, name: str | None) -> None:
    """Delete old cases and their outcomes for good. Reports and histories then cover only the rest."""
    from prudent_service.registry.cases import prune_cases
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        count = prune_cases(database, datetime.now(UTC) - timedelta(days=days), name)
    click.echo(f"Deleted {count:,} cases.")
