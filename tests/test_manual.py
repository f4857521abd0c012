"""The manual is true: its commands and programs run, and its references are complete."""

import inspect
import os
import re
import shlex
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import prudent
from prudent.learners.table import LEARNERS
from tests.service.harness import PRUDENT, ROOT, Server, environment, run

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
SET_UP = re.compile(r"(make|git|cd|source|\.|pip|docker|python3? -m (pip|venv))\s")
SERVES = re.compile(r"(?:make|prudent) (demo|serve)\b")
ADDRESS = re.compile(r"(http://)?(127\.0\.0\.1|localhost):8000")


class Reader:
    """Follows a page from top to bottom in the current folder, as its reader would."""

    def __init__(self, cli, servers):
        self._cli, self._servers, self._variables = cli, servers, {}
        self._server = None
        self.steps = 0

    def follow(self, language, text):
        if language == "python":
            self.steps += 1
            exec(compile(text, "the manual", "exec"), self._variables)
        elif language == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
            Path(named[1]).write_text(text)
        elif language in ("sh", "bash"):
            for command in commands_in(text):
                self._type(command.replace(".venv/bin/", ""))

    def _type(self, command):
        if serves := SERVES.match(command):
            self._servers.close()
            self._server = self._servers.enter_context(Server(None, command=(*PRUDENT, serves[1]), cwd=Path.cwd()))
        elif SET_UP.match(command):
            return
        elif command.startswith("prudent ") and not re.search(r"[|$;&]| [<>] [\w.]+$", command):
            self._cli(*shlex.split(command, comments=True)[1:])  # In this process, which saves seconds of imports.
        else:
            self._in_shell(command)
        self.steps += 1

    def _in_shell(self, command):
        if "curl " in command or ADDRESS.search(command):
            if not shutil.which("curl"):
                pytest.skip("needs curl")
            command, found = ADDRESS.subn(self._server.address, command)
            assert found, f"Only the page's own service may be asked: {command}"
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        script = f'curl() {{ command curl --fail "$@"; }}\n{command}'
        run("bash", "-eo", "pipefail", "-c", script, env=environment() | {"PATH": path})


def commands_in(block):
    """A command goes on while a quote is open, or a line ends in a backslash."""
    command = ""
    for line in block.replace("\\\n", "").splitlines(keepends=True):
        command += line
        try:
            words = shlex.split(command, comments=True)
        except ValueError:
            continue
        if words:
            yield command.strip()
        command = ""
    assert not command


# It trains four models with the default learner, which is too long for `make test`.
README = pytest.param("README.md", marks=pytest.mark.ci)
LONG = [pytest.param(f"docs/{name}.md", marks=pytest.mark.ci) for name in ("toxicity", "marketing", "trials")]


@pytest.mark.parametrize("name", [README, *LONG, "docs/pricing.md", "docs/dosing.md", "docs/python.md"])
def test_the_page_can_be_followed(name, cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    with ExitStack() as servers:
        reader = Reader(cli, servers)
        for language, text in BLOCK.findall((ROOT / name).read_text(encoding="utf-8")):
            reader.follow(language, text)
    assert reader.steps


def test_the_python_reference_names_everything_public():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    options = list(inspect.signature(prudent.fit).parameters)
    methods = [name for name in vars(prudent.Policy) if not name.startswith("_")]
    names = {
        *prudent.__all__,
        *options,
        *methods,
        *LEARNERS,
        *(name for each in LEARNERS.values() for name in each.settings),
    }
    assert {name for name in names if not re.search(rf"[`(]{name}\b", page)} == set()


def test_every_warning_has_its_entry_in_troubleshooting():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "models").rglob("*.py"))
    codes = set(re.findall(r'Notice\(\s*"(\w+)"', source))
    page = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("troubleshooting.md", "verdict.md"))
    assert "at_support_limit" in codes
    assert {code for code in codes if f"`{code}`" not in page} == set()
