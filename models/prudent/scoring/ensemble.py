"""A committee's members in flat arrays, and their prediction at a point."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prudent.runtime.arrays import Flags, Floats, Ints, Singles, require, require_shape, require_spans
from prudent.runtime.compiled import brief_kernel, inner_kernel, kernel
from prudent.runtime.records import record
from prudent.scoring.additive import Additive, add_additive, check_additive, join_additive
from prudent.scoring.member import LOG, LOGIT, Seat
from prudent.scoring.trees import Trees, check_trees, fix_trees, join_trees

MAX_KINDS = 64  # so that a damaged file cannot ask for a huge array
OUTPUT, KIND, LINK = range(3)
TERMS, INDUCING, UNITS, TREES = range(4)


@record
class Ensemble(NamedTuple):
    roles: Ints  # (members, 3): output, kind and link
    weights: Floats
    limits: Floats  # (members, 2)
    starts: Ints  # (members + 1, 4): where each member's terms, inducing points, units and trees begin
    terms: Ints
    term_values: Floats
    inverse_lengths: Floats  # (members, inputs)
    inducing_points: Floats  # (inputs, inducing_points)
    inducing_values: Floats
    unit_slopes: Floats  # (units, inputs + 1)
    unit_values: Floats
    trees: Trees
    leaf_values: Singles
    input_range: Floats  # (2, inputs): a covariate is held within it, since a polynomial must not run off
    additive: Additive
    relative: Flags  # the members that take the decisions' residuals


class Fixed(NamedTuple):
    """What remains of an ensemble once the covariates are known."""

    linear: Floats  # (members, decisions + 1, columns)
    products: Ints  # (terms, 3): a term and its two decisions
    offsets: Floats  # each inducing point's squared distance in the covariates
    unit_sums: Floats  # each unit's sum over the covariates and its offset
    trees: Trees
    starts: Ints  # (members + 1, 4), into products and the roots of trees


def pack(seats: Sequence[Seat], input_range: Floats) -> Ensemble:
    members, width = [seat.member for seat in seats], input_range.shape[1]
    columns = members[0].term_values.shape[1]
    sizes = [(0, 0, 0, 0), *((len(m.terms), len(m.inducing_points), len(m.unit_values), len(m.trees)) for m in members)]
    inducing_points = [each.inducing_points for each in members if len(each.inducing_points)]
    kinds = sorted({seat.kind for seat in seats})
    return Ensemble(
        np.array([(seat.output, kinds.index(seat.kind), seat.member.link) for seat in seats], np.int64),
        np.array([seat.weight for seat in seats], np.float64),
        np.array([each.limits for each in members], np.float64),
        np.cumsum(sizes, axis=0, dtype=np.int64),
        np.ascontiguousarray(np.vstack([each.terms for each in members])),
        np.ascontiguousarray(np.vstack([each.term_values for each in members])),
        np.array([each.inverse_lengths if len(each.inducing_points) else np.zeros(width) for each in members]),
        np.ascontiguousarray(np.vstack([np.empty((0, width)), *inducing_points]).T),
        np.ascontiguousarray(np.vstack([each.inducing_values.reshape(-1, columns) for each in members])),
        np.ascontiguousarray(np.vstack([each.unit_slopes.reshape(-1, width + 1) for each in members])),
        np.ascontiguousarray(np.vstack([each.unit_values.reshape(-1, columns) for each in members])),
        join_trees([tree for each in members for tree in each.trees]),
        np.ascontiguousarray(np.vstack([each.leaf_values.reshape(-1, columns) for each in members]), np.float32),
        input_range,
        join_additive([each.additive for each in members], columns),
        np.array([each.relative for each in members]),
    )


def range_of(inputs: Floats) -> Floats:
    low, high = inputs.min(axis=0), inputs.max(axis=0)
    return np.array([low - (high - low) / 4, high + (high - low) / 4])


def history_within(input_range: Floats) -> Floats:
    """The inputs' own range, which `range_of` widened."""
    return np.asarray(input_range + np.array([[1], [-1]]) * (input_range[1] - input_range[0]) / 6)


def favour_relative(ensemble: Ensemble, share: float) -> Ensemble:
    """The other members keep only `share` of their weight, for each output that has a relative member."""
    weights, outputs = ensemble.weights * np.where(ensemble.relative, 1.0, max(share, 1e-6)), ensemble.roles[:, OUTPUT]
    return ensemble._replace(weights=weights / np.maximum(np.bincount(outputs, weights), 1e-300)[outputs])


def check_ensemble(ensemble: Ensemble, inputs: int, outputs: int, wide: int, decisions: int) -> None:
    members, columns = len(ensemble.weights), ensemble.term_values.shape[1]
    terms, inducing_points, units = len(ensemble.terms), len(ensemble.inducing_values), len(ensemble.unit_values)
    require(columns > 0 and members > 0, "committee")
    require_shape(ensemble.weights, members)
    require(ensemble.weights >= 0, "committee weights")
    require_shape(ensemble.roles, members, 3)
    require((ensemble.roles >= 0) & (ensemble.roles < [outputs, MAX_KINDS, 3]), "committee roles")
    require_shape(ensemble.limits, members, 2)
    require_shape(ensemble.starts, members + 1, 4)
    for part, size in enumerate((terms, inducing_points, units, len(ensemble.trees.roots))):
        require_spans(ensemble.starts[:-1, part], ensemble.starts[1:, part], size)
    require_shape(ensemble.terms, terms, 2)
    require_spans(ensemble.terms[:, 0], ensemble.terms[:, 1], inputs)
    require_shape(ensemble.term_values, terms, columns)
    require_shape(ensemble.inverse_lengths, members, inputs)
    require_shape(ensemble.inducing_points, inputs, inducing_points)
    require_shape(ensemble.inducing_values, inducing_points, columns)
    require_shape(ensemble.unit_slopes, units, inputs + 1)
    require_shape(ensemble.unit_values, units, columns)
    require_shape(ensemble.leaf_values, len(ensemble.leaf_values), columns)
    check_trees(ensemble.trees, inputs, len(ensemble.leaf_values))
    require_shape(ensemble.input_range, 2, inputs)
    require_shape(ensemble.relative, members)
    check_additive(ensemble.additive, wide, members, decisions, columns)


@brief_kernel
def fix_ensemble(ensemble: Ensemble, covariates: Floats, wide: Floats) -> Fixed:
    d, members, columns = len(covariates), len(ensemble.weights), ensemble.term_values.shape[1]
    p, x = ensemble.input_range.shape[1] - d, np.empty(d)
    for j in range(d):
        x[j] = min(max(covariates[j], ensemble.input_range[0, j]), ensemble.input_range[1, j])
    linear, products = np.zeros((members, p + 1, columns)), np.empty((len(ensemble.terms), 3), np.int64)
    offsets, starts = np.zeros(len(ensemble.inducing_values)), np.zeros((members + 1, 4), np.int64)
    trees, kept_products, kept_trees = fix_trees(ensemble.trees, x), 0, 0
    for m in range(members):
        for term in range(ensemble.starts[m, TERMS], ensemble.starts[m + 1, TERMS]):
            i, j = ensemble.terms[term, 0], ensemble.terms[term, 1]
            if i >= d and j < d + p:
                products[kept_products, 0], products[kept_products, 1], products[kept_products, 2] = term, i - d, j - d
                kept_products += 1
                continue
            factor, place = (1.0, i - d) if i >= d else (x[i], j - d) if j >= d else (x[i] * x[j], p)
            for c in range(columns):
                linear[m, place, c] += factor * ensemble.term_values[term, c]
        first, last = ensemble.starts[m, INDUCING], ensemble.starts[m + 1, INDUCING]
        for j in range(d if last > first else 0):
            if ensemble.inverse_lengths[m, j]:
                _add_squares(
                    offsets[first:last], ensemble.inducing_points[j, first:last], x[j] * ensemble.inverse_lengths[m, j]
                )
        for tree in range(ensemble.starts[m, TREES], ensemble.starts[m + 1, TREES]):
            root = trees.roots[tree]
            if trees.feature[root] >= 0:
                trees.roots[kept_trees] = root
                kept_trees += 1
            else:
                leaf = trees.left[root]
                for c in range(columns):
                    linear[m, p, c] += ensemble.leaf_values[leaf, c]
        starts[m + 1, TERMS], starts[m + 1, TREES] = kept_products, kept_trees
    add_additive(ensemble.additive, wide, linear)
    unit_sums = np.empty(len(ensemble.unit_values))
    for unit in range(len(unit_sums)):
        unit_sums[unit] = ensemble.unit_slopes[unit, d + p]
        for j in range(d):
            unit_sums[unit] += ensemble.unit_slopes[unit, j] * x[j]
    return Fixed(linear, products, offsets, unit_sums, trees, starts)


@inner_kernel
def _add_squares(totals: Floats, values: Floats, center: float) -> None:
    for i in range(len(totals)):
        totals[i] += (values[i] - center) ** 2


@inner_kernel
def _add_rows(total: Floats, factors: Floats, rows: Floats) -> None:
    """Eight at a time, in the same order, so that the total goes to memory less often."""
    whole = len(factors) - len(factors) % 8
    for block in range(whole // 8):
        f, r = factors[8 * block :], rows[8 * block :]
        f0, f1, f2, f3, f4, f5, f6, f7 = f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7]
        for c in range(len(total)):
            half = total[c] + f0 * r[0, c] + f1 * r[1, c] + f2 * r[2, c] + f3 * r[3, c]
            total[c] = half + f4 * r[4, c] + f5 * r[5, c] + f6 * r[6, c] + f7 * r[7, c]
    for i in range(whole, len(factors)):
        for c in range(len(total)):
            total[c] += factors[i] * rows[i, c]


@kernel
def predict_points(ensemble: Ensemble, fixed: Fixed, u: Floats, r: Floats, outputs: int) -> Floats:
    """(points, outputs, columns + kinds): the estimate, then draws of its error, then each kind's dissent,
    which is its distance from the estimate times the root of its weight.

    `u` holds standardised decisions, and `r` their residuals.
    """
    members, p, columns = len(ensemble.weights), u.shape[1], ensemble.term_values.shape[1]
    d, trees = ensemble.input_range.shape[1] - p, fixed.trees
    kinds = 0
    for m in range(members):
        kinds = max(kinds, ensemble.roles[m, KIND] + 1)
    out, opinions = np.zeros((len(u), outputs, columns + kinds)), np.empty(members)
    total, factors = np.empty(columns), np.empty(len(fixed.offsets) + len(fixed.unit_sums))
    linear, term_values, leaf_values = fixed.linear, ensemble.term_values, ensemble.leaf_values
    for index in range(len(u)):
        for m in range(members):
            if ensemble.roles[m, OUTPUT] >= outputs:  # a spread, which only a constraint may need
                continue
            points = r if ensemble.relative[m] else u
            for c in range(columns):
                total[c] = linear[m, p, c]
            for j in range(p):
                factor = points[index, j]
                for c in range(columns):
                    total[c] += factor * linear[m, j, c]
            for place in range(fixed.starts[m, TERMS], fixed.starts[m + 1, TERMS]):
                term = fixed.products[place, 0]
                factor = points[index, fixed.products[place, 1]] * points[index, fixed.products[place, 2]]
                for c in range(columns):
                    total[c] += factor * term_values[term, c]
            first, last = ensemble.starts[m, INDUCING], ensemble.starts[m + 1, INDUCING]
            if last > first:
                near, offsets = factors[: last - first], fixed.offsets[first:last]
                for i in range(len(near)):
                    near[i] = offsets[i]
                for j in range(p):
                    scaled = points[index, j] * ensemble.inverse_lengths[m, d + j]
                    _add_squares(near, ensemble.inducing_points[d + j, first:last], scaled)
                for i in range(len(near)):
                    near[i] = 16.0 / (4.0 + near[i]) ** 2
                _add_rows(total, near, ensemble.inducing_values[first:last])
            first, last = ensemble.starts[m, UNITS], ensemble.starts[m + 1, UNITS]
            if last > first:
                sums, slopes = factors[: last - first], ensemble.unit_slopes[first:last, d:]
                for i in range(len(sums)):
                    factor = fixed.unit_sums[first + i]
                    for j in range(p):
                        factor += slopes[i, j] * points[index, j]
                    sums[i] = factor
                for i in range(len(sums)):
                    sums[i] /= math.sqrt(1.0 + sums[i] * sums[i])
                _add_rows(total, sums, ensemble.unit_values[first:last])
            for tree in range(fixed.starts[m, TREES], fixed.starts[m + 1, TREES]):
                node = np.uint32(trees.roots[tree])
                while trees.feature[node] >= 0:
                    above = points[index, np.uint32(trees.feature[node])] > trees.threshold[node]
                    node = np.uint32(trees.left[node] + above)
                leaf = np.uint32(trees.left[node])
                for c in range(columns):
                    total[c] += leaf_values[leaf, c]
            value, slope = min(max(total[0], ensemble.limits[m, 0]), ensemble.limits[m, 1]), 1.0
            if ensemble.roles[m, LINK] == LOG:
                value = slope = math.exp(value)
            elif ensemble.roles[m, LINK] == LOGIT:
                value = 1.0 / (1.0 + math.exp(-value))
                slope = value * (1.0 - value)
            opinions[m], total[0], output = value, value / slope, ensemble.roles[m, OUTPUT]
            factor = ensemble.weights[m] * slope
            for c in range(columns):
                out[index, output, c] += factor * total[c]
        for m in range(members):
            output, column = ensemble.roles[m, OUTPUT], columns + ensemble.roles[m, KIND]
            if output < outputs:
                out[index, output, column] = math.sqrt(ensemble.weights[m]) * (opinions[m] - out[index, output, 0])
    return out


@kernel
def predict_rows(ensemble: Ensemble, x: Floats, wide: Floats, u: Floats, r: Floats, outputs: int) -> Floats:
    """The estimates alone, for a case and its decisions in each row."""
    estimates = np.empty((len(x), outputs))
    for row in range(len(x)):
        fixed = fix_ensemble(ensemble, x[row], wide[row])
        predicted = predict_points(ensemble, fixed, u[row : row + 1], r[row : row + 1], outputs)
        for k in range(outputs):
            estimates[row, k] = predicted[0, k, 0]
    return estimates
