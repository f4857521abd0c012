"""What is to be decided: the problem file, its formulas, and the decisions allowed for a case."""

from prudent.problem.decision import Decision
from prudent.problem.definition import Problem
from prudent.problem.feasible import FeasibleSet, feasible_set
from prudent.problem.formula import Call, Name, Node, Number, names_in, parse

__all__ = ["Call", "Decision", "FeasibleSet", "Name", "Node", "Number", "Problem", "feasible_set", "names_in", "parse"]
