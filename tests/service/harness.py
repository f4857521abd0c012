"""Runs the real command and the real service, on loopback, for tests and benchmarks.

with Server(store(f"sqlite:///{folder}/registry.db", policy), audit=True) as server:
    server.client.post("/prescribe", json=...)
"""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import httpx

ROOT = Path(__file__).resolve().parents[2]
HOST = "127.0.0.1"
PRUDENT = (sys.executable, "-m", "prudent_service")
# Only a hang waits this long. It leaves room for compiling kernels on a busy machine.
PATIENCE = 600


def environment(url=None, **settings):
    """This process's environment, with no Prudent setting but these, and no proxy."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PRUDENT_") and not name.lower().endswith("_proxy")
    }
    given = {"database_url": url, **settings}
    return inherited | {f"PRUDENT_{name.upper()}": str(value) for name, value in given.items() if value is not None}


def run(*command, env=None, status=0, timeout=PATIENCE, **options):
    """Run a program to its end, which must be with `status`."""
    done = subprocess.run(
        [*map(str, command)], env=env or environment(), capture_output=True, text=True, timeout=timeout, **options
    )
    assert done.returncode == status, f"{command} exited with {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def run_prudent(*arguments, url, **options):
    return run(*PRUDENT, *arguments, env=environment(url), **options)


def store(url, *policies):
    """Add each policy to the registry as the next version of its name. Returns `url`."""
    from prudent_service.policies import store_policy
    from prudent_service.registry.schema import open_registry

    with open_registry(url) as database:
        for policy in policies:
            store_policy(database, policy)
    return url


def new_key(url, scope="prescribe", **limits):
    """The header that presents a new API key."""
    from prudent_service.registry.keys import create_key
    from prudent_service.registry.schema import open_registry

    with open_registry(url) as database:
        return {"Authorization": f"Bearer {create_key(database, scope, scope, **limits)[1]}"}


def free_port():
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def wait_until(condition, what, seconds=PATIENCE):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.05)
    return value


class Server:
    """`prudent serve` on a free port, ready inside the `with` block. Keywords are PRUDENT_* settings.

    `.address` is its URL, `.client` an httpx client for it, and `.output()` all that it has printed.
    """

    def __init__(self, url, *, command=(*PRUDENT, "serve"), env=None, cwd=None, patience=PATIENCE, **settings):
        self.url, self.port = url, free_port()
        self.address = f"http://{HOST}:{self.port}"
        self.env = environment(url, **settings) | (env or {}) | {"PRUDENT_HOST": HOST, "PRUDENT_PORT": str(self.port)}
        self._command, self._cwd, self._workers = [*map(str, command)], cwd, settings.get("workers", 1)
        self._patience = patience

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory(prefix="prudent-server-")
        self._log = Path(self._folder.name, "log")
        self.client = self.new_client()
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command,
                env=self.env | {"TMPDIR": self._folder.name},  # so that a killed server leaves nothing behind
                cwd=self._cwd or self._folder.name,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            wait_until(self._is_ready, "the service to start", self._patience)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.client.close()
        self.kill()
        self._folder.cleanup()

    def new_client(self, **options):
        return httpx.Client(base_url=self.address, timeout=PATIENCE, trust_env=False, **options)

    def kill(self):
        """End it and its workers with no warning."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def output(self):
        return self._log.read_text()

    def events(self, name):
        """The log's events of this name so far. The text after the last line break may be half written."""
        lines = [json.loads(line) for line in self.output().split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if line["event"] == name]

    def _is_ready(self):
        assert self.process.poll() is None, self.output()
        if self._workers > 1 and len(self.events("ready")) < self._workers:
            return False
        with suppress(httpx.TransportError):
            assert self.client.get("/health/ready").is_success, self.output()
            return True
        return False


class Traffic:
    """Posts one request over and over, on a new connection each time, so that every worker gets some.

    `.replies` holds the responses, and `.failures` the errors of requests that got none.
    """

    MOST_REQUESTS = 50_000

    def __init__(self, server, body, headers=None, senders=3):
        self.replies, self.failures = [], []
        self._server, self._body, self._headers = server, body, {"Connection": "close", **(headers or {})}
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=self._send) for _ in range(senders)]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def wait_for(self, count):
        """The next `count` replies."""
        start = len(self.replies)
        wait_until(lambda: len(self.replies) >= start + count or self.failures, f"{count} more replies")
        assert not self.failures
        return self.replies[start : start + count]

    def _send(self):
        with self._server.new_client(headers=self._headers) as client:
            while not self._stop.wait(0.002) and len(self.replies) < self.MOST_REQUESTS:
                try:
                    self.replies.append(client.post("/prescribe", json=self._body))
                except httpx.TransportError as error:
                    self.failures.append(error)
                    return


def stop_in_mid_request(server, asked, key, ending=signal.SIGTERM):
    """The reply to a request whose body is sent only once the server has stopped listening."""
    body = json.dumps(asked).encode()
    headers = {"Host": HOST, "Expect": "100-continue", "Content-Length": len(body), **key}
    lines = ["POST /prescribe HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items()), "", ""]
    with socket.create_connection((HOST, server.port), PATIENCE) as connection, connection.makefile("rb") as replies:
        connection.sendall("\r\n".join(lines).encode())
        assert replies.readline().startswith(b"HTTP/1.1 100")
        replies.readline()
        server.process.send_signal(ending)
        wait_until(lambda: not is_listening(server.port), "the port to close", 60)
        connection.sendall(body)
        return replies.read()
