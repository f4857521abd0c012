"""How far a formula is from linear."""

from __future__ import annotations

import math
from collections.abc import Mapping

from prudent.problem.formula import Name, Node, Number


def degree(node: Node, degrees: Mapping[str, int], means_are_constant: bool = False) -> float:
    """An upper bound on the formula's degree as a polynomial, given each name's; infinite if it is none."""
    if isinstance(node, Number):
        return 0
    if isinstance(node, Name):
        return degrees.get(node.name, 0)
    inner = [degree(argument, degrees, means_are_constant) for argument in node.args]
    if node.op == "mean" and means_are_constant:
        return 0 if inner[0] <= 1 else math.inf
    if node.op in ("+", "-", "neg", "mean") or max(inner) == 0:
        return max(inner)
    if node.op == "*" or (node.op == "/" and inner[1] == 0):
        return sum(inner)
    exponent = node.args[-1]
    if node.op == "^" and isinstance(exponent, Number) and exponent.value >= 1 and exponent.value % 1 == 0:
        return inner[0] * exponent.value
    return math.inf
