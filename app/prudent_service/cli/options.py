"""Options and arguments that several commands share."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import click

from prudent.errors import PrudentError
from prudent_service.cli.progress import tell

if TYPE_CHECKING:
    from prudent import Policy
    from prudent_service.registry.catalog import Version
    from prudent_service.registry.trials import Trial

jobs_option = click.option("--jobs", type=click.IntRange(min=1), metavar="N", help="Cores to use. Default: all.")
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
seed_option = click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="The same seed gives the same result."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
promote_option = click.option("--promote", is_flag=True, help="Make it live at once. A first version always is.")
older_than_option = click.option("--older-than", "days", type=click.IntRange(0, 36_500), required=True, metavar="DAYS")
require_better_option = click.option(
    "--require-better", is_flag=True, help="Fail, and make nothing live, unless the verdict is 'better'."
)


def check_verdict(
    policy: Policy, title: str, *, required: bool, otherwise: str = "", tried: tuple[Trial, str] | None = None
) -> None:
    """Before a model goes live. The verdict of a trial outranks that of the history."""
    verdict, reasons = "unproven", "It was not evaluated."
    if tried:
        verdict, reasons = tried[1], f"So the trial {tried[0].id} found, against {tried[0].control or 'usual'}."
    elif evaluation := policy.evaluation:
        verdict, reasons = evaluation.verdict, " ".join(each.message for each in evaluation.reasons)
    if verdict == "better":
        return
    message = f"The verdict on {title} is '{verdict}', not 'better'. {reasons}"
    if required:
        raise PrudentError(f"{message} {otherwise}".strip(), code="not_better")
    tell(f"Warning: {message}")


def print_json(content: object) -> None:
    click.echo(json.dumps(content, indent=2, default=lambda moment: moment.isoformat()))


def open_model(reference: str) -> tuple[Version, Policy]:
    """The version that a MODEL argument names, loaded."""
    from prudent_service.registry.models import read_catalog
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        stored = read_catalog(database).find(reference)
        from prudent_service.policies import load_policy  # slow to import, so only once the name is known to be right

        return stored, load_policy(database, stored)
