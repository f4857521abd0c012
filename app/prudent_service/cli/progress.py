"""Progress on standard error: a bar on a terminal, and an occasional plain line anywhere else."""

from __future__ import annotations

import sys
import time
from typing import Any, Self

import click

LINE_EVERY_SECONDS = 10


def tell(message: str) -> None:
    """A message for the person, kept out of the results."""
    click.echo(message, err=True)


class Progress:
    """The engine's `progress` callback. A total of 0 means that it is not known."""

    def __init__(self, unit: str = "step") -> None:
        self._unit = unit
        self._stage: str | None = None
        self._bar: Any = None
        self._last_line = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close_bar()

    def __call__(self, stage: str, done: int, total: int) -> None:
        is_new, self._stage = stage != self._stage, stage
        label = stage[:1].upper() + stage[1:]
        if sys.stderr.isatty():
            if is_new:
                from tqdm import tqdm

                self._close_bar()
                self._bar = tqdm(desc=label, total=total or None, unit=self._unit, leave=False)
            self._bar.update(done - self._bar.n)
        elif is_new or time.monotonic() - self._last_line >= LINE_EVERY_SECONDS:
            self._last_line = time.monotonic()
            tell(label if is_new else f"{label}: {done:,}" + (f" of {total:,}" if total else ""))

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
