"""The cache of machine code, in processes that may not write to it."""

import os
import sys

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
