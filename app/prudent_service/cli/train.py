"""`prudent train`: fits a policy, and stores it only once everything has worked."""

from __future__ import annotations

import shlex
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from prudent.learners.table import LEARNERS
from prudent_service.cli.options import (
    check_verdict,
    jobs_option,
    json_option,
    print_json,
    promote_option,
    require_better_option,
    scheduler_option,
    seed_option,
)
from prudent_service.cli.progress import Progress, tell
from prudent_service.cli.reporting import report_option, write_report
from prudent_service.cli.sources import Source, data_option, reads_table
from prudent_service.cli.summaries import model_summary

if TYPE_CHECKING:
    from prudent import Policy
    from prudent_service.registry.catalog import Version
    from prudent_service.registry.database import Database

WEIGHT = click.FloatRange(min=0)


def _parse_settings(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, Any] | None:
    settings = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not (key and equals):
            raise click.BadParameter(f"'{pair}' is not of the form KEY=VALUE.")
        settings[key.strip().replace("-", "_")] = _typed(text.strip())
    return settings or None


def _typed(text: str) -> float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


@click.command()
@click.argument("problem_file", metavar="PROBLEM", type=click.Path(path_type=Path))
@data_option("The history, one past case a row.")
@click.option("--learner", type=click.Choice(list(LEARNERS)), default="auto", show_default=True)
@click.option("--variance-weight", type=WEIGHT, metavar="X", help="The penalty on uncertainty. Tuned if absent.")
@click.option("--bias-weight", type=WEIGHT, metavar="X", help="The penalty on distance from the data. Tuned if absent.")
@click.option("--tuning", type=click.Choice(["validation", "theory"]), default="validation", show_default=True)
@click.option(
    "--min-support",
    type=click.IntRange(min=0),
    metavar="N",
    help="Past cases that must lie beyond any prescribed decision. 0 turns the support limit off.",
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_parse_settings,
    help="Fix one of the learner's settings instead of tuning it. Repeatable.",
)
@click.option("--holdout-time", metavar="COLUMN", help="Rows are ordered in time by this column.")
@click.option("--holdout-group", metavar="COLUMN", help="Rows of one group, such as a store, are not independent.")
@click.option(
    "--holdout-share",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.25,
    show_default=True,
    metavar="X",
    help="The share of rows in each fold.",
)
@click.option("--evaluate/--no-evaluate", default=True, help="Estimate the gain over the past decisions. Default: do.")
@click.option("--assume-unadjusted", is_flag=True, help="Trust that no decision was adjusted until an outcome was met.")
@click.option("--keep-extremes", is_flag=True, help="Keep rows that look like slipped decimal points.")
@seed_option
@jobs_option
@scheduler_option
@promote_option
@require_better_option
@report_option
@json_option
@reads_table
def train(
    problem_file: Path,
    source: Source,
    promote: bool,
    require_better: bool,
    report: Path | None,
    as_json: bool,
    **fit_options: Any,
) -> None:
    """Fit, tune, evaluate and store a new version of a model.

    PROBLEM is a TOML file that names the covariates, decisions, outcomes and objective.
    """
    from prudent.problem import Problem
    from prudent_service.registry.catalog import check_name
    from prudent_service.registry.models import read_catalog
    from prudent_service.registry.schema import open_registry

    problem = Problem.from_file(problem_file)
    check_name(problem.name)
    # Opened first, so that a wrong address does not cost a training run.
    with open_registry() as database:
        with Progress() as progress:
            progress("Reading the history", 0, 0)
            table = source.table(problem, fit_options["holdout_time"], fit_options["holdout_group"])
            from prudent import fit
            from prudent_service.compiling import compiling_ahead

            form = LEARNERS[fit_options["learner"]].form
            with compiling_ahead([form]) if fit_options["jobs"] != 1 else nullcontext():
                policy = fit(problem, table, progress=progress, **fit_options)
        refused = require_better and not (policy.evaluation and policy.evaluation.verdict == "better")
        if refused and problem.name not in read_catalog(database).models:
            check_verdict(
                policy, "this model", required=True, otherwise="A first version goes live, so none is stored."
            )
        stored = store_and_announce(database, policy, promote=promote and not refused, as_json=as_json)
    if report:
        write_report(report, stored, policy, table, policy.evaluation, fit_options["seed"])
    if refused:
        check_verdict(policy, str(stored), required=True, otherwise="It is stored, but not live.")


def store_and_announce(database: Database, policy: Policy, *, promote: bool, as_json: bool) -> Version:
    from prudent_service.policies import store_policy
    from prudent_service.registry.models import read_catalog

    stored = store_policy(database, policy, promote=promote)
    live = read_catalog(database).find(stored.name).version == stored.version
    description = policy.describe()
    if as_json:
        print_json({"name": stored.name, "version": stored.version, "live": live, **description})
        for notice in policy.warnings:
            tell(f"Warning: {notice.message}")
    else:
        click.echo(f"Stored {stored}, which is {'live' if live else 'not live'}.\n{model_summary(description)}")
    if promote:
        check_verdict(policy, str(stored), required=False)
    name = shlex.quote(stored.name)
    step = f"prescribe {name} --data CASES" if live else f"models promote {name} {stored.version}"
    tell(f"Next: prudent {step}")
    return stored
