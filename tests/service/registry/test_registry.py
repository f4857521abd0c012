"""The registry's rules, on both databases. An artifact is opaque here, so any bytes will do."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta, timezone

import pytest
import sqlalchemy as sa

from prudent.errors import ArtifactError, InputError
from prudent_service.errors import ConflictError, DatabaseError, NotFoundError, SettingsError
from prudent_service.registry import audit, keys, models, tables
from prudent_service.registry.database import Database
from prudent_service.registry.schema import open_registry

DESCRIPTION = {"learner": "tree", "rows": 10, "evaluation": None, "note": "5 \u00b5g"}
NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)


@pytest.fixture
def database(any_url):
    with open_registry(any_url) as opened:
        yield opened


def add(database, name="shelf", artifact=b"bytes", promote=False):
    return models.add_version(database, name, artifact, DESCRIPTION, promote=promote)


def find(database, reference):
    return models.read_catalog(database).find(reference)


def count(database, table):
    with database.read() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(table))


def test_only_a_first_or_promoted_version_goes_live(database):
    first, second = add(database), add(database)
    assert (first.version, second.version, add(database, "other").version) == (1, 2, 1)
    assert find(database, "shelf") == first
    assert find(database, "shelf@2") == second

    models.move_alias(database, "canary", second)
    third = add(database, promote=True)
    assert (find(database, "shelf"), find(database, "shelf@canary")) == (third, second)

    models.move_alias(database, "live", first)
    assert find(database, "shelf@live") == first


def test_unknown_references_say_what_exists(database):
    with pytest.raises(NotFoundError, match="prudent train"):
        find(database, "shelf")
    add(database)
    for reference, hint in [
        ("shelv", "'shelf'"),
        ("shelf@2", "versions: 1"),
        ("shelf@lve", "live"),
        ("shelf@", "live"),
    ]:
        with pytest.raises(NotFoundError, match=hint):
            find(database, reference)
    with pytest.raises(InputError, match="alias"):
        models.move_alias(database, "2", find(database, "shelf"))


def test_an_artifact_survives_chunking_and_damage_is_noticed(database, monkeypatch):
    monkeypatch.setattr(models, "CHUNK_BYTES", 100)
    artifact = bytes(range(256)) * 5
    stored = add(database, artifact=artifact)
    assert count(database, tables.artifact_chunks) == 13
    assert models.read_artifact(database, stored) == artifact
    assert models.read_description(database, stored) == DESCRIPTION

    with database.write() as connection:
        connection.execute(tables.artifact_chunks.delete().filter_by(position=7))
    with pytest.raises(ArtifactError, match="checksum"):
        models.read_artifact(database, stored)


def test_deleting_spares_versions_in_use_and_never_frees_a_number(database):
    live, spare = add(database), add(database)
    with pytest.raises(ConflictError, match="is live"):
        models.delete_version(database, live, drop_aliases=True)
    models.move_alias(database, "canary", spare)
    with pytest.raises(ConflictError, match="shelf@canary"):
        models.delete_version(database, spare)

    models.delete_version(database, spare, drop_aliases=True)
    assert count(database, tables.artifact_chunks) == 1
    with pytest.raises(NotFoundError, match="deleted"):
        models.move_alias(database, "live", spare)
    assert add(database).version == 3


def test_a_write_that_fails_midway_leaves_nothing(database):
    with pytest.raises(DatabaseError):
        models.add_version(database, "shelf", b"bytes", {**DESCRIPTION, "learner": None}, promote=True)
    assert count(database, tables.models) == count(database, tables.versions) == 0


def test_concurrent_writers_get_distinct_versions(database):
    with ThreadPoolExecutor(6) as threads:
        stored = list(threads.map(lambda number: add(database, artifact=b"%d" % number), range(18)))
    assert sorted(each.version for each in stored) == list(range(1, 19))
    assert [models.read_artifact(database, each) for each in stored] == [b"%d" % number for number in range(18)]


def test_a_key_is_stored_only_as_a_digest_and_can_be_revoked(database):
    (first, secret), (second, _) = (
        keys.create_key(database, "till", "admin"),
        keys.create_key(database, "till", "admin"),
    )
    with database.read() as connection:
        assert secret.rpartition("_")[2] not in str(connection.execute(tables.api_keys.select()).all())
    with pytest.raises(ConflictError, match=second.id):
        keys.revoke_key(database, "till")
    with pytest.raises(NotFoundError):
        keys.revoke_key(database, "scales")

    assert keys.revoke_key(database, secret).id == first.id
    assert keys.has_active_key(database)
    assert keys.revoke_key(database, "till").id == second.id
    assert not keys.has_active_key(database)


def test_audit_records_are_fetched_exported_and_pruned_across_pages(database, monkeypatch):
    monkeypatch.setattr(audit, "PAGE_ROWS", 4)
    # Three to an instant, so that a page ends among equal times.
    records = [
        audit.AuditRecord(
            f"id{n:02}", NOON + timedelta(days=n // 3), "/prescribe", "r", "ab"[n % 2], 1, None, '{"a":\r\n1}', "{}"
        )
        for n in range(15)
    ]
    audit.append_records(database, records[::-1])
    assert audit.find_record(database, "id07") == records[7]
    assert audit.find_record(database, "id\0") is None
    assert list(audit.export_records(database)) == records

    second_day = (NOON + timedelta(days=1)).astimezone(timezone(timedelta(hours=9)))
    chosen = audit.export_records(database, since=second_day, until=NOON + timedelta(days=3), name="b")
    assert [record.id for record in chosen] == ["id03", "id05", "id07"]
    (line,) = records[0].to_json().splitlines()
    assert json.loads(line)["request"] == {"a": 1}

    assert audit.prune_records(database, NOON + timedelta(days=3), "b") == 4
    assert audit.prune_records(database, NOON + timedelta(days=3)) == 5
    assert list(audit.export_records(database)) == records[9:]


@pytest.mark.parametrize("url", ["not a url", "sqlite://", "sqlite:///:memory:", "mysql://127.0.0.1/registry"])
def test_an_unusable_url_names_the_setting(url):
    with pytest.raises(SettingsError, match="PRUDENT_DATABASE_URL"):
        Database(url)


def test_a_refused_login_is_explained_without_the_password(postgres):
    url = postgres.url().replace(postgres.password, "hunter2")
    with pytest.raises(DatabaseError, match="authentication failed") as refusal, open_registry(url):
        pass
    assert "hunter2" not in str(refusal.value)


def test_a_new_sqlite_file_is_private_and_another_kind_of_file_is_left_alone(tmp_path):
    with open_registry(f"sqlite:///{tmp_path}/new.db"):
        assert (tmp_path / "new.db").stat().st_mode & 0o777 == 0o600
    notes = tmp_path / "notes.txt"
    notes.write_text("Not a database. " * 100)
    with pytest.raises(DatabaseError, match="not a database"), open_registry(f"sqlite:///{notes}"):
        pass
    assert notes.read_text() == "Not a database. " * 100
