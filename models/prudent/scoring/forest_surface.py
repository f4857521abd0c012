"""Cost, variance and bias under an honest tree or forest, for one case.

A past row's weight is its share of each leaf that holds the point, averaged over the trees.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prudent.problem.cost.program import Program, execute, expected_cost, new_registers, place_probes, probed_variance
from prudent.runtime.arrays import Floats, Ints, ShortInts
from prudent.runtime.compiled import inner_kernel, kernel, plain_int
from prudent.runtime.records import record
from prudent.scoring.trees import Trees, find_leaves

# How far inside its cell, in standard deviations, a decision is kept.
MARGIN = 1e-7
SHORTLIST = 3


@record
class Leaves(NamedTuple):
    """The estimation rows, and which of them each leaf holds."""

    starts: Ints  # leaf k holds members[starts[k] : starts[k + 1]]
    members: ShortInts
    means: Floats  # (leaves, outcomes)
    inputs: Floats  # (rows, covariates + decisions), standardised
    outcomes: Floats  # (rows, outcomes)
    noise: Floats  # each row's noise variance, relative to the pooled one
    noise_root: Floats  # the pooled noise covariance of the outcomes is noise_root @ noise_root.T
    cost_noise: float  # the pooled noise variance of a cost that depends on the outcomes' spread


@record
class ForestSurface(NamedTuple):
    trees: Trees  # with the covariates fixed; thresholds are in the user's units
    leaves: Leaves
    deviations: Floats  # from `leaf_deviations`
    x: Floats
    offsets: Floats  # each row's squared distance from x, worked out when first needed; 0 until then
    program: Program
    numbers: Floats
    center: Floats
    scale: Floats


@kernel
def leaf_deviations(leaves: Leaves) -> Floats:
    """The standard error of each leaf's mean, relative to one row's pooled noise."""
    deviations = np.empty(len(leaves.means))
    for leaf in range(len(deviations)):
        start, stop, total = leaves.starts[leaf], leaves.starts[leaf + 1], 0.0
        for place in range(start, stop):
            total += leaves.noise[leaves.members[place]]
        deviations[leaf] = math.sqrt(total) / (stop - start)
    return deviations


@inner_kernel
def _squared_distances(inputs: Floats, rows: ShortInts, x: Floats, offsets: Floats, u: Floats, out: Floats) -> None:
    """It takes many rows at once, since handing over the arrays costs more than one row's sum."""
    for i in range(len(rows)):
        row = np.uint32(rows[i])  # an unsigned index needs no test for counting from the end
        total = offsets[row]
        if total == 0.0:  # threads may race here, but they write the same value
            for j in range(len(x)):
                total += (inputs[row, j] - x[j]) ** 2
            offsets[row] = total
        for j in range(len(u)):
            total += (inputs[row, np.uint32(len(x) + j)] - u[j]) ** 2
        out[i] = total


@inner_kernel
def _probed(program: Program, registers: Floats, z: Floats, mean: Floats, root: Floats, size: float) -> Floats:
    p, width = len(z), 2 * len(mean) + 1
    place_probes(mean, root, size, registers[p:])
    for j in range(p):
        for column in range(width):
            registers[j, column] = z[j]
    execute(program.code, registers, width, z[:0])
    return registers[program.result, :width]


@kernel
def score_forest(surface: ForestSurface, points: Floats, with_bias: bool) -> Floats:
    leaves, program, count = surface.leaves, surface.program, len(surface.trees.roots)
    p, q = program.decisions, program.outcomes
    scores, found = np.zeros((len(points), 3 + q)), np.empty(count, np.int32)
    # One tree holds no row twice, and so is spared clearing a weight for every row of the history.
    weights, u = np.zeros(len(leaves.noise) if count > 1 else 0), np.empty(p)
    registers = new_registers(program, surface.numbers, 2 * q + 1)
    for index in range(len(points)):
        z, mean = points[index], scores[index, 3:]
        find_leaves(surface.trees, 0, count, z, found)
        held = 0
        for leaf in found:
            held += leaves.starts[leaf + 1] - leaves.starts[leaf]
            for k in range(q):
                mean[k] += leaves.means[leaf, k] / count
        rows, shares, distinct = np.empty(held, np.int32), np.empty(held), plain_int(0)
        for leaf in found:
            share = 1.0 / (count * (leaves.starts[leaf + 1] - leaves.starts[leaf]))
            for place in range(leaves.starts[leaf], leaves.starts[leaf + 1]):
                row = np.uint32(leaves.members[np.uint64(place)])
                rows[np.uint64(distinct)] = row
                if count == 1:
                    shares[distinct] = share
                    distinct += 1
                else:
                    distinct += weights[row] == 0.0
                    weights[row] += share
        for j in range(p):
            u[j] = (z[j] - surface.center[j]) / surface.scale[j]
        squares = 0.0
        for i in range(distinct):
            row = np.uint32(rows[i])
            if count > 1:
                shares[i], weights[row] = weights[row], 0.0
            squares += shares[i] ** 2 * leaves.noise[row]
        if with_bias:
            squared, bias = np.empty(distinct), 0.0
            _squared_distances(leaves.inputs, rows[:distinct], surface.x, surface.offsets, u, squared)
            for i in range(distinct):
                bias += shares[i] * math.sqrt(squared[i])
            scores[index, 2] = bias
        if program.needs_spread:
            if distinct > registers.shape[1]:
                registers = new_registers(program, surface.numbers, 2 * distinct)
            for k in range(q):
                for i in range(distinct):
                    registers[p + k, i] = leaves.outcomes[rows[i], k]
            scores[index, 0] = expected_cost(program, registers, z, distinct, shares)
            scores[index, 1] = squares * leaves.cost_noise
        else:
            costs = _probed(program, registers, z, mean, leaves.noise_root, math.sqrt(squares))
            scores[index, 0], scores[index, 1] = costs[0], probed_variance(costs)
    return scores


@inner_kernel
def _crossings(trees: Trees, z: Floats, axis: int, low: float, high: float) -> tuple[Floats, Ints]:
    """Where the line through z along `axis` enters each leaf, and (tree, leaf) there; each tree's in rising order."""
    size = len(trees.feature)
    places, entered = np.empty(size), np.empty((size, 2), np.int64)
    nodes, begins, count = np.empty(size, np.int64), np.empty(size), 0
    for tree in range(len(trees.roots)):
        nodes[0], begins[0], depth = trees.roots[tree], low, 1
        while depth:
            depth -= 1
            node, begin = nodes[depth], begins[depth]
            while trees.feature[node] >= 0:
                feature, threshold, left = trees.feature[node], trees.threshold[node], np.int64(trees.left[node])
                if feature != axis:
                    node = left + (z[feature] > threshold)
                elif threshold < begin:
                    node = left + 1
                else:
                    if threshold < high:
                        nodes[depth], begins[depth] = left + 1, threshold
                        depth += 1
                    node = left
            places[count], entered[count, 0], entered[count, 1] = begin, tree, trees.left[node]
            count += 1
    return places[:count], entered[:count]


@inner_kernel
def _stable_order(values: Floats) -> Ints:
    """A merge sort; numba's own takes seconds to compile."""
    size = len(values)
    order, spare = np.arange(size), np.empty(size, np.int64)
    width = 1
    while width < size:
        for start in range(0, size, 2 * width):
            a, middle, stop = start, min(start + width, size), min(start + 2 * width, size)
            b = middle
            for place in range(start, stop):
                if b >= stop or (a < middle and values[order[a]] <= values[order[b]]):
                    spare[place], a = order[a], a + 1
                else:
                    spare[place], b = order[b], b + 1
        order, spare, width = spare, order, 2 * width
    return order


@inner_kernel
def _distances_off_line(surface: ForestSurface, entered: Ints, u: Floats, axis: int, out: Floats) -> None:
    """For each row of the leaves entered, once: many trees hold it. `out` starts at zero."""
    leaves, rows, count = surface.leaves, np.empty(len(out) + 1, np.int32), plain_int(0)
    for i in range(len(entered)):
        for place in range(leaves.starts[entered[i, 1]], leaves.starts[entered[i, 1] + 1]):
            row = np.uint32(leaves.members[np.uint64(place)])
            rows[np.uint64(count)] = row
            count += out[row] == 0.0
            out[row] = 1.0
    squared = np.empty(count)
    _squared_distances(leaves.inputs, rows[:count], surface.x, surface.offsets, u, squared)
    for i in range(count):
        out[rows[i]] = math.sqrt(max(squared[i] - (leaves.inputs[rows[i], len(surface.x) + axis] - u[axis]) ** 2, 0.0))


@kernel
def sweep_forest(surface: ForestSurface, penalties: Floats, z: Floats, axis: int, low: float, high: float) -> Floats:
    """The most promising values of one decision, the others held, from one pass over every cell on that line.

    Running sums give each cell's outcomes and squared weights exactly. Its bias is approximated from the rows' mean
    distance off the line and their moments along it, so the caller scores the shortlist again.
    """
    leaves, program, count = surface.leaves, surface.program, len(surface.trees.roots)
    p, q, along = program.decisions, program.outcomes, len(surface.x) + axis
    places, entered = _crossings(surface.trees, z, axis, low, high)
    order = _stable_order(places)
    u, point, mean, weights = np.empty(p), np.empty(p), np.zeros(q), np.zeros(len(leaves.noise))
    for j in range(p):
        point[j], u[j] = z[j], (z[j] - surface.center[j]) / surface.scale[j]
    off_lines = np.zeros(len(weights))
    if penalties[1] > 0:
        _distances_off_line(surface, entered, u, axis, off_lines)
    current, moments, totals = np.zeros(count, np.int64), np.zeros((count, 3)), np.zeros(3)  # current: leaf + 1
    probes = new_registers(program, surface.numbers, 2 * q + 1)
    ends = new_registers(program, surface.numbers, 3)
    best_values, best_places, squares = np.empty(SHORTLIST), np.empty(SHORTLIST), 0.0
    for i in range(SHORTLIST):
        best_values[i], best_places[i] = np.inf, z[axis]
    for position in range(len(order)):
        tree, begin = entered[order[position], 0], places[order[position]]
        for leaf, sign in ((current[tree] - 1, -1.0), (entered[order[position], 1], 1.0)):
            if leaf < 0:
                continue
            share = sign / (count * (leaves.starts[leaf + 1] - leaves.starts[leaf]))
            off_line = first = second = 0.0
            for place in range(leaves.starts[leaf], leaves.starts[leaf + 1]):
                row = np.uint32(leaves.members[np.uint64(place)])
                squares += share * (2 * weights[row] + share) * leaves.noise[row]
                weights[row] += share
                if sign > 0 and penalties[1] > 0:
                    t = leaves.inputs[row, np.uint64(along)]
                    off_line, first, second = off_line + off_lines[row], first + t, second + t * t
            for k in range(q):
                mean[k] += sign * leaves.means[leaf, k] / count
            for k, value in enumerate((off_line, first, second)):
                totals[k] += share * value - moments[tree, k]
                moments[tree, k] = share * value
        current[tree] = entered[order[position], 1] + 1
        end = places[order[position + 1]] if position + 1 < len(order) else high
        if end <= begin:
            continue
        margin = min(MARGIN * surface.scale[axis], (end - begin) / 2)
        for column, value in enumerate(
            ((begin + end) / 2, begin + margin * (begin > low), end - margin * (end < high))
        ):
            for j in range(p + q):
                ends[j, column] = z[j] if j < p else mean[j - p]
            ends[axis, column] = value
        execute(program.code, ends, ends.shape[1], z[:0])
        cell_value, cell_place = np.inf, z[axis]
        for column in range(3):  # the middle comes first, and so wins a tie
            t = (ends[axis, column] - surface.center[axis]) / surface.scale[axis]
            distance = math.sqrt(max(totals[0] ** 2 + totals[2] - 2 * t * totals[1] + t * t, 0.0))
            value = ends[program.result, column] + penalties[1] * distance
            if value < cell_value:
                cell_value, cell_place = value, ends[axis, column]
        if penalties[0] > 0 and cell_value < best_values[-1]:
            point[axis] = cell_place
            costs = _probed(program, probes, point, mean, leaves.noise_root, math.sqrt(max(squares, 0.0)))
            cell_value += penalties[0] * math.sqrt(probed_variance(costs))
        for i in range(SHORTLIST):
            if cell_value < best_values[i]:
                best_values[i], cell_value = cell_value, best_values[i]
                best_places[i], cell_place = cell_place, best_places[i]
    return best_places


@kernel
def reachable_cells(surface: ForestSurface, low: Floats, high: Floats, step: Floats) -> tuple[Ints, Floats, Floats]:
    """For a single tree: the leaves that meet the box, with the part of the box inside each.

    Where a decision has a step, the box's sides lie on its grid, and so do the parts'.
    """
    trees, p = surface.trees, len(low)
    size = len(trees.feature)
    lows, highs, found = np.empty((size, p)), np.empty((size, p)), np.empty(size, np.int64)
    for j in range(p):
        lows[0, j], highs[0, j] = low[j], high[j]
    count = 0
    for node in range(size):
        axis, left = trees.feature[node], trees.left[node]
        if axis >= 0:
            for j in range(p):
                lows[left, j] = lows[left + 1, j] = lows[node, j]
                highs[left, j] = highs[left + 1, j] = highs[node, j]
            threshold, least, most = trees.threshold[node], lows[node, axis], highs[node, axis]
            below, above = threshold, threshold + max(abs(threshold) * 2.3e-16, 1e-300)
            if least <= threshold < most:
                margin = MARGIN * surface.scale[axis]
                below, above = below - margin, above + margin
                if step[axis]:
                    steps = np.floor((threshold - low[axis]) / step[axis])
                    below, above = low[axis] + steps * step[axis], low[axis] + (steps + 1) * step[axis]
                below, above = max(below, least), min(above, most)  # the last sliver of the box is kept
            highs[left, axis], lows[left + 1, axis] = min(most, below), max(least, above)
            continue
        inside = True
        for j in range(p):  # row `count` is free: it belongs to a node that is already done
            lows[count, j], highs[count, j] = lows[node, j], highs[node, j]
            inside = inside and lows[node, j] <= highs[node, j]
        found[count] = left
        count += inside
    return found[:count], lows[:count], highs[:count]
