"""A throw-away PostgreSQL on loopback, from the programs installed on this machine."""

import itertools
import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg

from tests.service.harness import HOST, PATIENCE, free_port, is_listening, wait_until

NOBODY = 65534


def find_programs():
    """The folder of the server's programs, or None. Debian keeps them off the PATH."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    initdb = debian[-1] if debian else shutil.which("initdb")
    return initdb and Path(initdb).resolve().parent


class Postgres:
    """`files` are put in its data folder, by name, and `settings` are the server's."""

    def __init__(self, programs, files=None, **settings):
        self.bin, self._files = programs, files or {}
        # With fsync off a commit still outlives every process; only the machine's own crash could lose it.
        self._settings = [f"--{name}={value}" for name, value in ({"fsync": "off"} | settings).items()]
        self.port = free_port()
        self.password = secrets.token_hex(8)
        self._names = (f"registry_{number}" for number in itertools.count())

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="prudent-postgres-"))
        (self._folder / "password").write_text(self.password)
        self._account = {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            self._account = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
            for path in (self._folder, self._folder / "password"):
                os.chown(path, NOBODY, NOBODY)
        options = "--username postgres --pwfile password --auth scram-sha-256 --encoding UTF8 --no-locale --no-sync"
        made = self._launch("initdb", *options.split())
        assert made.wait(PATIENCE) == 0, self._log()
        for name, content in self._files.items():
            file = self._folder / "data" / name
            file.write_bytes(content)
            file.chmod(0o600)
            os.chown(file, file.parent.stat().st_uid, -1)
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        self._process = self._launch("postgres", "-h", HOST, "-p", str(self.port), "-k", "", *self._settings)
        wait_until(self._accepts, "PostgreSQL to start")

    def stop(self):
        """A fast shutdown: every connection is cut."""
        self._process.send_signal(signal.SIGINT)
        self._process.wait(PATIENCE)

    def url(self, database="postgres"):
        return f"postgresql://postgres:{self.password}@{HOST}:{self.port}/{database}"

    def execute(self, *statements):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            for statement in statements:
                connection.execute(statement)

    def new_database(self):
        name = next(self._names)
        self.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def _launch(self, program, *arguments):
        command = [self.bin / program, "-D", "data", *arguments]
        with (self._folder / "log").open("ab") as log:
            return subprocess.Popen(
                command, cwd=self._folder, env={"LC_ALL": "C"}, stdout=log, stderr=log, **self._account
            )

    def _accepts(self):
        assert self._process.poll() is None, self._log()
        try:
            self.execute()
        except psycopg.OperationalError:
            return False
        return True

    def _log(self):
        return (self._folder / "log").read_text()


@contextmanager
def pgbouncer(program, postgres, url):
    """The URL of the same database through a pool of one session, lent for a transaction at a time."""
    port, name = free_port(), url.rpartition("/")[2]
    with tempfile.TemporaryDirectory(prefix="prudent-pgbouncer-") as folder:
        Path(folder).chmod(0o755)
        Path(folder, "pool.ini").write_text(
            f"[databases]\n{name} = host={HOST} port={postgres.port} user=postgres password={postgres.password}\n"
            f"[pgbouncer]\nlisten_addr = {HOST}\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 1\n"
        )
        account = {"user": NOBODY, "group": NOBODY} if os.geteuid() == 0 else {}
        with subprocess.Popen([program, "-q", "pool.ini"], cwd=folder, **account) as process:
            try:
                wait_until(lambda: process.poll() is not None or is_listening(port), "PgBouncer to start")
                yield f"postgresql://postgres@{HOST}:{port}/{name}"
            finally:
                process.kill()
