"""Compile a problem's cost, and work out from its formula which shortcuts are valid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from prudent.problem import Call, Name, Node, Number, Problem, names_in
from prudent.problem.cost.degree import degree
from prudent.problem.cost.program import Program, execute, new_registers
from prudent.problem.operators import OPERATORS
from prudent.runtime.arrays import Floats

# No formula can name this column, since a name cannot hold a backtick.
RECORDED = "`recorded cost`"


@dataclass(frozen=True)
class Cost:
    formula: Node
    decisions: tuple[str, ...]
    outcomes: tuple[str, ...]
    covariates: tuple[str, ...]
    program: Program
    quadratic: bool  # linear in the outcomes, and at most quadratic in outcomes and decisions together
    fixed_slopes: bool  # quadratic, and no decision multiplies an outcome
    names_decisions: bool
    separable: bool  # a sum of parts, none of which names both a decision and an outcome
    limits: tuple[
        float, float
    ]  # what the formula's form guarantees of its value, such as that a square is not negative
    observable: bool  # each past row has a cost of its own, whose mean is the objective

    @classmethod
    def of(cls, problem: Problem, target: str = "outcomes") -> Cost:
        """With `target` "cost", the cost is simply one more outcome, placed last: the cost that each row recorded."""
        decisions, covariates = tuple(problem.decision_names), tuple(problem.cost_covariates)
        formula, outcomes = problem.cost, tuple(problem.outcomes)
        if target == "cost":
            formula, outcomes = Name(RECORDED), (*outcomes, RECORDED)
        return cls.of_formula(formula, decisions, outcomes, covariates)

    @classmethod
    def of_formula(
        cls, formula: Node, decisions: tuple[str, ...], outcomes: tuple[str, ...], covariates: tuple[str, ...]
    ) -> Cost:
        in_outcomes, in_decisions = dict.fromkeys(outcomes, 1), dict.fromkeys(decisions, 1)
        linear = degree(formula, in_outcomes) <= 1
        needs_spread = degree(formula, in_outcomes, means_are_constant=True) > 1
        return cls(
            formula,
            decisions,
            outcomes,
            covariates,
            _compile(formula, decisions, outcomes, covariates, needs_spread),
            quadratic=linear and degree(formula, in_outcomes | in_decisions) <= 2,
            fixed_slopes=linear and degree(formula, dict.fromkeys(outcomes, 2) | in_decisions) <= 2,
            names_decisions=degree(formula, in_decisions) > 0,
            separable=_is_separable(formula, set(decisions), set(outcomes)),
            limits=_limits(formula),
            observable=linear or not _has_inner_mean(formula),
        )

    @property
    def bends_one_way(self) -> bool:
        """Whether, with the outcomes held, the formula is surely convex or surely concave along any one decision."""
        degrees = dict.fromkeys(self.decisions, 1)
        return degree(self.formula, degrees) <= 2 or len(_bends(self.formula, degrees)) < 2

    def of_rows(self, z: Floats, y: Floats, numbers: Floats) -> Floats:
        """The formula at each row's own decisions, outcomes and covariates, with `mean` doing nothing."""
        costs, inputs = np.empty(len(z)), np.hstack([z, y, numbers])
        registers = new_registers(self.program, np.zeros(numbers.shape[1]), 1024)
        for start in range(0, len(z), 1024):
            block = inputs[start : start + 1024]
            registers[: block.shape[1], : len(block)] = block.T
            execute(self.program.code, registers, len(block), np.empty(0))
            costs[start : start + 1024] = registers[self.program.result, : len(block)]
        return costs


def _bends(node: Node, degrees: Mapping[str, int]) -> set[int]:
    """The signs that the formula's curvature may take in the names of `degrees`."""
    if not isinstance(node, Call) or degree(node, degrees) <= 1:
        return set()
    inner = [_bends(argument, degrees) for argument in node.args]
    if node.op in ("-", "neg"):
        inner[-1] = {-sign for sign in inner[-1]}
    bends, last = set[int]().union(*inner), node.args[-1]
    if node.op in ("+", "-", "neg", "mean"):
        return bends
    if node.op in ("max", "exp", "min"):
        return bends | {-1 if node.op == "min" else 1}
    if not bends and (node.op == "abs" or (node.op == "^" and isinstance(last, Number) and last.value in (2, 4))):
        return {1}
    for factor in {"*": node.args, "/": [last]}.get(node.op, []):
        if isinstance(factor, Number):
            return bends if factor.value >= 0 else {-sign for sign in bends}
    return {-1, 1}


def _is_separable(node: Node, decisions: set[str], outcomes: set[str]) -> bool:
    names = names_in(node)
    if not (isinstance(node, Call) and names & decisions and names & outcomes):
        return True
    return node.op in ("+", "-", "neg") and all(_is_separable(part, decisions, outcomes) for part in node.args)


def _limits(node: Node) -> tuple[float, float]:
    if isinstance(node, Number):
        return node.value, node.value
    if isinstance(node, Name):
        return -math.inf, math.inf
    lows, highs = zip(*map(_limits, node.args), strict=True)
    if node.op == "neg":
        return -highs[0], -lows[0]
    if node.op in ("+", "mean"):
        return sum(lows), sum(highs)
    even_power = node.op == "^" and lows[1] == highs[1] and lows[1] % 2 == 0
    never_negative = even_power or node.op in ("abs", "sqrt", "exp") or (node.op == "*" and min(lows) >= 0)
    return 0.0 if never_negative else -math.inf, math.inf


def _has_inner_mean(node: Node, outermost: bool = True) -> bool:
    if not isinstance(node, Call):
        return False
    if node.op == "mean" and not outermost:
        return True
    return any(_has_inner_mean(argument, outermost and node.op in ("neg", "+", "-")) for argument in node.args)


def _compile(
    formula: Node, decisions: tuple[str, ...], outcomes: tuple[str, ...], covariates: tuple[str, ...], spread: bool
) -> Program:
    constants: dict[Node, float] = {}
    calls: dict[Call, None] = {}

    def visit(node: Node) -> None:
        if isinstance(node, Number):
            constants[node] = node.value
        elif isinstance(node, Call) and node not in calls:
            for argument in node.args:
                visit(argument)
            calls[node] = None

    visit(formula)
    nodes: list[Node] = [*map(Name, decisions + outcomes + covariates), *constants, *calls]
    register = {node: index for index, node in enumerate(nodes)}
    code = [(list(OPERATORS).index(call.op), register[call.args[0]], register[call.args[-1]]) for call in calls]
    return Program(
        np.array(code, np.int64).reshape(-1, 3),
        np.array(list(constants.values()), np.float64),
        len(decisions),
        len(outcomes),
        register[formula],
        spread,
    )
