"""The stored form of a policy: plain arrays and JSON, so that opening it runs no code.

    8 bytes   PRUDENT and a zero
    4 bytes   the format version; all numbers are little-endian
    32 bytes  the SHA-256 of all that follows
    8 bytes   the length of the JSON
    JSON      the fields of `_Stored`, with each array as its offset and shape
    arrays    in C order

The classes' field names and array types are the format: changing one needs a new version and a migration.
"""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import json
import math
import os
import struct
import types
import typing
from pathlib import Path
from typing import Any

import numpy as np

from prudent.arrays import Flags, Floats, require, require_shape
from prudent.data.encoder import Encoder
from prudent.deciding import Decider
from prudent.errors import ArtifactError, PrudentError
from prudent.learners.surface import Model
from prudent.policy import Policy, Provenance
from prudent.problem import Problem
from prudent.support.limits import Support, check_support

FORMAT_VERSION = 1
_MAGIC = b"PRUDENT\0"
_PREFIX = struct.Struct("<8sI32s")
_LENGTH = struct.Struct("<Q")


@dataclasses.dataclass(frozen=True)
class _Stored:
    problem: dict[str, Any]
    encoder: dict[str, Any]
    provenance: Provenance
    model: Model
    support: Support
    penalties: Floats
    held: Flags


def load(path: str | os.PathLike[str]) -> Policy:
    """Open a policy that `Policy.save` or `prudent models export` wrote."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise ArtifactError(f"Cannot read {path}: {error.strerror}.") from None
    return from_bytes(content)


def save(policy: Policy, path: str | os.PathLike[str]) -> None:
    """Written beside its place and then moved there, so that an interruption leaves no half file."""
    partial = Path(f"{os.fspath(path)}.{os.getpid()}.partial")
    try:
        partial.write_bytes(to_bytes(policy))
        partial.replace(path)
    except OSError as error:
        raise ArtifactError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def to_bytes(policy: Policy) -> bytes:
    decider, arrays = policy._decider, bytearray()
    stored = _Stored(
        policy.problem.to_dict(),
        policy._encoder.to_state(),
        policy._provenance,
        decider.model,
        decider.support,
        decider.penalties,
        decider.held,
    )
    header = json.dumps(_write(stored, arrays), separators=(",", ":")).encode()
    body = b"".join([_LENGTH.pack(len(header)), header, arrays])
    return _PREFIX.pack(_MAGIC, FORMAT_VERSION, hashlib.sha256(body).digest()) + body


def from_bytes(content: bytes) -> Policy:
    if len(content) < _PREFIX.size + _LENGTH.size or not content.startswith(_MAGIC):
        raise ArtifactError("This is not a Prudent model.")
    (_, version, digest), body = _PREFIX.unpack_from(content), memoryview(content)[_PREFIX.size :]
    if version > FORMAT_VERSION:
        message = f"It has format version {version}, and this release reads up to {FORMAT_VERSION}. Upgrade Prudent."
        raise ArtifactError(message, code="artifact_too_new")
    if version < 1 or hashlib.sha256(body).digest() != digest:
        raise ArtifactError("It is damaged: its checksum does not match.")
    end = _LENGTH.size + _LENGTH.unpack_from(body)[0]
    try:
        return _assemble(_read(_Stored, json.loads(bytes(body[_LENGTH.size : end])), body[end:]))
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError, PrudentError) as error:
        raise ArtifactError(f"Its contents are not those of a model ({error!s:.200}).") from None


def _assemble(stored: _Stored) -> Policy:
    problem, encoder, model = Problem.from_dict(stored.problem), Encoder.from_state(stored.encoder), stored.model
    p = len(problem.decisions)
    decider = Decider(problem, model, stored.support, stored.penalties, stored.provenance.min_support > 0, stored.held)
    require(model.target in ("outcomes", "cost"), "target")
    for array in (model.center, model.scale, stored.held):
        require_shape(array, p)
    require(np.isfinite(model.center) & np.isfinite(model.scale) & (model.scale > 0), "units")
    require_shape(stored.penalties, 2)
    require(np.isfinite(stored.penalties) & (stored.penalties >= 0), "penalty weights")
    model.check(encoder.width, decider.cost)
    check_support(stored.support, encoder.width, p)
    return Policy(encoder, decider, stored.provenance)


def _write(value: Any, arrays: bytearray) -> Any:
    if isinstance(value, np.ndarray):
        place = {"offset": len(arrays), "shape": value.shape}
        arrays += value.astype(value.dtype.newbyteorder("<")).tobytes()
        return place
    if isinstance(value, list):
        return [_write(item, arrays) for item in value]
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        return {name: _write(getattr(value, name), arrays) for name in typing.get_type_hints(type(value))}
    return value


def _read(wanted: Any, value: Any, arrays: memoryview) -> Any:
    """The reader's own annotations say what is built; nothing in the file names a class."""
    origin, arguments = typing.get_origin(wanted), typing.get_args(wanted)
    if origin is np.ndarray:
        return _read_array(np.dtype(typing.get_args(arguments[1])[0]), value, arrays)
    if origin is list:
        return [_read(arguments[0], item, arrays) for item in value]
    if origin is types.UnionType and type(None) in arguments:
        return None if value is None else _read(arguments[0], value, arrays)
    if origin is types.UnionType:
        return _read({option.kind: option for option in arguments}[value["kind"]], value, arrays)
    if origin is typing.Literal:
        require(value in arguments, "choice")
        return value
    if dataclasses.is_dataclass(wanted) or hasattr(wanted, "_fields"):
        hints = typing.get_type_hints(wanted)
        hints.pop("kind", None)
        return wanted(**{name: _read(hint, value[name], arrays) for name, hint in hints.items()})
    require(type(value) is (origin or wanted) and (wanted is not float or math.isfinite(value)), "field type")
    return value


def _read_array(dtype: np.dtype[Any], place: dict[str, Any], arrays: memoryview) -> Any:
    shape = place["shape"]
    require(all(type(size) is int and size >= 0 for size in shape), "array shapes")
    array = (
        np.frombuffer(arrays, dtype.newbyteorder("<"), math.prod(shape), place["offset"]).astype(dtype).reshape(shape)
    )
    require(dtype.kind != "f" or not np.isnan(array).any(), "numbers")
    return array
