"""Output files that appear whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import click

from prudent.errors import InputError

OUTPUT_FILE = click.Path(dir_okay=False, readable=False, allow_dash=True, path_type=Path)


@contextmanager
def whole_file(path: Path | None, *, private: bool = False) -> Iterator[IO[bytes]]:
    """A stream whose bytes replace `path` only if the block ends well. None and - mean standard output.

    The work goes to a file with no name, so that even a killed process leaves nothing behind.
    """
    if path is None or str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {path}: its folder does not exist, or may not be written to.")
    with tempfile.TemporaryFile(dir=target.parent) as draft:
        yield draft
        draft.seek(0)
        staged = target.with_name(f".prudent-{secrets.token_hex(6)}")
        try:
            staged.touch(0o600 if private else 0o666, exist_ok=False)
            with staged.open("wb") as stream:
                if target.exists() and not private:
                    shutil.copymode(target, staged)
                shutil.copyfileobj(draft, stream)
                stream.flush()
                os.fsync(stream.fileno())
            staged.replace(target)
        finally:
            staged.unlink(missing_ok=True)
