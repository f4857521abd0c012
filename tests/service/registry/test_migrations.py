"""The migrations, on both databases."""

import subprocess

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from prudent_service.errors import DatabaseError
from prudent_service.registry.database import Database
from prudent_service.registry.schema import migrate, migrations_folder, open_registry
from prudent_service.registry.tables import SCHEMA_REVISION, metadata
from tests.service.harness import PATIENCE, PRUDENT, environment


def keys_of(connection):
    """What Alembic's comparison overlooks: primary keys, and the names of constraints."""
    inspector = sa.inspect(connection)
    return {table: (inspector.get_pk_constraint(table), inspector.get_foreign_keys(table)) for table in metadata.tables}


def test_migrating_from_empty_gives_the_table_definitions(any_url):
    with Database(any_url) as database:
        assert migrate(database)
        assert not migrate(database)
        with database.write() as connection:
            context = MigrationContext.configure(connection, opts={"compare_server_default": True})
            assert compare_metadata(context, metadata) == []
            migrated = keys_of(connection)
            metadata.drop_all(connection)
            metadata.create_all(connection)
            assert migrated == keys_of(connection)


def test_the_code_expects_the_newest_migration():
    assert ScriptDirectory(str(migrations_folder())).get_heads() == [SCHEMA_REVISION]


def test_a_newer_schema_is_refused(any_url):
    with open_registry(any_url) as database, database.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(DatabaseError, match="upgrade Prudent"), open_registry(any_url):
        pass


def test_of_processes_that_start_together_exactly_one_migrates(any_url):
    starters = [
        subprocess.Popen([*PRUDENT, "migrate"], env=environment(any_url), stdout=subprocess.PIPE, text=True)
        for _ in range(2)
    ]
    said = [starter.communicate(timeout=PATIENCE)[0] for starter in starters]
    assert [starter.returncode for starter in starters] == [0, 0]
    assert sum("is now up to date" in text for text in said) == 1
