"""JSON lines on standard error, written by a thread so that a slow reader of the log never stalls a request."""

from __future__ import annotations

import logging
import os
import sys
import threading
import time
import traceback
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import orjson

from prudent_service.errors import DatabaseError

BACKLOG_LINES = 20_000
FLUSH_SECONDS = 0.1
KERNELS = "prudent.kernels"


class JsonLog(logging.Handler):
    """Takes our own events directly, which is several times cheaper, and libraries' records as a handler."""

    def __init__(self, level: str) -> None:
        super().__init__(level.upper())
        self._lines: deque[tuple[float, int, str, dict[str, object]]] = deque()
        self._dropped = 0
        self._stopping = threading.Event()
        self._writer = threading.Thread(target=self._write_until_stopped, name="log", daemon=True)

    def __enter__(self) -> JsonLog:
        root = logging.getLogger()
        root.addHandler(self)
        root.setLevel(logging.WARNING)
        logging.getLogger(KERNELS).setLevel(logging.INFO)
        logging.captureWarnings(True)
        self._writer.start()
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger().removeHandler(self)
        logging.getLogger(KERNELS).setLevel(logging.NOTSET)
        logging.captureWarnings(False)
        self._stopping.set()
        self._writer.join(timeout=2)

    def event(self, level: int, event: str, **fields: object) -> None:
        if level < self.level:
            return
        if len(self._lines) >= BACKLOG_LINES:
            self._dropped += 1
        else:
            self._lines.append((time.time(), level, event, fields))

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        details = describe_exception(error) if error else {}
        event = "compiling" if record.name == KERNELS else "library"
        self.event(record.levelno, event, logger=record.name, message=record.getMessage(), **details)

    def _write_until_stopped(self) -> None:
        reported, stopping = 0, False
        while not stopping:
            stopping = self._stopping.wait(FLUSH_SECONDS)
            lines = [_line(*self._lines.popleft()) for _ in range(len(self._lines))]
            if (dropped := self._dropped) > reported:
                lines.append(_line(time.time(), logging.WARNING, "log_lines_dropped", {"count": dropped - reported}))
                reported = dropped
            with suppress(OSError):  # Nobody is reading any more; the service carries on.
                _write(lines)


def describe_exception(error: BaseException) -> dict[str, Any]:
    """Our own message about the database; of anything else only type and stack, as a message may quote a covariate."""
    if isinstance(error, DatabaseError):
        return {"message": str(error)}
    frames = traceback.extract_tb(error.__traceback__)
    return {"exception": type(error).__name__, "stack": [f"{f.filename}:{f.lineno} {f.name}" for f in frames[-12:]]}


def _line(seconds: float, level: int, event: str, fields: dict[str, object]) -> dict[str, Any]:
    when = datetime.fromtimestamp(seconds, UTC)
    return {"time": when, "level": logging.getLevelName(level).lower(), "event": event, **fields}


def _write(lines: list[dict[str, Any]]) -> None:
    """Whole lines in writes of at most 4 KB, which a pipe shared by several workers keeps in one piece."""
    block = b""
    for line in lines:
        text = orjson.dumps(line, default=str, option=orjson.OPT_APPEND_NEWLINE)
        if block and len(block) + len(text) > 4096:
            os.write(sys.stderr.fileno(), block)
            block = b""
        block += text
    if block:
        os.write(sys.stderr.fileno(), block)
