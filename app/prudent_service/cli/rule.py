"""`prudent rule`: a model as a table that people can print."""

from __future__ import annotations

from pathlib import Path

import click

from prudent_service.cli.options import check_verdict, json_option, open_model, print_json, seed_option
from prudent_service.cli.progress import Progress, tell
from prudent_service.cli.reporting import report_option, write_report
from prudent_service.cli.sources import Source, reads_table
from prudent_service.cli.summaries import model_summary


@click.command()
@click.argument("model")
@click.option(
    "--depth", type=click.IntRange(1, 5), default=3, show_default=True, help="The most questions a case meets."
)
@click.option("--save", metavar="NAME", help="Store the rule as a model of this name, which can be served.")
@click.option("--data", default="", metavar="FILE", help="Judge it on this history, not on the model's own rows.")
@seed_option
@report_option
@json_option
@reads_table
def rule(
    model: str, depth: int, save: str | None, source: Source, seed: int, report: Path | None, as_json: bool
) -> None:
    """Find the best short rule under a model, and judge it.

    MODEL is name, name@3 or name@alias. The rule asks a few questions about a case, and then gives one decision.
    """
    from prudent_service.policies import store_policy
    from prudent_service.registry.catalog import check_name
    from prudent_service.registry.models import read_catalog
    from prudent_service.registry.schema import open_registry

    if save is not None:
        check_name(save)
    origin, policy = open_model(model)
    with Progress() as progress:
        settings, table = policy.describe()["settings"], None
        if source.data:
            table = source.table(policy.problem, settings.get("holdout_time"), settings.get("holdout_group"))
        found = policy.rule(depth, name=save, table=table, seed=seed, progress=progress)
    stored, saved = None, None
    if save is not None:
        with open_registry() as database:
            stored = store_policy(database, found)
            live = read_catalog(database).find(stored.name).version == stored.version
        saved = {"name": stored.name, "version": stored.version, "live": live}
        tell(f"Stored {stored}, which is {'live' if live else 'not live'}.")
        check_verdict(found, str(stored), required=False)
    if as_json:
        print_json({"model": {"name": origin.name, "version": origin.version}, "saved": saved, **found.describe()})
    else:
        click.echo(f"A rule from {origin}.\n{model_summary(found.describe())}")
    if report:
        write_report(report, stored or origin, found, table, found.evaluation, seed)
