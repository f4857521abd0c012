"""`prudent init`: drafts a problem file from a table."""

from __future__ import annotations

import re
import shlex
from pathlib import Path
from typing import Any

import click

from prudent.errors import InputError
from prudent_service.cli.files import OUTPUT_FILE, whole_file
from prudent_service.cli.progress import tell
from prudent_service.cli.sources import Source, reads_table

COLUMNS: dict[str, Any] = {"multiple": True, "metavar": "COLUMN"}


@click.command()
@click.argument("data")
@click.option("--decision", "decisions", help="A column to prescribe. Repeatable.", **COLUMNS)
@click.option("--outcome", "outcomes", help="A column observed after the decision. Repeatable.", **COLUMNS)
@click.option("--maximize", metavar="FORMULA", help='The objective, such as "(price - cost) * units".')
@click.option("--minimize", metavar="FORMULA", help='The objective, such as "mean(inr - 2.5)^2".')
@click.option("--categorical", help="A covariate whose numbers are labels. Repeatable.", **COLUMNS)
@click.option("--ignore", "ignored", help="A column to leave out. Repeatable.", **COLUMNS)
@click.option("--name", help="The model's name. Default: the file's.")
@click.option("--out", type=OUTPUT_FILE, metavar="FILE", help="A new file to write. Default: standard output.")
@reads_table
def init(source: Source, name: str | None, out: Path | None, **roles: Any) -> None:
    """Draft a problem file from a table's columns.

    DATA is a history, in any form that `prudent train` reads. Name the decisions, outcomes and objective, and the
    draft trains as it is. Leave any out, and it marks the place to fill in. Other usable columns become covariates.
    """
    if roles["maximize"] is not None and roles["minimize"] is not None:
        raise click.UsageError("Give --maximize or --minimize, not both.")
    if out and out.is_file():
        raise InputError(f"{out} exists already. Remove it, or give another --out.")
    from prudent.tables import describe_columns, table_notices
    from prudent_service.cli.draft import Roles, draft_problem

    table = source.table()
    draft = draft_problem(name or _name_from(source), describe_columns(table), len(table), Roles(**roles))
    with whole_file(out) as stream:
        stream.write(draft.text.encode())
    for remark in [*(notice.message for notice in table_notices(table)), *draft.remarks]:
        tell(remark)
    saved = shlex.quote(str(out)) if out and str(out) != "-" else "PROBLEM"
    # A database URL may hold a password.
    data = "URL --query SQL" if source.query else shlex.quote(source.data)
    reading = "".join(
        f" --{option.replace('_', '-')} {shlex.quote(str(value))}"
        for option, value in source.reader_options.items()
        if value is not None
    )
    first = f"fill in the {', '.join(draft.lacking)} (marked TODO), then run " if draft.lacking else ""
    tell(f"Next: {first}prudent train {saved} --data {data}{reading}")


def _name_from(source: Source) -> str:
    stem = "" if source.query else Path(source.data).name.partition(".")[0]
    return re.sub(r"[^A-Za-z0-9_]+", "-", stem).strip("-_")[:64] or "model"
