"""The additive part of an ensemble's members: terms of a basis, and a table of effects for each large category."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prudent.encoding.basis import HIGH, INPUT, LOW, ramp_values
from prudent.runtime.arrays import Floats, Ints, Singles, require, require_shape
from prudent.runtime.compiled import inner_kernel
from prudent.runtime.records import record

MEMBER, PLACE, FIRST, SECOND = range(4)


@record
class Additive(NamedTuple):
    """A term or table adds to a member's slope in the decision at PLACE or, one past the last, to its level."""

    ramps: Floats  # see `prudent.encoding.basis`
    terms: Ints  # (terms, 4): member, place and two ramps
    values: Floats  # (terms, columns)
    tables: Ints  # (tables, 5): member, place, input, and the span of its rows in `effects`
    effects: Singles  # (levels, columns)


def no_additive(columns: int) -> Additive:
    terms, tables = np.empty((0, 4), np.int64), np.empty((0, 5), np.int64)
    return Additive(np.empty((0, 5)), terms, np.empty((0, columns)), tables, np.empty((0, columns), np.float32))


def join_additive(parts: Sequence[Additive | None], columns: int) -> Additive:
    """One part for each member. They share their ramps."""
    found, rows = [no_additive(columns)], 0
    for member, part in enumerate(parts):
        if part is not None:
            terms, tables = part.terms + np.array([member, 0, 0, 0]), part.tables + np.array([member, 0, 0, rows, rows])
            found.append(part._replace(terms=terms, tables=tables))
            rows += len(part.effects)
    joined = [np.ascontiguousarray(np.vstack(arrays)) for arrays in list(zip(*found, strict=True))[1:]]
    return Additive(found[-1].ramps, *joined)


def check_additive(additive: Additive, wide: int, members: int, decisions: int, columns: int) -> None:
    ramps, terms, tables = additive.ramps, additive.terms, additive.tables
    require_shape(ramps, len(ramps), 5)
    require(np.isin(ramps[:, INPUT], np.arange(wide)) & (ramps[:, LOW] != ramps[:, HIGH]), "ramps")
    require_shape(terms, len(terms), 4)
    require((terms >= [0, 0, -1, -1]) & (terms < [members, decisions + 1, len(ramps), len(ramps)]), "additive terms")
    require_shape(additive.values, len(terms), columns)
    require_shape(tables, len(tables), 5)
    require((tables[:, :3] >= 0) & (tables[:, :3] < [members, decisions + 1, wide]), "tables")
    require((tables[:, 3] >= 0) & (tables[:, 3] < tables[:, 4]), "tables")
    require_shape(additive.effects, int(tables[:, 4].max(initial=0)), columns)


@inner_kernel
def level_of(value: float, levels: int) -> int:
    """Level 0 stands for a label that is missing or new."""
    return int(value) + 1 if 0 <= value < levels - 1 else 0


@inner_kernel
def add_additive(additive: Additive, wide: Floats, linear: Floats) -> None:
    terms, tables, ramps = additive.terms, additive.tables, ramp_values(additive.ramps, wide)
    for k in range(len(terms)):
        factor, member, place = ramps[terms[k, FIRST]] * ramps[terms[k, SECOND]], terms[k, MEMBER], terms[k, PLACE]
        for c in range(linear.shape[2]):
            linear[member, place, c] += factor * additive.values[k, c]
    for k in range(len(tables)):
        row = tables[k, 3] + level_of(wide[tables[k, 2]], tables[k, 4] - tables[k, 3])
        for c in range(linear.shape[2]):
            linear[tables[k, MEMBER], tables[k, PLACE], c] += additive.effects[row, c]
