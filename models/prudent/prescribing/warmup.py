"""Compiling, or loading from disk, every kernel that a request can reach, so that none has to wait."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from prudent.encoding.sample import Point
from prudent.prescribing.answers import Answers
from prudent.prescribing.deciding import Decider
from prudent.problem import Problem
from prudent.problem.cost.program import Scenarios
from prudent.problem.cost.scenarios import SCENARIOS
from prudent.scoring.committee import Committee
from prudent.scoring.directed import Directions
from prudent.scoring.ensemble import pack
from prudent.scoring.forest import Forest
from prudent.scoring.forest_surface import Leaves
from prudent.scoring.linear import Linear
from prudent.scoring.member import Member, Seat
from prudent.scoring.past_cases import PastCases
from prudent.scoring.surface import Model
from prudent.scoring.trees import Trees
from prudent.solvers.region import contains, free_span
from prudent.solvers.search import search
from prudent.support.arms import Arms
from prudent.support.limits import Support

FORMS = ("committee", "forest", "linear")
_PROBLEM = {
    "name": "warm-up",
    "covariates": ["x"],
    "outcomes": ["y"],
    "decisions": {"a": {"min": 0, "max": 9, "step": 1}, "b": {"min": 0, "max": 9}},
    "minimize": "y + (a - 0.4)^2 + b",
    "constraints": ["a + b >= 0.1"],
}


@cache
def warm_up(forms: tuple[str, ...] = FORMS) -> None:
    """Asks tiny made-up models, since a kernel is compiled for the types of its arrays and not for their sizes."""
    for model in map(_models().__getitem__, forms):
        decider = _decider(model)
        answers = Answers(decider, 0.0)
        for least in (0, 5):  # the second is outside the support
            situation = decider.situation(np.zeros(1), np.zeros(1), {}, {"b": {"min": least}})
            decided = decider.decide(situation)
            answers.prescription(situation, decided, answers.limit_notices(situation, decided))
        search(situation.surface, situation.allowed, decider.penalties, decided.z[None], None)
        # Python calls these only for some problems and requests.
        contains(situation.allowed, decided.z)
        free_span(situation.allowed, decided.z, 0)
        if isinstance(model, Committee):  # as under choices and declared directions
            directed = replace(model, directions=Directions(np.ones((1, 2), np.int64), np.array([[0.0, 0], [9, 9]])))
            other = directed.at(situation.point, np.empty(0), decider.cost)
            model.changes(situation.surface, np.zeros((2, 2)), other)
            shares = pack(_constants(2, 3), np.zeros((2, 3)))
            Arms(np.eye(2), np.zeros((2, 1)), shares, np.ones(2, np.int64), 0.0).shares(np.zeros((1, 3)))


def warm_up_search(form: str) -> None:
    """The search alone, which is half of what one form has to compile."""
    decider, point = _decider(_models()[form]), Point(np.zeros(1), np.zeros(2), np.zeros(2))
    surface = decider.model.at(point, np.empty(0), decider.cost)
    search(surface, decider.own_box, decider.penalties, np.ones((1, 2)), None)


def _decider(model: Model) -> Decider:
    problem = Problem.from_dict(_PROBLEM)
    return Decider(problem, model, _support(), np.array([1.0, 0.0]), True, np.zeros(2, bool), 0.0, 0.5)


def _constants(outputs: int, inputs: int) -> list[Seat]:
    return [Seat(output, 0, 1.0, Member(np.full((1, 2), inputs), np.ones((1, 2)))) for output in range(outputs)]


def _support() -> Support:
    limits, no_gaps = np.array([[-1.0, -1.0], [2.0, 2.0]]), np.empty((0, 3))
    ensemble = pack(_constants(4, 1), np.zeros((2, 1)))
    return Support(
        ensemble,
        np.ones(2),
        limits,
        limits,
        np.array([[1.0, -1.0]]),
        np.array([[-3.0], [3.0]]),
        no_gaps,
        no_gaps,
        np.zeros(2, bool),
        np.zeros(2),
        np.ones(2),
        limits,
        np.empty((0, 3), np.int64),
        np.empty((0, 2, 6)),
    )


def _models() -> dict[str, Model]:
    units, anchors, one = (np.zeros(2), np.ones(2)), np.zeros((3, 2)), np.ones((1, 1))
    scenarios = Scenarios(np.zeros((1, SCENARIOS)), np.zeros(1, bool), np.zeros(1), np.ones(1))
    root = np.zeros(1, np.int32)
    leaves = Leaves(np.arange(2), root, one, np.zeros((1, 3)), one, np.ones(1), one, 0.0)
    past_cases = PastCases(one, np.ones((1, 2)), np.ones(2), np.ones((2, 1)))
    return {
        "committee": Committee(
            "outcomes", pack(_constants(1, 3), np.zeros((2, 3))), np.ones(1), scenarios, past_cases, *units, None
        ),
        "forest": Forest("outcomes", Trees(root, root - 1, np.zeros(1), root), leaves, *units),
        "linear": Linear("outcomes", np.ones((1, 4)), np.eye(4)[None], one, scenarios, anchors, *units),
    }
