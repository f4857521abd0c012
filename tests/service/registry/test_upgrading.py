"""From the registries that the first release wrote, on both databases, to this one and back.

`postgres.sql.xz` is pg_dump's copy of one that the release had trained into, promoted in and served from.
"""

import json
import lzma
import shutil
import sys

import psycopg
import pytest
import sqlalchemy as sa

from prudent_service.registry.database import Database
from tests.service.harness import ROOT, Server, new_key, run

RELEASE = ROOT / "tests" / "fixtures" / "format-1"


def unpacked(name):
    return lzma.decompress((RELEASE / f"{name}.xz").read_bytes())


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, cli, tmp_path, monkeypatch):
    if request.param == "sqlite":
        (tmp_path / "old.db").write_bytes(unpacked("registry.db"))
        url = f"sqlite:///{tmp_path}/old.db"
    else:
        url = request.getfixturevalue("postgres_url")
        with psycopg.connect(url) as connection:
            connection.execute(unpacked("postgres.sql"))
    monkeypatch.setenv("PRUDENT_DATABASE_URL", url)
    return url


def contents(url):
    """Every row of every table, with no migration."""
    with Database(url) as database, database.read() as connection:
        layout = sa.MetaData()
        layout.reflect(connection)
        return {
            name: [dict(row) for row in connection.execute(table.select().order_by(*table.primary_key)).mappings()]
            for name, table in layout.tables.items()
        }


def test_migrating_keeps_every_row(url, cli):
    before = contents(url)
    assert all(before.values())
    assert "is now up to date" in cli("migrate").stdout
    after = contents(url)
    for name in before.keys() - {"alembic_version"}:
        assert [{column: row[column] for column in before[name][0]} for row in after[name]] == before[name]
    first = json.loads(cli("models", "history", "pricing", "--json").stdout)["history"][0]
    assert (first["alias"], first["to_version"], first["moved_by"]) == ("live", 1, "unknown")


def test_an_upgrade_is_undone_by_restoring_the_backup_from_before_it(url, cli):
    before = contents(url)
    cli("backup", "before")
    assert contents(url) == before
    cli("migrate")
    cli("models", "promote", "pricing", 2)
    cli("keys", "create", "limited", "--model", "dosing")

    assert "earlier release" in cli("restore", "before", "--replace").stderr
    after = contents(url)
    (limited,) = [key for key in after["api_keys"] if key["name"] == "limited"]
    assert limited["revoked_at"]  # since that release would not know its limit
    after["api_keys"].remove(limited)
    assert after == before
    assert "is now up to date" in cli("migrate").stdout


@pytest.mark.parametrize("url", ["postgresql"], indirect=True)
def test_a_client_generated_from_the_release_s_description_works_unchanged(url, cli, tmp_path):
    (tmp_path / "openapi.json").write_bytes(unpacked("openapi.json"))
    (tmp_path / "generator.yml").write_text("post_hooks: []")
    options = "--path openapi.json --output-path released --meta none --config generator.yml"
    run(sys.executable, "-m", "openapi_python_client", "generate", *options.split())
    shutil.copy(ROOT / "tests/service/release_client.py", tmp_path)
    cli("migrate")
    secret = new_key(url, "admin")["Authorization"].split()[1]
    with Server(url, audit=True, deadline_seconds=120) as server:
        run(sys.executable, "release_client.py", server.address, secret)
