"""JSON Lines, or one JSON array of objects."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import IO, Any

import pandas as pd

from prudent.errors import DataError
from prudent.tables.formats.batches import Reading, Record, frames_of
from prudent.tables.headers import name_key


def json_frames(text: IO[str], reading: Reading) -> Iterator[pd.DataFrame]:
    """Reads the file twice, because a key may first appear in the last line."""
    places: dict[str, int] = {}
    headers: list[str] = []
    for _, entry in _entries(text):
        if isinstance(entry, dict) and not entry.keys() <= places.keys():
            for key in entry:
                if key not in places:
                    _add_key(key, entry, places, headers)
    if not headers:
        raise DataError('It is not JSON Lines. Each line must hold one whole object, such as {"age": 61}.')

    def records() -> Iterator[Record]:
        for number, entry in _entries(text):
            cells: list[Any] = [None] * len(headers)
            if isinstance(entry, dict):
                for key, value in entry.items():
                    cells[places[key]] = value
            else:
                reading.broken[number] = entry if isinstance(entry, _Fault) else "is not a JSON object."
            yield number, cells

    return frames_of(headers, records(), reading.batch_rows)


class _Fault(str):
    """Why a line cannot be read."""


def _add_key(key: str, entry: dict[str, Any], places: dict[str, int], headers: list[str]) -> None:
    """Another line's spelling of a key shares its column."""
    twins = [known for known in places if name_key(known) == name_key(key)]
    if twins and entry.keys().isdisjoint(twins):
        places[key] = places[twins[0]]
    else:
        places[key] = len(headers)
        headers.append(key)


def _entries(text: IO[str]) -> Iterator[tuple[int, object]]:
    text.seek(0)
    is_array = text.read(4096).lstrip().startswith("[")
    text.seek(0)
    if is_array:
        entries = _parse(text.read())
        if not isinstance(entries, list):
            raise DataError(f"It {entries}")
        yield from enumerate(entries, 1)
        return
    for number, line in enumerate(text, 1):
        if line := line.strip().strip("\ufeff\x1a"):
            yield number, _parse(line)


def _parse(text: str) -> object:
    try:
        entry = _DECODER.decode(text)
        if "\\ud" in text.lower():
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
