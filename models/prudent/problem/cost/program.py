"""A cost formula as a register program, run over many columns at once."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prudent.problem.operators import OPERATORS
from prudent.runtime.arrays import Flags, Floats, Ints
from prudent.runtime.compiled import brief_kernel, inner_kernel, kernel, tiny_kernel
from prudent.runtime.records import record

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX, NEGATE, ABS, EXP, LOG, SQRT, MEAN = range(len(OPERATORS))

# Probes this many standard deviations out match a normal distribution's fourth moment.
PROBE = math.sqrt(3.0)


@record
class Program(NamedTuple):
    """Registers hold, in order: decisions, outcomes, covariates, constants, and one result per instruction."""

    code: Ints  # (instructions, 3): operation and two registers
    constants: Floats
    decisions: int
    outcomes: int
    result: int
    needs_spread: bool  # the expected cost depends on more than the outcomes' means


@record
class Scenarios(NamedTuple):
    """Equally likely scenarios for the outcomes: mean + spread * value, kept between floor and ceiling."""

    values: Floats  # (outcomes, scenarios); for a yes/no outcome, the scenario's rank
    binary: Flags
    floor: Floats
    ceiling: Floats


@kernel
def new_registers(program: Program, numbers: Floats, width: int) -> Floats:
    first = program.decisions + program.outcomes
    registers = np.zeros((first + len(numbers) + len(program.constants) + len(program.code), width))
    for k in range(len(numbers) + len(program.constants)):
        value = numbers[k] if k < len(numbers) else program.constants[k - len(numbers)]
        for column in range(width):
            registers[first + k, column] = value
    return registers


@kernel
def execute(code: Ints, registers: Floats, width: int, weights: Floats) -> None:
    """Run over the first `width` columns. With weights they are scenarios that `mean` averages; else it is idle."""
    first = len(registers) - len(code)
    for step in range(len(code)):
        operation = code[step, 0]
        a, b, out = registers[code[step, 1]], registers[code[step, 2]], registers[first + step]
        if operation == ADD:
            for i in range(width):
                out[i] = a[i] + b[i]
        elif operation == SUBTRACT:
            for i in range(width):
                out[i] = a[i] - b[i]
        elif operation == MULTIPLY:
            for i in range(width):
                out[i] = a[i] * b[i]
        elif operation == MEAN and len(weights):
            total = _weighted_sum(weights, a, width)
            for i in range(width):
                out[i] = total
        elif operation == NEGATE or operation == MEAN:  # noqa: SIM109 (a tuple test compiles slowly)
            sign = -1.0 if operation == NEGATE else 1.0
            for i in range(width):
                out[i] = sign * a[i]
        elif operation == MAX or operation == MIN:  # noqa: SIM109
            sign = 1.0 if operation == MAX else -1.0
            for i in range(width):
                # Written so that an undefined argument leaves the result undefined.
                out[i] = a[i] if sign * a[i] >= sign * b[i] or a[i] != a[i] else b[i]
        else:
            for i in range(width):
                out[i] = _apply(operation, a[i], b[i])


@inner_kernel
def _weighted_sum(weights: Floats, values: Floats, width: int) -> float:
    """In four strands, so that no addition waits for the one before it."""
    a = b = c = d = 0.0
    for block in range(width // 4):
        i = 4 * block
        a, b = a + weights[i] * values[i], b + weights[i + 1] * values[i + 1]
        c, d = c + weights[i + 2] * values[i + 2], d + weights[i + 3] * values[i + 3]
    for i in range(width - width % 4, width):
        a += weights[i] * values[i]
    return (a + b) + (c + d)


@inner_kernel
def _apply(operation: int, a: float, b: float) -> float:
    if operation == DIVIDE:
        return a / b
    if operation == POWER:
        return a * a if b == 2.0 else math.pow(a, b)
    if operation == ABS:
        return abs(a)
    if operation == EXP:
        return math.exp(a)
    return math.log(a) if operation == LOG else math.sqrt(a)


@kernel
def expected_cost(program: Program, registers: Floats, z: Floats, width: int, weights: Floats) -> float:
    """The cost of `z` over the weighted scenarios already in the outcome registers."""
    for j in range(len(z)):
        for i in range(width):
            registers[j, i] = z[j]
    execute(program.code, registers, width, weights)
    return _weighted_sum(weights, registers[program.result], width)


@kernel
def column_costs(
    program: Program, registers: Floats, z: Floats, means: Floats, spreads: Floats, scenarios: Scenarios, out: Floats
) -> None:
    """The expected cost of `z` under each column of `means` and `spreads`, both (outcomes, columns)."""
    p, columns = len(z), len(out)
    if not program.needs_spread:
        for row in range(p + program.outcomes):
            for column in range(columns):
                registers[row, column] = z[row] if row < p else means[row - p, column]
        execute(program.code, registers, columns, out[:0])
        for column in range(columns):
            out[column] = registers[program.result, column]
        return
    count = scenarios.values.shape[1]
    weights = np.empty(count)
    for i in range(count):
        weights[i] = 1.0 / count
    for column in range(columns):
        for k in range(program.outcomes):
            mean, spread, floor, ceiling = (
                means[k, column],
                spreads[k, column],
                scenarios.floor[k],
                scenarios.ceiling[k],
            )
            if scenarios.binary[k]:  # a share `mean` of the scenarios say yes
                mean, spread = mean * count, -1.0
            for i in range(count):
                registers[p + k, i] = min(max(mean + spread * scenarios.values[k, i], floor), ceiling)
        out[column] = expected_cost(program, registers, z, count, weights)


@tiny_kernel
def place_probes(mean: Floats, root: Floats, size: float, out: Floats) -> None:
    """Fill `out` (outcomes, 1 + 2 * outcomes) with the mean, and a pair of probes along each column of size * root."""
    for k in range(len(mean)):
        out[k, 0] = mean[k]
        for j in range(len(mean)):
            out[k, 1 + 2 * j] = mean[k] + PROBE * size * root[k, j]
            out[k, 2 + 2 * j] = mean[k] - PROBE * size * root[k, j]


@tiny_kernel
def probed_variance(costs: Floats) -> float:
    """The variance of a cost from its values at `place_probes`. Exact if it is linear, or one outcome's square.

    The curvature term matters: the first-order variance of a squared error vanishes just where it is minimised.
    """
    total = 0.0
    for j in range(1, len(costs), 2):
        # A probe can leave the formula's domain, as log(mean(y)) does; the other side then stands for both.
        up, down = costs[j] - costs[0], costs[j + 1] - costs[0]
        if not math.isfinite(up):
            up = -down
        if not math.isfinite(down):
            down = -up
        total += (up - down) ** 2 / (4 * PROBE**2) + (up + down) ** 2 * (PROBE**2 - 1) / (4 * PROBE**4)
    return total


@brief_kernel
def quadratic_form(
    program: Program, numbers: Floats, center: Floats, scale: Floats, outcome_scale: Floats
) -> tuple[Floats, Floats]:
    """For a cost that is linear in the outcomes y and quadratic overall: `base` and `slopes` such that, with
    v = ((z - center) / scale, 1), the cost is v' base v + y' slopes v. Read off from the cost at a few points.
    """
    p, q = program.decisions, program.outcomes
    registers = new_registers(program, numbers, p + 1)
    # Row: a unit move of a decision, of none, or of an outcome. Column: a further unit move of a decision, or of none.
    values = np.empty((p + 1 + q, p + 1))
    for row in range(p + 1 + q):
        for column in range(p + 1):
            for j in range(p):
                registers[j, column] = center[j] + scale[j] * (
                    (1.0 if j == row else 0.0) + (1.0 if j == column else 0.0)
                )
            for k in range(q):
                registers[p + k, column] = outcome_scale[k] if row == p + 1 + k else 0.0
        execute(program.code, registers, p + 1, scale[:0])
        for column in range(p + 1):
            values[row, column] = registers[program.result, column]
    base, slopes = np.empty((p + 1, p + 1)), np.empty((q, p + 1))
    base[p, p] = values[p, p]
    for i in range(p):
        for j in range(p):
            base[i, j] = (values[i, j] - values[i, p] - values[p, j] + values[p, p]) / 2
        base[i, p] = base[p, i] = (values[i, p] - values[p, p] - base[i, i]) / 2
    for k in range(q):
        slopes[k, p] = (values[p + 1 + k, p] - values[p, p]) / outcome_scale[k]
        for j in range(p):
            slopes[k, j] = (values[p + 1 + k, j] - values[p, j]) / outcome_scale[k] - slopes[k, p]
    return base, slopes
