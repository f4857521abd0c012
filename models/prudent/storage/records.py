"""The language in which the format is written, with its reader and writer.

An entry is a JSON type (`str`, `float`, `dict`), an array's dtype, a list of one entry, a set of the allowed texts,
or one of the classes below. Nothing in a file names a class.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from prudent.runtime.arrays import require

F8, F4, I8, I4, FLAGS = map(np.dtype, ("<f8", "<f4", "<i8", "<i4", "?"))


class Record:
    """A JSON object. Each keyword is a stored key, and gives its entry, or the attribute's name and the entry."""

    def __init__(self, build: Any, /, **keys: Any) -> None:
        self.build = build
        self.keys = {key: entry if isinstance(entry, tuple) else (key, entry) for key, entry in keys.items()}


class OneOf:
    """One of several records, told apart by the key `tag`."""

    def __init__(self, tag: str, /, **records: Record) -> None:
        self.tag, self.records = tag, records


class Maybe:
    def __init__(self, entry: Any) -> None:
        self.entry = entry


def write_entry(entry: Any, value: Any, arrays: bytearray) -> Any:
    if isinstance(entry, Maybe):
        return None if value is None else write_entry(entry.entry, value, arrays)
    if isinstance(entry, OneOf):
        name, record = next(pair for pair in entry.records.items() if pair[1].build is type(value))
        return {entry.tag: name, **write_entry(record, value, arrays)}
    if isinstance(entry, Record):
        return {key: write_entry(inner, getattr(value, name), arrays) for key, (name, inner) in entry.keys.items()}
    if isinstance(entry, list):
        return [write_entry(entry[0], item, arrays) for item in value]
    if isinstance(entry, np.dtype):
        place = {"offset": len(arrays), "shape": value.shape}
        arrays += value.astype(entry).tobytes()
        return place
    return value


def read_entry(entry: Any, value: Any, arrays: memoryview) -> Any:
    if isinstance(entry, Maybe):
        return None if value is None else read_entry(entry.entry, value, arrays)
    if isinstance(entry, OneOf):
        return read_entry(entry.records[value[entry.tag]], value, arrays)
    if isinstance(entry, Record):
        return entry.build(**{name: read_entry(inner, value[key], arrays) for key, (name, inner) in entry.keys.items()})
    if isinstance(entry, list):
        require(type(value) is list, "field type")
        return [read_entry(entry[0], item, arrays) for item in value]
    if isinstance(entry, np.dtype):  # an upgrade may have put the array itself in place
        return value if isinstance(value, np.ndarray) else _read_array(entry, value, arrays)
    if isinstance(entry, set):
        require(value in entry, "choice")
    else:
        require(type(value) is entry and (entry is not float or math.isfinite(value)), "field type")
    return value


def _read_array(dtype: np.dtype[Any], place: dict[str, Any], arrays: memoryview) -> Any:
    shape = place["shape"]
    require(all(type(size) is int and size >= 0 for size in shape), "array shapes")
    array = np.frombuffer(arrays, dtype, math.prod(shape), place["offset"]).astype(dtype.type).reshape(shape)
    require(dtype.kind != "f" or not np.isnan(array).any(), "numbers")
    return array
