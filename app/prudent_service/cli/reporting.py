"""`--report`, which train and evaluate share."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from prudent.errors import PrudentError
from prudent_service.cli.files import whole_file
from prudent_service.cli.progress import Progress, tell

if TYPE_CHECKING:
    import pandas as pd

    from prudent import Evaluation, Policy
    from prudent_service.registry.catalog import Version


def _check_path(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    """Before the long work starts. The suffix also keeps a slip of the hand from replacing the data."""
    if path and path.suffix.lower() not in (".html", ".htm"):
        raise click.BadParameter(f"The report is a web page, so its name must end in .html; {path} does not.")
    if path and not os.access(path.resolve().parent, os.W_OK | os.X_OK):
        raise click.BadParameter(f"The folder of {path} does not exist, or may not be written to.")
    return path


report_option = click.option(
    "--report",
    type=click.Path(dir_okay=False, readable=False, path_type=Path),
    metavar="FILE.html",
    callback=_check_path,
    help="Also write a page that explains the model and its gain.",
)


def write_report(
    path: Path, stored: Version, policy: Policy, table: pd.DataFrame | None, evaluation: Evaluation | None, seed: int
) -> None:
    """Call it last, once the model is stored and the results are printed."""
    from prudent_service.report.page import render_report

    try:
        with Progress() as progress, whole_file(path) as stream:
            title = f"{stored.name}, version {stored.version}" + ": rule" * ("rule" in policy.describe())
            stream.write(render_report(title, policy, table, evaluation, seed, progress).encode())
    except (OSError, PrudentError) as error:
        cause = f"{error.strerror}." if isinstance(error, OSError) else error
        raise PrudentError(f"{stored} is stored, but the report {path} could not be written. {cause}") from error
    tell(f"Wrote the report {path}.")
