"""The options that say where a table is and how to read it, shared by every command that reads one."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd

    from prudent.problem import Problem
    from prudent.tables import CaseBatch

Command = Callable[..., None]

READER_OPTIONS: dict[str, dict[str, Any]] = {
    "encoding": {"metavar": "NAME", "help": "The text encoding, such as cp1252."},
    "separator": {"metavar": "CHARACTER", "help": "What stands between columns."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "date_order": {"type": click.Choice(["dmy", "mdy"]), "help": "How to read 01/02/2024."},
    "sheet": {"metavar": "NAME", "help": "The sheet of a workbook."},
    "header_row": {"type": click.IntRange(min=1), "metavar": "N", "help": "The row that names the columns."},
}


@dataclass(frozen=True)
class Source:
    """A file, standard input, or a database URL with its query."""

    data: str
    query: str | None
    reader_options: dict[str, Any]

    def table(self, problem: Problem | None = None, *others: str | None) -> pd.DataFrame:
        """Given a problem, a wide table keeps only its columns and the `others`."""
        from prudent.tables import ReadOptions, read_table
        from prudent_service.cli.queries import query_table

        origin = query_table(self.data, self.query) if self.query else self.data
        names = [*problem._column_names, *filter(None, others)] if problem else []
        return read_table(origin, ReadOptions(**self.reader_options), names)

    def cases(self, schema: list[dict[str, Any]], *, typed: bool) -> Iterator[CaseBatch]:
        from prudent.tables import ReadOptions, read_cases
        from prudent_service.cli.queries import query_frames

        origin = query_frames(self.data, self.query) if self.query else self.data
        return read_cases(origin, schema, ReadOptions(**self.reader_options), typed=typed)


def data_option(meaning: str) -> Callable[[Command], Command]:
    forms = "A CSV, TSV, xlsx, Parquet or JSON Lines file; - for standard input; or a database URL, with --query."
    return click.option("--data", required=True, metavar="FILE", help=f"{meaning} {forms}")


def reads_table(command: Command) -> Command:
    """Add the reader's options. The command gets them, with its parameter `data`, as one `source`."""

    @functools.wraps(command)
    def with_source(*, data: str, query: str | None, **options: Any) -> None:
        if ("://" in data) != bool(query):
            raise click.UsageError('To read a database, give both its URL as the data and --query "SELECT ...".')
        command(source=Source(data, query, {name: options.pop(name) for name in READER_OPTIONS}), **options)

    decorated: Command = with_source
    for name, details in reversed(READER_OPTIONS.items()):
        decorated = click.option(f"--{name.replace('_', '-')}", **details)(decorated)
    return click.option("--query", metavar="SQL", help="The query to run, when the data is a database URL.")(decorated)
