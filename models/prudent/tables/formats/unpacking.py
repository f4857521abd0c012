"""Takes a table out of gzip, bzip2, xz or zip."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from contextlib import ExitStack
from typing import IO

from prudent.errors import DataError
from prudent.tables.formats.limits import check_expansion

_BLOCK = 1 << 20
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml", "xl/workbook.xml"}
# What an archiver adds of its own accord.
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$|Thumbs\.db$)|/$")


def head_of(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    head = stream.read(16)
    stream.seek(0)
    return head


def spooled(stream: IO[bytes], stack: ExitStack, packed: int | None = None) -> IO[bytes]:
    """A copy on disk that can be read more than once."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while block := stream.read(_BLOCK):
        copy.write(block)
        if packed is not None:
            check_expansion(copy.tell(), packed)
    return copy


def unpacked(stream: IO[bytes], stack: ExitStack, packed: int) -> IO[bytes]:
    """The stream itself, if it is not an archive."""
    try:
        inner = _opened(stream, stack)
        return stream if inner is None else spooled(stack.enter_context(inner), stack, packed)
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        raise DataError(f"It cannot be unpacked: it is damaged or has a password ({error}).") from None


def _opened(stream: IO[bytes], stack: ExitStack) -> IO[bytes] | None:
    head = head_of(stream)
    if head.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=stream, mode="rb")  # type: ignore[return-value]
    if re.match(rb"BZh[1-9]1AY&SY", head):
        return bz2.BZ2File(stream)
    if head.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(stream)
    if not head.startswith(b"PK\x03\x04") or not zipfile.is_zipfile(stream):
        return None
    archive = stack.enter_context(zipfile.ZipFile(stream))
    names = [name for name in archive.namelist() if not _LITTER.search(name)]
    if _WORKBOOK_PARTS.intersection(names):
        return None
    if len(names) != 1:
        raise DataError(f"It is an archive of {len(names):,} files. Unpack it, and give the one with the table.")
    return archive.open(names[0])
