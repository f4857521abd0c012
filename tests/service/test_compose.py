"""Runs the commands of `make up` and docker-compose.yml on this machine, against a real PostgreSQL.

No container is built or started: a stand-in for `docker` only records what `make up` asks of it. Compose's own
program, which needs no engine for that, works out the services' settings.
"""

import json
import os
import re
import shutil
import sys

import pytest
import yaml

from tests.service.harness import HOST, PRUDENT, ROOT, Server, environment, run
from tests.service.simulations import ASK_DOSE, DOSING, QUICK_OPTIONS, assert_problem, write_training_files

COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def instruction(name):
    """The list of words in the Dockerfile's last such instruction."""
    return json.loads(re.findall(rf"^{name} .*?(\[.*\])$", DOCKERFILE, flags=re.MULTILINE)[-1])


def make_up(folder):
    """The password that it leaves in .env, and the arguments of each `docker compose` that it runs."""
    folder.mkdir(exist_ok=True)
    shutil.copy(ROOT / "Makefile", folder)
    (folder / "docker").write_text('#!/bin/sh\nshift; echo "$@" >> calls\n[ "$1" != exec ] || cat > typed\n')
    (folder / "docker").chmod(0o755)
    assert os.access(folder / "docker", os.X_OK)  # or the real one would run
    done = run("make", "--silent", "up", cwd=folder, env={"PATH": f"{folder}:{os.environ['PATH']}"})
    assert "docker compose run --rm trainer" in done.stdout  # the next step
    (password,) = re.findall("^POSTGRES_PASSWORD=(.*)$", (folder / ".env").read_text(), flags=re.MULTILINE)
    return password, [line.split() for line in (folder / "calls").read_text().splitlines()]


def services_in(folder):
    """As Compose reads them, with the folder's .env."""
    program = shutil.which("docker-compose", path=f"/usr/libexec/docker/cli-plugins:{os.environ['PATH']}")
    if not program or run(program, "version", "--short").stdout.startswith("1."):
        pytest.skip("needs docker-compose 2 or newer, which conda-forge has")
    shutil.copy(ROOT / "docker-compose.yml", folder)
    resolved = run(program, "--profile", "jobs", "config", cwd=folder, env={"HOME": str(folder)})
    return yaml.safe_load(resolved.stdout)["services"]


def test_the_trainer_can_write_its_reports_and_logs_are_bounded(tmp_path):
    make_up(tmp_path)
    services = services_in(tmp_path)
    assert not services["trainer"]["volumes"][0].get("read_only")
    assert services["trainer"]["user"] == f"{(tmp_path / 'data').stat().st_uid}:{os.getgid()}"
    assert all(service["logging"]["options"].keys() == {"max-size", "max-file"} for service in services.values())


def test_dot_env_sets_the_database_and_the_port(tmp_path):
    (tmp_path / ".env").write_text("PRUDENT_DATABASE_URL=postgresql://me@127.0.0.1/mine\nPRUDENT_PORT=9000\n")
    make_up(tmp_path)
    services = services_in(tmp_path)
    for name in ("migrate", "trainer", "api"):
        assert services[name]["environment"]["PRUDENT_DATABASE_URL"] == "postgresql://me@127.0.0.1/mine"
    (port,) = services["api"]["ports"]
    assert (port["host_ip"], port["published"], port["target"]) == (HOST, "9000", 9000)
    assert services["api"]["environment"]["PRUDENT_PORT"] == "9000"


def test_each_installation_gets_a_password_of_its_own_and_keeps_it(tmp_path):
    first, second, again = (make_up(tmp_path / name)[0] for name in "aba")
    assert first == again != second
    assert re.fullmatch("[0-9a-f]{48}", first)
    assert (tmp_path / "a" / ".env").stat().st_mode & 0o777 == 0o600
    assert all(use.startswith("${POSTGRES_PASSWORD:?") for use in re.findall(r"PASSWORD: (.*)", COMPOSE))
    assert not re.search("--open|PRUDENT_OPEN", COMPOSE + DOCKERFILE)


def test_the_services_migrate_train_and_serve(tmp_path, postgres):
    password, calls = make_up(tmp_path)
    services = services_in(tmp_path)
    db = services["db"]["environment"]
    postgres.execute(
        f"CREATE ROLE {db['POSTGRES_USER']} LOGIN PASSWORD 'from a lost .env'",
        f"CREATE DATABASE {db['POSTGRES_DB']} OWNER {db['POSTGRES_USER']}",
    )
    assert db["POSTGRES_PASSWORD"] == password
    (reset,) = [call[3:] for call in calls if call[:3] == ["exec", "-T", "db"]]
    socket = {"PGHOST": HOST, "PGPORT": str(postgres.port), "PGPASSWORD": "from a lost .env"}  # The image's needs none.
    run(postgres.bin / reset[0], *reset[1:], env=db | socket, input=(tmp_path / "typed").read_text())
    _, ready, *options = services["db"]["healthcheck"]["test"]
    run(postgres.bin / ready, *options, "--port", postgres.port)

    def settings_of(service):
        settings = dict(services[service]["environment"])
        before, after = settings["PRUDENT_DATABASE_URL"].split("@db:5432/")
        return settings | {"PRUDENT_DATABASE_URL": f"{before}@{HOST}:{postgres.port}/{after}"}

    def job(service, *words):
        return run(*PRUDENT, *words, env=environment() | settings_of(service), cwd=tmp_path / "data").stdout

    assert instruction("ENTRYPOINT") == ["prudent"]
    assert "is now up to date" in job("migrate", *services["migrate"]["command"])
    (first_key,) = [call[2:] for call in calls if call[:2] == ["run", "--rm"]]
    key = {"Authorization": f"Bearer {job(*first_key).strip()}"}

    python, *probe = instruction("HEALTHCHECK")
    assert (python, instruction("CMD")) == ("python", services["api"]["command"])
    with Server(None, command=[*PRUDENT, *services["api"]["command"]], env=settings_of("api")) as api:
        run(sys.executable, *probe, env=api.env)
        write_training_files(DOSING, tmp_path / "data")
        job("trainer", *services["trainer"]["command"], "--learner", "ols", *QUICK_OPTIONS)
        assert_problem(api.client.post("/prescribe", json=ASK_DOSE), 401)
        assert api.client.post("/prescribe", json=ASK_DOSE, headers=key).json()["decision"].keys() == {"dose"}
        api.kill()
        run(sys.executable, *probe, env=api.env, status=1)
