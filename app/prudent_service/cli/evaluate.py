"""`prudent evaluate`: judges a stored model on other history."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path

import click

from prudent_service.cli.options import json_option, open_model, print_json, seed_option
from prudent_service.cli.progress import Progress
from prudent_service.cli.reporting import report_option, write_report
from prudent_service.cli.sources import Source, data_option, reads_table
from prudent_service.cli.summaries import evaluation_summary


@click.command()
@click.argument("model")
@data_option("History that the model was not trained on.")
@seed_option
@report_option
@json_option
@reads_table
def evaluate(model: str, source: Source, seed: int, report: Path | None, as_json: bool) -> None:
    """Estimate a model's gain over the decisions in a history.

    MODEL is name, name@3 or name@alias. The gain is the fall in mean cost, with a 90% interval.
    """
    stored, policy = open_model(model)
    with Progress() as progress:
        progress("Reading the history", 0, 0)
        settings = policy.describe()["settings"]
        table = source.table(policy.problem, settings.get("holdout_time"), settings.get("holdout_group"))
        evaluation = policy.evaluate(table, seed=seed, progress=progress)
    if as_json:
        print_json({"model": {"name": stored.name, "version": stored.version}, **asdict(evaluation)})
    else:
        click.echo(f"Evaluated {stored}.\n{evaluation_summary(asdict(evaluation), policy.problem.sense)}")
    if report:
        write_report(report, stored, policy, table, evaluation, seed)
