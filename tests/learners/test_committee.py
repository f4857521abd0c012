"""The committee's kernels against its members taken one by one, and the honesty of boosting."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from prudent.encoding.encoder import Encoder
from prudent.encoding.layout import Layout
from prudent.encoding.sample import usual_inputs
from prudent.learners.committee.members import boosting, network
from prudent.learners.committee.members.boosting import DEPTH
from prudent.learners.committee.members.gaussian_process import _surprise
from prudent.learners.committee.members.orthogonal import fit_orthogonal
from prudent.learners.committee.members.table import KINDS, fit_member
from prudent.learners.committee.pilot import Pilot
from prudent.learners.growing import bin_inputs
from prudent.problem.cost.scenarios import fit_scenarios
from prudent.problem.cost.shape import Cost
from prudent.runtime.workers import Threads
from prudent.scoring.committee import Committee, Origin
from prudent.scoring.committee_surface import INFLATION, score_committee
from prudent.scoring.ensemble import fix_ensemble, pack, predict_points, predict_rows, range_of
from prudent.scoring.member import Rows, Seat
from prudent.scoring.past_cases import fit_past_cases
from prudent.tables.history import read_history
from prudent.training.splitting import encode_history
from prudent.training.survey import survey
from tests.histories import history, problem
from tests.twins import formula_value, member_values


def surveyed(table):
    """With a category of many levels, a curved usual decision, and so every part of an additive model."""
    table = table.assign(store=[f"s{k % 20}" for k in range(len(table))], z0=table.z0 + 2 * table.x.abs())
    stated = problem("w * y + v", covariates=("x", "w", "store"))
    rows = read_history(stated, table)
    encoder = Encoder.fit(stated, rows.covariates)
    return survey(encode_history(stated, encoder, rows), Layout.of(encoder), 0, Threads()).sample


SAMPLE = surveyed(history(rows=300))
X = np.hstack([SAMPLE.x, usual_inputs(SAMPLE.frame, SAMPLE.usual)])
INPUTS = np.hstack([X, SAMPLE.u])
DRAWS = 3
# Leaf values are stored in single precision.
CLOSE = {"rtol": 1e-5, "atol": 1e-5}


def rows_of(y, signs):
    return Rows(INPUTS, 2, y, signs, SAMPLE.wide, SAMPLE.r, SAMPLE.frame.basis)


@cache
def seats():
    """Every kind of member and every link. The third and fourth outputs stand for spreads."""
    rng, found = np.random.default_rng(0), []
    signs = rng.choice(np.array([-1, 1], np.int8), (len(INPUTS), DRAWS))
    targets = SAMPLE.y[:, 0], 1.0 * (SAMPLE.y[:, 1] > 11), 1 + INPUTS[:, -2] ** 2, SAMPLE.y[:, 1] / 10
    for output, (y, kinds) in enumerate(
        zip(targets, (KINDS, list(KINDS)[2:4], list(KINDS)[1:3], list(KINDS)[:1]), strict=True)
    ):
        candidates = Pilot(rows_of(y.copy(), signs), [output], DEPTH)
        for kind, weight in zip(kinds, rng.dirichlet(np.ones(len(kinds))), strict=True):
            found.append(Seat(output, list(KINDS).index(kind), weight, fit_member(kind, candidates)))
    return found


def slow_prediction(x, wide, u, r):
    """(outputs, the estimate, its draws and each kind's dissent)"""
    opinions, out = (
        [member_values(seat.member, np.r_[x, r if seat.member.relative else u], wide, 2) for seat in seats()],
        np.zeros((4, 1 + DRAWS + len(KINDS))),
    )
    for seat, opinion in zip(seats(), opinions, strict=True):
        out[seat.output, : 1 + DRAWS] += seat.weight * opinion
    for seat, opinion in zip(seats(), opinions, strict=True):
        out[seat.output, 1 + DRAWS + seat.kind] = np.sqrt(seat.weight) * (opinion[0] - out[seat.output, 0])
    return out


def test_the_packed_ensemble_predicts_as_its_members_do():
    ensemble, (u, r) = pack(seats(), range_of(INPUTS)), np.random.default_rng(1).normal(0, 2, (2, 4, 2))
    assert {seat.member.link for seat in seats()} == {0, 1, 2}
    assert (ensemble.starts[-1] > 0).all()  # there are terms, inducing points, units and trees
    assert len(ensemble.additive.tables) and ensemble.relative.any()
    for x, wide in (*zip(X[:3], SAMPLE.wide[:3], strict=True), (50 * X[0], np.nan * SAMPLE.wide[0])):
        direct = [slow_prediction(x.clip(*range_of(X)), wide, *each) for each in zip(u, r, strict=True)]
        assert_allclose(predict_points(ensemble, fix_ensemble(ensemble, x, wide), u, r, 4), direct, **CLOSE)
    rows = [each[:5] for each in (X, SAMPLE.wide, SAMPLE.u, SAMPLE.r)]
    assert_allclose(
        predict_rows(ensemble, *rows, 4), [slow_prediction(*row)[:, 0] for row in zip(*rows, strict=True)], **CLOSE
    )


@pytest.mark.parametrize("linked", [False, True])
def test_a_stored_orthogonal_member_gives_the_sums_that_were_fitted(linked):
    found = fit_orthogonal(
        Pilot(rows_of(SAMPLE.y[:, 1].copy(), np.empty((len(X), 0), np.int8)), [0], DEPTH), linked=linked
    )
    stored = predict_rows(
        pack([Seat(0, 0, 1.0, found.member)], range_of(INPUTS)), X, SAMPLE.wide, SAMPLE.u, SAMPLE.r, 1
    )
    assert_allclose(stored[:, 0], found.family.mean(found.fit.sums), **CLOSE)


@pytest.mark.parametrize("text", ["z0 * y - z1 * v", "mean(y - 6)^2", "max(z0 - y, 3 * (y - z0)) + z1"])
def test_the_variance_is_the_draws_mean_square_plus_the_dissent(text):
    cost, x, points = Cost.of(problem(text)), SAMPLE.x[0], np.array([[4.0, 6.0], [7.0, 3.5]])
    scenarios = fit_scenarios(SAMPLE.y, SAMPLE.y - SAMPLE.y.mean(axis=0), np.random.default_rng(0))
    ensemble = pack([seat for seat in seats() if seat.output < 2 or cost.program.needs_spread], range_of(INPUTS))
    past_cases = fit_past_cases(SAMPLE, np.random.default_rng(0))
    model = Committee(
        "outcomes", ensemble, np.zeros(2), scenarios, past_cases, SAMPLE.center, SAMPLE.scale, Origin(*SAMPLE.frame[1:])
    )
    for z, scores in zip(
        points, score_committee(model.at(SAMPLE.point(0), np.empty(0), cost), points, True), strict=True
    ):
        u = (z - SAMPLE.center) / SAMPLE.scale
        r = (SAMPLE.frame.own(z) - SAMPLE.usual[0]) / SAMPLE.frame.residual_scale
        predicted, costs = slow_prediction(X[0], SAMPLE.wide[0], u, r), []
        for column in (predicted[:, 0], *(predicted[:, 0] + predicted[:, 1:].T)):
            y, v = column[:2, None]
            if cost.program.needs_spread:
                y = np.maximum(y + column[2] * scenarios.values[0], scenarios.floor[0])
            costs.append(formula_value(text, np.full(len(y), 1 / len(y)), z0=z[0], z1=z[1], y=y, v=v))
        squares = (np.array(costs[1:]) - costs[0]) ** 2
        variance = INFLATION * (squares[:DRAWS].mean() + squares[DRAWS:].sum())
        bias = sum(np.sort(np.linalg.norm(each, axis=1))[:10].mean() for each in (SAMPLE.x - x, SAMPLE.r - r))
        assert_allclose(scores, [costs[0], variance, bias, *predicted[:2, 0]], rtol=1e-4)


@pytest.mark.parametrize("schedule", [boosting.boosting_schedule(300, 3), boosting.forest_schedule(300, 2)])
def test_the_outcomes_that_fill_boosted_leaves_change_no_split_and_no_weight(schedule):
    rng = np.random.default_rng(2)
    structure, estimation = np.array_split(rng.permutation(len(INPUTS)), 2)

    def boost(y):
        grown = boosting._grow_all(bin_inputs(INPUTS, 2), y, structure, estimation, schedule, 5)
        base, leaves = boosting._fill(grown, y[:, None].copy(), estimation, schedule)
        splits = [(tree.feature.tolist(), tree.threshold.tolist()) for tree, _ in grown]
        return splits, np.vstack([base, *leaves])[:, 0]

    def with_outcomes(rows, values):
        y = SAMPLE.y[:, 0].copy()
        y[rows] = values
        return boost(y)

    first, second = rng.normal(0, 100, (2, len(estimation)))
    (splits, a), (again, b), (_, both) = (with_outcomes(estimation, y) for y in (first, second, first + second))
    assert len(splits) >= min(schedule.rounds, 3)
    assert splits == again == boost(SAMPLE.y[:, 0])[0]
    assert with_outcomes(structure, first)[0] != splits
    # The values are linear in those outcomes, so their weights are fixed; and those weights sum to one.
    assert_allclose(a + b, both, atol=1e-9)
    assert_allclose(with_outcomes(estimation, 1.0)[1], np.eye(len(a))[0], atol=1e-12)


@pytest.mark.parametrize("schedule", [boosting.boosting_schedule(300, 3), boosting.forest_schedule(300, 2)])
def test_tree_members_are_shaped_and_filled_by_different_rows(schedule, monkeypatch):
    """Each halving is used both ways round, so changing one half's outcomes leaves just the other half's trees."""
    halves, real = [], boosting._grow_all

    def watched(binned, values, structure, estimation, *rest):
        halves.append((estimation, run := real(binned, values, structure, estimation, *rest)))
        return run

    def fit(y):
        rows = rows_of(y, np.empty((len(y), 0), np.int8))
        return boosting.fit_trees(rows, replace(schedule, halvings=1), np.random.default_rng(3)).trees

    monkeypatch.setattr(boosting, "_grow_all", watched)
    before, y = fit(SAMPLE.y[:, 0].copy()), SAMPLE.y[:, 0].copy()
    estimation, first_trees = halves[0]
    y[estimation] = -50 * INPUTS[estimation, 1]
    after = fit(y)
    for old, new in zip(before[: len(first_trees)], after, strict=False):
        assert_array_equal(old.threshold, new.threshold)
    assert after[len(first_trees)].feature[0] == 1 != before[len(first_trees)].feature[0]


def assert_gradient(function, point, *arguments):
    moves = 1e-5 * np.eye(len(point))
    ends = [[function(point + sign * move, *arguments)[0] for move in moves] for sign in (1, -1)]
    # Central differences are good to about the square of their step, times a modest third derivative.
    assert_allclose(function(point, *arguments)[1], np.subtract(*ends) / 2e-5, rtol=1e-5, atol=1e-6)


def test_the_landmark_gradient_matches_finite_differences():
    rng = np.random.default_rng(4)
    points, roots = rng.normal(size=(120, 4)), rng.uniform(0.5, 1.5, 120)
    arguments = points, points[:15], np.sin(2 * points[:, 0]) * points[:, 3] + 0.2 * rng.normal(size=120), roots, 1
    for logs in rng.uniform(-1.5, 0.5, (3, 5)):
        assert_gradient(_surprise, logs, *arguments)


def test_the_networks_gradient_matches_finite_differences():
    rng = np.random.default_rng(5)
    points = np.column_stack([rng.normal(size=(80, 3)), np.ones(80)])
    for flat in rng.normal(size=(3, 5 * (network.UNITS + 1))):
        assert_gradient(network._loss, flat, points, np.tanh(points[:, 0] - points[:, 2]), rng.uniform(0.5, 2, 80))
