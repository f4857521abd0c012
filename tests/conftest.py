"""Fixtures that every suite shares."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.service.postgres import Postgres, find_programs

# The same examples on every run, and no judgement of speed on a machine that may be busy.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data() -> Path:
    """The folder that holds iwpc.csv and orange_juice.csv, which are not ours to distribute."""
    folder = os.environ.get("PRUDENT_TEST_DATA")
    if not folder:
        pytest.skip("set PRUDENT_TEST_DATA to a folder that holds iwpc.csv and orange_juice.csv")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def postgres():
    programs = find_programs()
    if not programs:
        pytest.skip("needs PostgreSQL: install Debian's postgresql, or put initdb on the PATH")
    with Postgres(programs) as server:
        yield server


@pytest.fixture
def postgres_url(postgres):
    """An empty PostgreSQL database."""
    return postgres.new_database()


@pytest.fixture
def own_settings(monkeypatch):
    """No PRUDENT_* setting comes in from the developer's shell, and none that a command sets gets out."""
    before = dict(os.environ)
    for name in before:
        if name.startswith("PRUDENT_"):
            del os.environ[name]
    yield
    monkeypatch.undo()
    os.environ.clear()
    os.environ.update(before)


@pytest.fixture
def cli(own_settings, tmp_path, monkeypatch, capfd):
    """Runs the command in this process, which saves seconds of imports, in `tmp_path` with its default registry.

    `cli("models", "list")` gives `.stdout` and `.stderr`, and fails the test unless it exits with `status`.
    """
    from prudent_service.cli.main import main

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["prudent", *map(str, arguments)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as ending:
            main()
        done = subprocess.CompletedProcess(arguments, ending.value.code, *capfd.readouterr())
        assert done.returncode == status, done.stderr
        assert "This is a bug" not in done.stderr
        return done

    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)
