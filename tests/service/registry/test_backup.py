"""`prudent backup` and `prudent restore`."""

import json
from pathlib import Path

import pytest
import sqlalchemy as sa

from prudent_service.registry.schema import open_registry
from tests.service.harness import Server, Traffic, new_key, store
from tests.service.simulations import ASK_PRICE


@pytest.fixture
def on(cli, monkeypatch):
    """Runs a command on the registry at a URL."""

    def run(url, *arguments, **options):
        monkeypatch.setenv("PRUDENT_DATABASE_URL", url)
        return cli(*arguments, **options)

    return run


def recorded(on, url):
    return {json.loads(line)["id"] for line in on(url, "audit", "export").stdout.splitlines()}


def test_a_backup_and_a_restore_under_load_fail_no_request_and_lose_no_record(on, any_url, pricing, monkeypatch):
    key = new_key(store(any_url, pricing))
    with Server(any_url, audit=True, deadline_seconds=120) as server, Traffic(server, ASK_PRICE, key) as traffic:
        acknowledged = {reply.json()["id"] for reply in traffic.wait_for(60)}
        on(any_url, "backup", "first")
        monkeypatch.setattr("prudent_service.registry.backup.PAGE_ROWS", 7)
        on(any_url, "backup", "in pages")
        traffic.wait_for(20)
        on(any_url, "restore", "first", "--replace")
        traffic.wait_for(20)
    assert {reply.status_code for reply in traffic.replies} == {200}
    assert recorded(on, any_url) == {reply.json()["id"] for reply in traffic.replies}
    on("sqlite:///new.db", "restore", "in pages")
    assert recorded(on, "sqlite:///new.db") >= acknowledged
    assert Path("first").stat().st_mode & 0o777 == 0o600


def test_a_registry_moves_whole_to_postgresql_and_back(on, postgres_url, pricing, dosing):
    def everything(url):
        listings = [("models", "list"), ("keys", "list"), ("models", "history", "pricing")]
        on(url, "models", "export", "pricing@2", "model")
        return [on(url, *words, "--json").stdout for words in listings], Path("model").read_bytes()

    first = store("sqlite:///first.db", pricing, pricing, dosing)
    on(first, "models", "promote", "pricing", 2, "--alias", "canary")
    on(first, "keys", "create", "--model", "dosing", "--rate", 5, "--expires", "2999-01-01T00:00+09:00")
    on(first, "keys", "create")
    for source, target in ((first, postgres_url), (postgres_url, "sqlite:///last.db")):
        on(source, "backup", "100% of it?")
        on(target, "restore", "100% of it?")
        assert everything(target) == everything(first)


def test_a_restore_revives_no_key_known_as_revoked_and_names_those_it_cannot_know_of(on, any_url, pricing):
    store(any_url, pricing)
    on(any_url, "keys", "create", "leaked")
    on(any_url, "backup", "backup")
    on(any_url, "keys", "revoke", "leaked")
    store(any_url, pricing)

    assert "--replace" in on(any_url, "restore", "backup", status=1).stderr
    assert "pricing@2" in on(any_url, "models", "list").stdout
    assert "leaked" not in on(any_url, "restore", "backup", "--replace").stdout
    assert "revoked" in on(any_url, "keys", "list").stdout
    versions = json.loads(on(store(any_url, pricing), "models", "show", "pricing", "--json").stdout)["versions"]
    assert [each["version"] for each in versions] == [1, 3]

    elsewhere = on("sqlite:///new.db", "restore", "backup")
    assert "leaked" in elsewhere.stdout
    assert "even if it was revoked" in elsewhere.stderr


def test_a_bad_file_or_path_changes_nothing(on, pricing):
    url = store("sqlite:///registry.db", pricing)
    on(url, "backup", "whole")
    before = Path("registry.db").read_bytes()
    for content in (b"", b"notes " * 100, Path("whole").read_bytes()[:30_000]):
        Path("bad").write_bytes(content)
        assert "damaged" in on(url, "restore", "bad", "--replace", status=1).stderr
    with open_registry("sqlite:///whole") as backup, backup.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    assert "upgrade Prudent" in on(url, "restore", "whole", "--replace", status=1).stderr
    assert "registry itself" in on(url, "backup", "registry.db", status=1).stderr
    assert "Cannot write" in on(url, "backup", "absent/backup", status=1).stderr
    assert "no registry" in on("sqlite:///mistyped.db", "backup", "whole", status=1).stderr
    assert Path("registry.db").read_bytes() == before
    assert {path.name for path in Path().iterdir()} == {"registry.db", "whole", "bad"}


def test_a_later_table_with_numbered_rows_is_restored_and_goes_on_counting(on, postgres_url, pricing):
    later = sa.Table("later", sa.MetaData(), sa.Column("id", sa.Integer, primary_key=True))
    on(store("sqlite:///registry.db", pricing), "backup", "backup")
    with open_registry("sqlite:///backup") as backup, backup.write() as connection:
        later.create(connection)
        connection.execute(later.insert(), [{"id": 1}, {"id": 7}])
    with open_registry(postgres_url) as database:
        with database.write() as connection:
            later.create(connection)
        on(postgres_url, "restore", "backup")
        with database.write() as connection:
            assert connection.scalar(later.insert().returning(later.c.id)) == 8
