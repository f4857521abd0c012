"""PostgreSQL as operators have it: behind PgBouncer, over TLS, and with awkward passwords."""

import os
import shutil
from pathlib import Path

import pytest

from tests.service.harness import HOST, Server, Traffic, new_key, run, store
from tests.service.postgres import Postgres, pgbouncer
from tests.service.simulations import ASK_PRICE


def test_every_request_is_answered_behind_pgbouncer_in_transaction_mode(postgres, postgres_url, pricing):
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip("needs pgbouncer")
    with pgbouncer(program, postgres, postgres_url) as url:
        key = new_key(store(url, pricing))
        with Server(url, audit=True, deadline_seconds=120) as server, Traffic(server, ASK_PRICE, key) as traffic:
            for _ in range(12):
                traffic.wait_for(10)
                server.client.get("/models", headers=key)  # which makes it poll, on another connection
    assert {reply.status_code for reply in traffic.replies} == {200}


def test_verify_full_trusts_the_machine_s_authorities_and_no_other(postgres, cli, monkeypatch, tmp_path):
    subject = f"-subj /CN={HOST} -addext subjectAltName=IP:{HOST}"
    run(*f"openssl req -x509 -newkey rsa:2048 -nodes -keyout server.key -out server.crt {subject}".split())
    files = {name: Path(name).read_bytes() for name in ("server.key", "server.crt")}
    monkeypatch.setenv("HOME", str(tmp_path))
    with Postgres(postgres.bin, files, ssl="on") as secured:
        monkeypatch.setenv("PRUDENT_DATABASE_URL", f"{secured.url()}?sslmode=verify-full")
        assert "certificate" in cli("migrate", status=1).stderr
        with monkeypatch.context() as machine:
            machine.setenv("SSL_CERT_FILE", str(tmp_path / "server.crt"))
            cli("migrate")
        monkeypatch.setenv("PRUDENT_DATABASE_URL", f"{secured.url()}?sslmode=verify-full&sslrootcert=server.crt")
        cli("migrate")


def test_a_password_with_an_at_sign_works_and_is_never_shown(postgres, cli, monkeypatch):
    postgres.execute("CREATE ROLE awkward LOGIN PASSWORD 'head@tail'", "CREATE DATABASE awkward OWNER awkward")
    place = f"{HOST}:{postgres.port}/awkward"
    monkeypatch.setenv("PGHOSTADDR", HOST)  # so that even a misread host is never looked up
    monkeypatch.setenv("PRUDENT_DATABASE_URL", f"postgresql://awkward:head@tail@{place}?application_name=a@b")
    assert f"awkward:***@{place}" in cli("migrate").stdout
    for ambiguous in ("head@tail/more", "head@tail?more=1"):
        monkeypatch.setenv("PRUDENT_DATABASE_URL", f"postgresql://awkward:{ambiguous}@{place}")
        refusal = cli("migrate", status=1).stderr
        assert "%40" in refusal
        assert "tail" not in refusal
