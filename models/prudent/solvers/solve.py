"""Choosing the solver: an exact one where the problem's form allows, and otherwise a search."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from prudent.problem.cost.shape import Cost
from prudent.runtime import pool
from prudent.runtime.arrays import Floats, Ints
from prudent.scoring.forest_surface import ForestSurface, reachable_cells, score_forest
from prudent.scoring.linear_surface import LinearSurface
from prudent.scoring.linear_tree import LinearTreeSurface
from prudent.scoring.surface import Surface
from prudent.solvers.branching import Relaxed, branch_and_bound
from prudent.solvers.breakpoints import is_stepwise, walk_breakpoints
from prudent.solvers.cells import linear_cells, tree_cells
from prudent.solvers.exchanges import exchange, tight_budget
from prudent.solvers.newton import Cells, solve_cell, solve_cells
from prudent.solvers.pieces import solve_pieces
from prudent.solvers.region import Region, first_disallowed, keep_allowed
from prudent.solvers.search import Solution, list_all, search

CELLS_PER_TASK = 32
# Leaves go to the pool when their rows times decisions pass this; below it, waking a thread costs more than it saves.
POOLED_WORK = 20_000
MAX_NODES = 3000
MAX_CVXPY_SOLVES = 40


@dataclass(frozen=True, slots=True)
class Goal:
    surface: Surface
    cost: Cost
    penalties: Floats  # the weights of the variance's root and of the bias
    deadline: float | None = None
    use_cvxpy: bool = True  # tuning goes without: it needs many good answers, not proofs
    walks: bool = True  # whether an ensemble's breakpoints are walked


class Solver(NamedTuple):
    """It may prove its answer, give one without proof, or decline with None. It may add to the search's starts."""

    accepts: Callable[[Any], bool]
    run: Callable[[Goal, Any, Region, list[Floats]], Solution | None]
    final: bool = False  # it has searched where it could not prove


def solve(goal: Goal, region: Region, start: Floats) -> Solution:
    """`start` lies in the region."""
    starts = [start[None]]
    for solver in EXACT_SOLVERS:
        if solver.accepts(goal.surface) and (found := solver.run(goal, goal.surface, region, starts)):
            if found.optimal or solver.final:
                return found
            starts.insert(0, found.z[None])
            break
    found = search(goal.surface, region, goal.penalties, np.concatenate(starts), goal.deadline)
    if tight_budget(region, found.z) is None:
        return found
    return exchange(goal.surface, region, goal.penalties, found.z, goal.deadline)


def _is_tree(surface: Surface) -> bool:
    return isinstance(surface, ForestSurface) and len(surface.trees.roots) == 1


def _by_cells(
    cells_of: Callable[..., Cells | None], goal: Goal, surface: Any, region: Region, _: Any
) -> Solution | None:
    cells = cells_of(surface, goal.cost, region, goal.penalties)
    return None if cells is None else _solve_convex(goal, cells, region)


def _solve_convex(goal: Goal, cells: Cells, region: Region) -> Solution | None:
    count, p = cells.lows.shape
    points, results, best = np.empty((count, p)), np.empty((count, 2)), np.array([np.inf])

    def solve_some(chosen: Ints) -> None:
        pool.check_deadline(goal.deadline)
        solve_cells(cells, chosen, region, best, points, results)

    rows = int((cells.spans[:, 1] - cells.spans[:, 0]).sum()) if count > CELLS_PER_TASK and cells.bias_weight else 0
    if p * (rows + count * p * len(region.rows)) < POOLED_WORK:
        solve_some(np.arange(count))
    else:
        tasks = -(-count // CELLS_PER_TASK)
        pool.map_ordered(solve_some, [np.arange(task, count, tasks) for task in range(tasks)])
    winner = results[:, 0].argmin()
    if results[:, 1].min() >= results[winner, 0] < np.inf and first_disallowed(region, points[winner]) < 0:
        return Solution(points[winner], True)

    cvxpy_solves = MAX_CVXPY_SOLVES if goal.use_cvxpy else 0

    def relax(cell: int, low: Floats, high: Floats) -> Relaxed:
        nonlocal cvxpy_solves
        z = np.empty(p)
        value, bound = solve_cell(cells, cell, region, low, high, np.inf, z)
        if bound < value and cvxpy_solves:
            from prudent.solvers.conic import solve_conic_cell

            cvxpy_solves -= 1
            second = solve_conic_cell(cells, cell, region, low, high)
            if second.value < np.inf:
                return second
        return Relaxed(z, value, bound)

    # Bounds afresh, since how far the threads got with each cell must not steer the answer.
    bounds = [solve_cell(cells, c, region, cells.lows[c], cells.highs[c], -np.inf, points[c])[1] for c in range(count)]
    nodes = MAX_NODES if goal.use_cvxpy else MAX_NODES // 30
    return branch_and_bound(zip(bounds, cells.lows, cells.highs, strict=True), relax, region, nodes, goal.deadline)


def _solve_leaves_by_cvxpy(goal: Goal, surface: ForestSurface, region: Region, starts: list[Floats]) -> Solution | None:
    leaves, lows, highs = reachable_cells(surface, region.low, region.high, region.step)
    starts.append(keep_allowed(region, (lows + highs) / 2, True))
    variance_is_fixed = goal.cost.program.needs_spread or goal.cost.separable or not goal.penalties[0]
    if not (goal.use_cvxpy and variance_is_fixed and len(leaves) <= MAX_CVXPY_SOLVES):
        return None
    from prudent.solvers.conic import NotConvexError, solve_leaf

    extras = goal.penalties[0] * np.sqrt(score_forest(surface, highs, False)[:, 1])
    if not np.isfinite(extras).all():
        return None

    def relax(cell: int, low: Floats, high: Floats) -> Relaxed:
        z, value, bound = solve_leaf(surface, goal.cost, leaves[cell], goal.penalties[1], region, low, high)
        return Relaxed(z, value + extras[cell], bound + extras[cell])

    boxes = [(-np.inf, low, high) for low, high in zip(lows, highs, strict=True)]
    try:
        return branch_and_bound(boxes, relax, region, MAX_CVXPY_SOLVES, goal.deadline)
    except NotConvexError:
        return None


def _by_breakpoints(goal: Goal, surface: Any, region: Region, starts: list[Floats]) -> Solution | None:
    if not goal.walks:
        return None
    return walk_breakpoints(surface, goal.cost, region, goal.penalties, starts[0][0], goal.deadline)


def _by_pieces(goal: Goal, surface: LinearTreeSurface, region: Region, starts: list[Floats]) -> Solution:
    def solve_linear(leaf: LinearSurface, part: Region, start: Floats) -> Solution:
        return solve(replace(goal, surface=leaf, penalties=np.array([goal.penalties[0], 0.0])), part, start)

    return solve_pieces(surface, region, goal.penalties, starts[0][0], goal.deadline, solve_linear)


EXACT_SOLVERS = (
    Solver(lambda surface: isinstance(surface, LinearSurface), partial(_by_cells, linear_cells)),
    Solver(_is_tree, partial(_by_cells, tree_cells)),
    Solver(lambda _: True, lambda goal, surface, region, _: list_all(surface, region, goal.penalties)),
    Solver(_is_tree, _solve_leaves_by_cvxpy),
    Solver(is_stepwise, _by_breakpoints),
    Solver(lambda surface: isinstance(surface, LinearTreeSurface), _by_pieces, final=True),
)
