"""`prudent monitor`: a model against its latest cases."""

from __future__ import annotations

import click

from prudent_service.cli.options import json_option, open_model, print_json
from prudent_service.cli.summaries import columns
from prudent_service.figures import figure


@click.command()
@click.argument("model")
@click.option("--last", type=click.IntRange(1, 100_000), metavar="N", help="The cases to look at. Default: 2,000.")
@json_option
def monitor(model: str, last: int | None, as_json: bool) -> None:
    """Show drift, predicted against recorded outcomes, and how often advice was followed."""
    from prudent.trials.monitoring import MIN_CASES
    from prudent_service.loop.monitoring import WINDOW, monitor_model
    from prudent_service.registry.schema import open_registry

    stored, policy = open_model(model)
    with open_registry() as database:
        found = monitor_model(database, stored, policy, last or WINDOW)
    if as_json:
        print_json(found)
        return
    click.echo(f"{stored}, on the latest {found['cases']:,} cases and {found['outcomes']:,} outcomes.")
    if min(found["cases"], found["outcomes"]) < MIN_CASES:
        click.echo(f"Each check needs {MIN_CASES}. A case is stored if its request has 'trial'.")
    if found["followed_share"] is not None:
        click.echo(f"The advice was followed in {found['followed_share']:.0%}.")
    if rows := [(each["covariate"], f"{each['shift']:.2f}") for each in found["drift"]]:
        click.echo(columns(["COVARIATE", "SHIFT (SD)"], rows))
    if means := [
        (each["outcome"], figure(each["predicted"]), figure(each["recorded"])) for each in found["predictions"]
    ]:
        click.echo(columns(["OUTCOME", "PREDICTED", "RECORDED"], means))
    for each in found["warnings"]:
        click.echo(f"Warning: {each['message']} [{each['code']}]")
