"""Finds the encoding of a text file."""

from __future__ import annotations

import codecs
import io
import re
from typing import IO

from prudent.errors import DataError
from prudent.results import Notice
from prudent.tables.formats.batches import Reading
from prudent.tables.formats.limits import LINE, ROWS

_BLOCK = 1 << 20
# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What other code pages look like when read as Western European: whole words of accents, or signs inside a word.
_GARBLED = re.compile(r"[À-ÿ]{4}|[A-Za-z][£¥¹³¿¯¼¾ƒ†‡ˆ‰‹›˜¤¦¨¬¶¸][a-z]|\ufffd")  # noqa: RUF001
_ADVICE = (
    "Save it as UTF-8, or give --encoding: cp1252 is Western European, cp1250 Central European, cp1251 Cyrillic, "
    "cp932 Japanese and gbk Chinese."
)


def open_text(stream: IO[bytes], reading: Reading) -> IO[str]:
    """The whole file is checked first, so that no row is answered before an error in a later one."""
    head = stream.read(4096)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    stated = marked or reading.options.encoding or _unmarked_utf16(head)
    encoding = stated or "utf-8"
    line = _first_undecodable_line(stream, encoding)
    if line and stated:
        raise DataError(f"Line {line} is not {encoding} text. {_ADVICE}")
    if line:
        reading.notices.append(_assume_western(stream, line))
        encoding = "cp1252"
    stream.seek(0)
    encoding = codecs.lookup(encoding).name
    reading.encoding = "utf-8-sig" if marked == "utf-8" else encoding
    return io.TextIOWrapper(stream, "utf-8-sig" if encoding == "utf-8" else encoding, newline="")


def check_lines(text: IO[str]) -> None:
    """Against the limits on rows and on a line's length, without ever holding a whole line."""
    text.seek(0)
    lines = length = 0
    while block := text.read(min(_BLOCK, LINE.value)):
        ends = [end for end in "\n\r" if end in block]
        lines += max(map(block.count, ends), default=0)
        length += min(map(block.find, ends), default=len(block))
        LINE.check(length)
        ROWS.check(lines - 1)
        if ends:
            length = len(block) - 1 - max(map(block.rfind, ends))
    text.seek(0)


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head.rstrip(b"\0"):
        line = head.count(b"\n", 0, head.index(0)) + 1
        raise DataError(
            f"Line {line} holds a NUL byte, so the file is damaged or is not text. "
            "Save it as CSV, xlsx, Parquet or JSON Lines."
        )
    return None


def _first_undecodable_line(stream: IO[bytes], encoding: str) -> int | None:
    stream.seek(0)
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        while block := stream.read(_BLOCK):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object.count(b"\n", 0, error.start)
    except UnicodeError:
        return line
    return None


def _assume_western(stream: IO[bytes], line: int) -> Notice:
    stream.seek(0)
    signs: set[str] = set()
    while block := stream.read(_BLOCK):
        text = block.decode("cp1252", errors="replace")
        if _GARBLED.search(text):
            raise DataError(f"Line {line} is not UTF-8, and the file does not say what its encoding is. {_ADVICE}")
        if re.search(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]", block):
            raise DataError(f"Line {line} is not UTF-8, though other text is: the file mixes encodings. {_ADVICE}")
        signs.update(re.findall(r"[^\x00-\x7f]", text))
    # Letters, not words: a training notice is stored with the model, and a word may be someone's name.
    listed = " ".join(sorted(signs)[:20])
    message = f"The file is not UTF-8, and was read as cp1252, which gives {listed}. If that is wrong, give --encoding."
    return Notice("assumed_encoding", None, message)
