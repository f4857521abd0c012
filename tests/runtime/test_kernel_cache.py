"""The cache of machine code, in processes that share it or may not write to it."""

import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor

from tests.service.harness import environment, run

PROGRAM = """
import logging
from prudent.runtime.compiled import kernel

@kernel
def double(x):
    return 2 * x

logging.basicConfig(level=logging.INFO)
print(double(2), len(double.stats.cache_hits))
"""
# Root would write to any folder.
UNPRIVILEGED = ("setpriv", "--bounding-set=-dac_override") if os.geteuid() == 0 else ()


def test_a_read_only_cache_is_read_and_any_compilation_is_logged(tmp_path):
    def start(cache):
        places = {"NUMBA_CACHE_DIR": str(tmp_path / cache), "XDG_CACHE_HOME": str(tmp_path / "home")}
        return run(*UNPRIVILEGED, sys.executable, tmp_path / "program.py", env=environment() | places)

    (tmp_path / "program.py").write_text(PROGRAM)
    first = start("kernels")
    folders = [tmp_path, *(path for path in tmp_path.rglob("*") if path.is_dir())]
    try:
        for folder in folders:
            folder.chmod(0o555)
        second, homeless = start("kernels"), start("absent")
    finally:
        for folder in folders:
            folder.chmod(0o755)
    assert [done.stdout for done in (first, second, homeless)] == ["4 0\n", "4 1\n", "4 0\n"]
    assert f"Compiling __main__.double, to be kept in {tmp_path}/kernels" in first.stderr
    assert second.stderr == ""
    assert "no cache folder is writable" in homeless.stderr


NESTED = """
import logging, sys
from prudent.runtime.compiled import kernel

@kernel
def inner(x):
    return x + 1

@kernel
def outer(x):
    return 10 * inner(x) + inner(2)

logging.basicConfig(level=logging.INFO)
print(globals()[sys.argv[1]](4))
"""


def nested(folder, name):
    return run(
        sys.executable, folder / "nested.py", name, env=environment() | {"NUMBA_CACHE_DIR": str(folder / "kept")}
    )


def compiled_by(*runs):
    return sorted(name for done in runs for name in re.findall(r"Compiling __main__\.(\w+)", done.stderr))


def test_a_stored_caller_finds_its_callee_even_one_that_was_lost_or_compiled_elsewhere(tmp_path):
    (tmp_path / "nested.py").write_text(NESTED)
    runs = [nested(tmp_path, "outer"), nested(tmp_path, "outer")]
    for name in ("outer", "inner"):
        for path in tmp_path.glob("kept/*/*inner*.nb[ic]"):
            path.unlink()
        runs.append(nested(tmp_path, name))
    runs.append(nested(tmp_path, "outer"))
    assert [done.stdout for done in runs] == ["53\n", "53\n", "53\n", "5\n", "53\n"]
    assert [compiled_by(done) for done in runs] == [["inner", "outer"], [], ["inner"], ["inner"], []]


def test_processes_that_start_together_compile_each_kernel_once(tmp_path):
    (tmp_path / "nested.py").write_text(NESTED)
    with ThreadPoolExecutor(3) as threads:
        runs = list(threads.map(nested, [tmp_path] * 3, ["outer"] * 3))
    assert [done.stdout for done in runs] == ["53\n"] * 3
    assert compiled_by(*runs) == ["inner", "outer"]
