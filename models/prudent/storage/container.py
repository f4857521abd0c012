"""The bytes around a stored model: JSON and plain arrays, so that opening it runs no code.

8 bytes   PRUDENT and a zero
4 bytes   the format version; all numbers are little-endian
32 bytes  the SHA-256 of all that follows
8 bytes   the length of the JSON
JSON      as `prudent.storage.format` lays down, with each array as its offset and shape
arrays    in C order
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import struct
from pathlib import Path
from typing import Any

from prudent.errors import ArtifactError

_MAGIC = b"PRUDENT\0"
_PREFIX = struct.Struct("<8sI32s")
_LENGTH = struct.Struct("<Q")


def seal(version: int, header: Any, arrays: bytearray) -> bytes:
    text = json.dumps(header, separators=(",", ":")).encode()
    body = b"".join([_LENGTH.pack(len(text)), text, arrays])
    return _PREFIX.pack(_MAGIC, version, hashlib.sha256(body).digest()) + body


def unseal(content: bytes, newest: int) -> tuple[int, bytes, memoryview]:
    """The version, the JSON and the arrays."""
    if len(content) < _PREFIX.size + _LENGTH.size or not content.startswith(_MAGIC):
        raise ArtifactError("This is not a Prudent model.")
    (_, version, digest), body = _PREFIX.unpack_from(content), memoryview(content)[_PREFIX.size :]
    if version > newest:
        message = f"It has format version {version}, and this release reads up to {newest}. Upgrade Prudent."
        raise ArtifactError(message, code="artifact_too_new")
    if version < 1 or hashlib.sha256(body).digest() != digest:
        raise ArtifactError("It is damaged: its checksum does not match.")
    end = _LENGTH.size + _LENGTH.unpack_from(body)[0]
    return version, bytes(body[_LENGTH.size : end]), body[end:]


def read_file(path: str | os.PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise ArtifactError(f"Cannot read {path}: {error.strerror}.") from None


def write_file(path: str | os.PathLike[str], content: bytes) -> None:
    """Written beside its place and then moved there, so that an interruption leaves no half file."""
    partial = Path(f"{os.fspath(path)}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise ArtifactError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
