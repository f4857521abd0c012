"""Named tuples that kernels read in place."""

import sys
from typing import NamedTuple

import numba
import numpy as np
from numpy.testing import assert_array_equal

from prudent.runtime.records import record


class Plain(NamedTuple):
    values: np.ndarray


@record
class Inner(NamedTuple):
    table: np.ndarray
    flag: bool


@record
class Outer(NamedTuple):
    count: int
    inner: Inner
    plain: Plain
    out: np.ndarray


@numba.njit
def fill(outer):
    for i in range(outer.count):
        outer.out[i] = outer.inner.table[i, 1] * outer.plain.values[i] + outer.inner.flag
    return outer.inner.table


def test_members_of_any_layout_are_read_and_written_and_no_reference_is_leaked():
    whole = np.arange(24.0).reshape(6, 4)
    for table in (whole, whole.T, whole[::2, 1:], whole.astype(np.float32)):
        outer = Outer(3, Inner(table, True), Plain(np.array([1, 2, 3])), np.zeros(4))
        fill(outer)
        arrays = table, outer.plain.values, outer.out
        before = list(map(sys.getrefcount, arrays))
        assert all(fill(outer) is table for _ in range(5))
        assert list(map(sys.getrefcount, arrays)) == before
        assert_array_equal(outer.out, [*(table[:3, 1] * [1, 2, 3] + 1), 0])
