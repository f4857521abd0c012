"""`prudent audit`: the audit trail."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from pathlib import Path

import click

from prudent_service.cli.files import OUTPUT_FILE, whole_file
from prudent_service.cli.options import older_than_option
from prudent_service.cli.progress import tell


def read_time(_: click.Context, __: click.Parameter, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter("Write it as 2024-12-31 or 2024-12-31T18:00.") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


@click.group()
def audit() -> None:
    """Export and prune the record of what the service answered."""


@audit.command()
@click.option(
    "--since", metavar="TIME", callback=read_time, help="From this date or time. UTC, unless it names a zone."
)
@click.option("--until", metavar="TIME", callback=read_time, help="Up to, and not including, this date or time.")
@click.option("--model", "name", metavar="NAME", help="Only this model's records.")
@click.option("--request-id", metavar="ID", help="Only the records of the request with this X-Request-ID.")
@click.option("--out", type=OUTPUT_FILE, help="Default: standard output.")
def export(
    since: datetime | None, until: datetime | None, name: str | None, request_id: str | None, out: Path | None
) -> None:
    """Write the records as JSON Lines, oldest first. They hold covariates."""
    from prudent_service.registry.audit import export_records
    from prudent_service.registry.schema import open_registry

    count = 0
    with open_registry() as database, whole_file(out, private=True) as stream:
        for record in export_records(database, since=since, until=until, name=name, request_id=request_id):
            stream.write(record.to_json() + b"\n")
            count += 1
    tell(f"Exported {count:,} records.")


@audit.command()
@older_than_option
@click.option("--model", "name", metavar="NAME", help="Only this model's records.")
def prune(days: int, name: str | None) -> None:
    """Delete old records for good."""
    from prudent_service.registry.audit import prune_records
    from prudent_service.registry.schema import open_registry

    with open_registry() as database:
        count = prune_records(database, datetime.now(UTC) - timedelta(days=days), name)
    click.echo(f"Deleted {count:,} records.")
