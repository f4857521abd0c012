"""Parsed constraints are remembered, within a bound in bytes."""

import sys

from prudent.problem import constraint

NAMES = constraint.Vocabulary(("a",), ("y",), (), ())


def test_long_constraints_cannot_fill_memory():
    before = sys.getallocatedblocks()
    for number in range(30):
        text = f"{'a+' * 4990}a <= {number}"
        assert constraint.read_constraint(text, NAMES) is constraint.read_constraint(text, NAMES)
    # A node or a tuple is a block of 64 bytes or less. All thirty trees would be 450,000 of them.
    assert (sys.getallocatedblocks() - before) * 64 < 16_000_000
