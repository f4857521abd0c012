"""The operators of the formula language, in the order of their codes in `prudent.problem.cost.program`."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operator(NamedTuple):
    on_numbers: Callable[..., float]  # raises where it has no value; math.pow does, where ** would turn complex
    on_arrays: Callable[..., Any]
    atom: str | None = None  # its name in cvxpy, if `on_numbers` cannot take cvxpy's expressions
    arguments: int | None = None  # of a function that formulas can call; 2 means two or more


OPERATORS = {
    "+": Operator(operator.add, np.add),
    "-": Operator(operator.sub, np.subtract),
    "*": Operator(operator.mul, np.multiply, "multiply"),
    "/": Operator(operator.truediv, np.divide),
    "^": Operator(math.pow, np.power, "power"),
    "min": Operator(min, np.minimum, "minimum", 2),
    "max": Operator(max, np.maximum, "maximum", 2),
    "neg": Operator(operator.neg, np.negative),
    "abs": Operator(abs, np.abs, "abs", 1),
    "exp": Operator(math.exp, np.exp, "exp", 1),
    "log": Operator(math.log, np.log, "log", 1),
    "sqrt": Operator(math.sqrt, np.sqrt, "sqrt", 1),
    "mean": Operator(float, np.mean, "mean", 1),
}
FUNCTIONS = {name: each.arguments for name, each in OPERATORS.items() if each.arguments}
