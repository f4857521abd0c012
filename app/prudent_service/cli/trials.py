"""`prudent trials`: randomised trials of a model."""

from __future__ import annotations

import math
import shlex
from dataclasses import asdict

import click

from prudent_service.cli.options import json_option, open_model, print_json
from prudent_service.cli.progress import tell
from prudent_service.cli.summaries import columns, gain_in_brief
from prudent_service.figures import figure


def _finite(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter("It must be a finite number.")
    return value


def _parse_widths(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, float]:
    try:
        return {name.strip(): float(text) for name, text in (pair.rsplit("=", 1) for pair in pairs)}
    except ValueError:
        raise click.BadParameter("Write it as DECISION=X, such as dose=5.") from None


POSITIVE = click.FloatRange(0, min_open=True)
share_option = click.option(
    "--share",
    type=click.FloatRange(0.01, 0.99),
    default=0.5,
    show_default=True,
    metavar="X",
    callback=_finite,
    help="Of the units that do not explore, the share that gets the treatment.",
)
explore_option = click.option(
    "--explore",
    type=click.FloatRange(0, 1),
    metavar="X",
    callback=_finite,
    help="The share of units that get a random decision near the prescription. Default: 0.1.",
)


@click.group()
def trials() -> None:
    """Find out by experiment whether a model does better."""


@trials.command()
@click.argument("model")
@share_option
@explore_option
@click.option("--gain", type=POSITIVE, metavar="X", callback=_finite, help="The gain to find. Default: the estimated.")
@click.option("--noise", type=POSITIVE, metavar="X", callback=_finite, help="The standard deviation of one case.")
@json_option
def plan(
    model: str, share: float, explore: float | None, gain: float | None, noise: float | None, as_json: bool
) -> None:
    """Say how many cases would show a model's gain over the usual decision."""
    from prudent.trials.assignment import Design
    from prudent.trials.planning import plan_trial
    from prudent_service.loop.starting import EXPLORE

    stored, policy = open_model(model)
    found = plan_trial(policy, Design(share, EXPLORE if explore is None else explore), gain, noise)
    if as_json:
        print_json({"model": {"name": stored.name, "version": stored.version}, **asdict(found)})
    else:
        click.echo(
            f"{found.cases:,} cases would show a gain of {figure(found.gain)} {found.power:.0%} of the time, "
            f"with noise of {figure(found.noise)}.\nThat takes each case as a unit of its own, with its outcome "
            "recorded. A smaller gain needs many more."
        )


@trials.command()
@click.argument("model")
@click.option("--against", default="usual", show_default=True, metavar="usual|MODEL", help="The control.")
@share_option
@explore_option
@click.option(
    "--width",
    "widths",
    multiple=True,
    metavar="DECISION=X",
    callback=_parse_widths,
    help="Explore this far either side of the prescription, even beyond the history. Repeatable.",
)
@json_option
def start(
    model: str, against: str, share: float, explore: float | None, widths: dict[str, float], as_json: bool
) -> None:
    """Randomise the requests that ask to take part.

    MODEL is the treatment, and need not be live. A trial on patients needs their consent and ethical approval.
    """
    from prudent_service.loop.starting import start_trial
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        trial, stuck = start_trial(database, model, against=against, share=share, explore=explore, widths=widths)
    if as_json:
        print_json(trial.summary())
    else:
        click.echo(f"Started the trial {trial.id}: {trial.name}@{trial.version} against {trial.control or 'usual'}.")
    for name in stuck:
        tell(f"Warning: '{name}' is not explored: the history does not say how far it may go. --width does.")
    if trial.explore == 1:
        tell("Warning: every unit explores, so nothing is compared, and the trial cannot stop itself.")
    tell(f'Next: send "trial": {{"unit": ...}} with requests, then prudent trials report {shlex.quote(trial.name)}')


@trials.command()
@click.argument("model")
def stop(model: str) -> None:
    """Stop a model's trial. Its requests are answered as any others, and late outcomes still count."""
    from prudent_service.loop.judging import find_trial, report_on
    from prudent_service.registry.schema import open_registry
    from prudent_service.registry.trials import end_trial

    with open_registry() as database:
        trial = find_trial(database, model.partition("@")[0])
        if trial.state == "running":
            report_on(database, trial)  # so that one found worse keeps its requests on the control
        state = end_trial(database, trial, "stopped").state
    click.echo(f"The trial {trial.id} is {state}.")


@trials.command("list")
@click.argument("name", required=False)
@json_option
def list_trials(name: str | None, as_json: bool) -> None:
    """List the trials, of one model or of all."""
    from prudent_service.registry.schema import open_registry
    from prudent_service.registry.trials import read_trials

    with open_registry() as database:
        found = read_trials(database, name and name.partition("@")[0])
    if as_json:
        print_json({"trials": [trial.summary() for trial in found]})
    elif not found:
        tell("There are no trials. `prudent trials start` starts one.")
    else:
        rows = [
            (t.id, f"{t.name}@{t.version}", t.control or "usual", t.share, t.explore, f"{t.started_at:%F %R}", t.state)
            for t in found
        ]
        click.echo(columns(["ID", "TREATMENT", "CONTROL", "SHARE", "EXPLORE", "STARTED (UTC)", "STATE"], rows))


@trials.command()
@click.argument("model")
@click.option("--trial", "trial_id", metavar="ID", help="An earlier trial. Default: the newest.")
@json_option
def report(model: str, trial_id: str | None, as_json: bool) -> None:
    """Compare a trial's arms. The interval holds however often you look."""
    from prudent_service.loop.judging import find_trial, report_on
    from prudent_service.registry.models import read_catalog
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        stored = read_catalog(database).find(model)
        trial = find_trial(database, stored.name, stored.version if "@" in model else None, trial_id)
        found = report_on(database, trial)
    if as_json:
        print_json(found)
        return
    click.echo(
        f"The trial {trial.id}, of {trial.name}@{trial.version} against {found['against']}, is {found['state']}."
    )
    click.echo(f"Verdict: {found['verdict']}.")
    if found["improvement"]:
        click.echo(f"Gain: {gain_in_brief(found['improvement'])} a case, with a 90% interval.")
    for message in dict.fromkeys(
        f"{each['message']} [{each['code']}]" for each in found["reasons"] + found["warnings"]
    ):
        click.echo(message)
    rows = [(arm, *(f"{n[key]:,}" for key in ("units", "cases", "outcomes"))) for arm, n in found["arms"].items()]
    click.echo(columns(["ARM", "UNITS", "CASES", "OUTCOMES"], rows))
