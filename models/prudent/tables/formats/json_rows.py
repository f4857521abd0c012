"""JSON Lines, or one JSON array of objects, which may stand under a key such as "data"."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import IO, Any

import pandas as pd

from prudent.errors import DataError
from prudent.tables.formats.batches import Reading, Record, frames_of
from prudent.tables.formats.decoding import check_lines
from prudent.tables.formats.limits import CELL, COLUMNS, DOCUMENT, LINE, ROWS
from prudent.tables.headers import name_key

_ARRAY_OF_OBJECTS = re.compile(r'"\s*:\s*\[\s*\{')


def json_frames(text: IO[str], reading: Reading) -> Iterator[pd.DataFrame]:
    """Reads the file twice, because a key may first appear in the last line."""
    places: dict[str, int] = {}
    headers: list[str] = []
    spellings: dict[str, list[str]] = {}
    document = _document(text, reading)
    if document is None:
        check_lines(text)

    def entries() -> Iterator[tuple[int, object]]:
        return _lines(text) if document is None else enumerate(document, 1)

    for _, entry in entries():
        if isinstance(entry, dict) and not entry.keys() <= places.keys():
            COLUMNS.check(max(len(entry), len(headers)))
            for key in entry:
                if key not in places:
                    _add_key(key, entry, places, headers, spellings.setdefault(name_key(key), []))
    if not headers:
        raise DataError('It is not JSON Lines. Each line must hold one whole object, such as {"age": 61}.')

    def records() -> Iterator[Record]:
        longest = CELL.value
        for number, entry in entries():
            cells: list[Any] = [None] * len(headers)
            if isinstance(entry, dict):
                for key, value in entry.items():
                    cells[places[key]] = value
                    if type(value) is str and len(value) > longest:
                        raise CELL.refusal(f"See row {number}.")
            else:
                reading.broken[number] = entry if isinstance(entry, _Fault) else "is not a JSON object."
            yield number, cells

    return frames_of(headers, records(), reading.batch_rows)


class _Fault(str):
    """Why a line cannot be read."""


def _add_key(key: str, entry: dict[str, Any], places: dict[str, int], headers: list[str], twins: list[str]) -> None:
    """Another line's spelling of a key shares its column."""
    if twins and entry.keys().isdisjoint(twins):
        places[key] = places[twins[0]]
    else:
        places[key] = len(headers)
        headers.append(key)
    twins.append(key)


def _document(text: IO[str], reading: Reading) -> list[object] | None:
    """The rows, unless the file is JSON Lines."""
    text.seek(0)
    start = text.read(min(LINE.value, 1 << 20)).lstrip()
    first, _, rest = start.partition("\n")
    is_array = start.startswith("[")
    if not is_array and (not _ARRAY_OF_OBJECTS.search(start) or (rest.strip() and isinstance(_parse(first), dict))):
        return None
    text.seek(0)
    blocks, length = [], 0
    while block := text.read(1 << 20):
        blocks.append(block)
        length += len(block)
        DOCUMENT.check(length, "JSON Lines has no such limit.")
    entries = _parse("".join(blocks))
    if isinstance(entries, dict):
        arrays = [rows for rows in entries.values() if isinstance(rows, list) and rows and isinstance(rows[0], dict)]
        # One case may have a list of its own.
        if not {*map(name_key, entries)}.isdisjoint(map(name_key, reading.expected)) or not arrays:
            return [entries]
        if len(arrays) > 1:
            raise DataError("It holds several lists of objects. Keep only the one with the table.")
        entries = arrays[0]
    if not isinstance(entries, list):
        raise DataError(f"It {entries}")
    ROWS.check(len(entries))
    return entries


def _lines(text: IO[str]) -> Iterator[tuple[int, object]]:
    text.seek(0)
    for number, line in enumerate(text, 1):
        if line := line.strip().strip("\ufeff\x1a"):
            yield number, _parse(line)


def _parse(text: str) -> object:
    try:
        entry = _DECODER.decode(text)
        if "\\ud" in text or "\\uD" in text:
            json.dumps(entry, ensure_ascii=False).encode()
        return entry
    except UnicodeEncodeError:
        return _Fault("has a \\u escape that is only half of a character.")
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}, " if error.lineno > 1 else ""
        return _Fault(f"is not valid JSON: {error.msg} ({line}character {error.colno}).")
    except (ValueError, RecursionError) as error:
        return _Fault(f"is not valid JSON: {error}.")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entry = dict(pairs)
    if len(entry) < len(pairs):
        raise ValueError("an object has the same key twice")
    return entry


_DECODER = json.JSONDecoder(object_pairs_hook=_object)
