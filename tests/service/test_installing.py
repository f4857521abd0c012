"""Each way of getting Prudent, in a new environment outside the checkout."""

import json
import os
import re
import shlex
import shutil
import signal
import sys
import zipfile

import pytest

from tests.service.harness import PATIENCE, ROOT, Server, environment, run, wait_until
from tests.service.simulations import ASK_PRICE, PRICING, write_training_files
from tests.service.test_compose import DOCKERFILE, instruction

pytestmark = pytest.mark.ci

INSTALL_SECONDS = 1800


class Installation:
    """Always at one path, because numba files its cache by the source's path. So the kernels are compiled once."""

    def __init__(self, folder):
        self.venv, self.kernels = folder / "venv", folder / "kernels"
        self.prudent, self.python = self.venv / "bin/prudent", self.venv / "bin/python"
        self.env = {"NUMBA_CACHE_DIR": str(self.kernels), "PYTHONPATH": ""}

    def install(self, requirement):
        """The dependencies stay from one way of installing to the next, since they take a minute to unpack."""
        run(sys.executable, "-m", "venv", self.venv)
        run(self.python, "-m", "pip", "uninstall", "--yes", "prudent", env=environment() | self.env, cwd=self.venv)
        pip(self.python, "install", "--constraint", ROOT / "constraints.txt", requirement)

    def run(self, *command, url=None, cwd):
        return run(*command, env=environment(url) | self.env, cwd=cwd, timeout=INSTALL_SECONDS).stdout

    def train_and_serve(self, url, folder):
        write_training_files(PRICING, folder)
        assert "is now up to date" in self.run(self.prudent, "migrate", url=url, cwd=folder)
        self.run(self.prudent, "train", "problem.toml", "--data", "history.csv", url=url, cwd=folder)
        self.run(self.prudent, "prescribe", "pricing", "--data", "history.csv", "--out", "a.xlsx", url=url, cwd=folder)
        self.run(self.prudent, "prescribe", "pricing", "--data", "a.xlsx", "--out", "b.parquet", url=url, cwd=folder)
        with Server(url, command=[self.prudent, "serve"], env=self.env, cwd=folder) as server:
            reply = server.client.post("/prescribe", json=ASK_PRICE).json()
            assert reply["decision"].keys() == {"price_small", "price_large"}
            assert server.client.get("/docs").is_success

    def compiled(self):
        return sorted(path.name for path in self.kernels.rglob("*.nbc"))


def pip(python, *arguments):
    """With the caller's own environment, which says where packages come from."""
    run(python, "-m", "pip", *arguments, "--retries", "10", env=dict(os.environ), timeout=INSTALL_SECONDS)


@pytest.fixture(scope="module")
def installation(tmp_path_factory):
    return Installation(tmp_path_factory.mktemp("installation"))


def test_the_wheel_trains_and_serves_and_after_the_image_s_build_step_compiles_nothing(
    installation, tmp_path, postgres_url
):
    source = tmp_path / "source"
    source.mkdir()
    for line in re.findall(r"^COPY ([^-].*) \S+$", DOCKERFILE, flags=re.MULTILINE):  # only what the image gets
        for name in line.split():
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    pip(sys.executable, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    shutil.rmtree(source)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {re.split("[/-]", name)[0] for name in archive.namelist()} == {"prudent", "prudent_service"}

    installation.install(wheel)
    installation.run(installation.python, *instruction("RUN")[1:], cwd=tmp_path)
    built = installation.compiled()
    assert built
    installation.train_and_serve(postgres_url, tmp_path)
    assert installation.compiled() == built


def test_an_install_from_git_trains_and_serves(installation, tmp_path):
    installation.install(f"git+{ROOT.as_uri()}")
    installation.train_and_serve(None, tmp_path)
    assert (tmp_path / "prudent.db").exists()


def test_make_demo_in_a_fresh_clone_ends_with_requests_that_work(tmp_path):
    run("git", "clone", "--quiet", ROOT, tmp_path)
    with Server(None, command=["make", "demo"], env=dict(os.environ), cwd=tmp_path, patience=INSTALL_SECONDS) as demo:
        wait_until(lambda: "Ctrl+C" in demo.output(), "the invitation")
        pasted = [shlex.split(line) for line in demo.output().splitlines() if line.startswith("  curl ")]
        assert len(pasted) == 2
        for _, address, *_, body in pasted:
            assert address == f"{demo.address}/prescribe"
            reply = demo.client.post("/prescribe", content=body).json()
            assert reply["model"]["name"] == json.loads(body)["model"]
            assert reply["predicted_cost"] < reply["usual"]["predicted_cost"]
        os.killpg(demo.process.pid, signal.SIGINT)
        demo.process.wait(PATIENCE)
        assert "Traceback" not in demo.output()
    assert run("git", "status", "--porcelain", cwd=tmp_path).stdout == ""
