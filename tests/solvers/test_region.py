"""Projection against cvxpy, and grids, gaps, repair and the support limit against plain listing."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from prudent.scoring.ensemble import pack
from prudent.scoring.member import Member, Seat
from prudent.solvers import feasibility
from prudent.solvers.feasibility import find_point
from prudent.solvers.projection import TOLERANCE, nearest_point
from prudent.solvers.region import Region, cloud, contains, free_span, intersect, nearest_allowed, neighbours, repair
from prudent.support.binding import binding_limits
from prudent.support.limits import Support, propensity_at
from tests.solvers.puzzles import within

NO_GAPS = np.empty((0, 3))


def random_limits(rng, p, count):
    """One-sided, two-sided and equal limits; some rows repeat or oppose another."""
    normals = rng.normal(size=(count, p))
    normals[rng.random(count) < 0.15] = rng.choice([-1, 1]) * normals[:1]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    through = normals @ rng.normal(0, 0.5, p) + rng.normal(size=count) * (rng.random() < 0.3)
    below, above = rng.choice([0, 0.3, 1, np.inf], (2, count))
    return normals, through - below, through + above


def random_region(rng, p, stepped):
    step = rng.choice([0.5, 1.0], p) * (rng.random(p) < stepped)
    gaps = np.array([[0, 1.2, 2.6], [0, 2.8, 3.1]]) if rng.random() < 0.5 else NO_GAPS
    box = np.zeros(p), np.full(p, 5.0), np.zeros(p), step, rng.uniform(2, 3, p), rng.uniform(0.5, 2, p)
    return Region(*box, *random_limits(rng, p, rng.integers(0, 3)), gaps)


def on_grid(region, points):
    steps = (points - region.origin) / np.where(region.step > 0, region.step, np.inf)
    return (abs(steps - steps.round()) < 1e-9).all(axis=-1)


def test_the_nearest_point_is_cvxpys_and_exists_when_that_does():
    rng, solved = np.random.default_rng(0), 0
    for _ in range(80):
        p = rng.integers(1, 7)
        (normals, lower, upper), start = random_limits(rng, p, rng.integers(1, 12)), rng.normal(0, 3, p)
        point, multipliers, u = start.copy(), np.empty(len(normals)), cp.Variable(p)
        limits = [normals @ u >= lower.clip(-99), normals @ u <= upper.clip(None, 99)]
        referee = cp.Problem(cp.Minimize(cp.sum_squares(u - start)), limits)
        referee.solve(solver=cp.CLARABEL)
        assert nearest_point(normals, lower, upper, TOLERANCE, point, multipliers) == (referee.status == cp.OPTIMAL)
        if referee.status == cp.OPTIMAL:
            solved += 1
            assert_allclose(point, u.value, atol=1e-3)  # the root of cvxpy's accuracy in the squared distance
            assert_allclose(start + multipliers @ normals, point, atol=1e-8)
            assert_allclose((normals @ point)[multipliers > 1e-9], lower[multipliers > 1e-9], atol=1e-9)
            assert_allclose((normals @ point)[multipliers < -1e-9], upper[multipliers < -1e-9], atol=1e-9)
    assert 40 < solved < 75


def test_neighbours_are_the_nearest_values_on_the_grid_and_in_no_gap():
    rng = np.random.default_rng(1)
    for _ in range(100):
        region = random_region(rng, 1, 0.5)._replace(rows=np.empty((0, 1)), lower=np.empty(0), upper=np.empty(0))
        value = rng.choice([rng.uniform(0, 5), rng.integers(6)])
        listed = np.arange(0, 5.1, region.step[0]) if region.step[0] else np.r_[value, region.gaps[:, 1:].ravel()]
        listed = listed[within(region, listed[:, None])]
        assert neighbours(region, 0, value) == (listed[listed <= value].max(), listed[listed >= value].min())
        assert nearest_allowed(region, region, np.array([value])) == listed[abs(listed - value).argmin()]


def test_whatever_repair_accepts_or_the_cloud_holds_is_in_the_region():
    rng, repaired = np.random.default_rng(2), 0
    for _ in range(300):
        p = int(rng.integers(1, 5))
        region, z = random_region(rng, p, 0.5), rng.uniform(-1, 6, p)
        assert contains(region, z) == (within(region, z) and on_grid(region, z))
        points = cloud(region, 8)
        if repair(region, z, int(rng.integers(-1, p))):
            points, repaired, again = np.vstack([points, z]), repaired + 1, z.copy()
            assert contains(region, z)
            assert repair(region, again, -1)
            assert (again == z).all()
        assert (within(region, points, 1e-9) & on_grid(region, points)).all()
    assert repaired > 200


def test_repair_keeps_the_moved_decision_and_lets_the_others_make_room():
    total = np.full((1, 3), 3**-0.5), np.array([6 * 3**-0.5]), np.array([6 * 3**-0.5])
    region = Region(np.zeros(3), np.full(3, 5.0), np.zeros(3), np.zeros(3), np.zeros(3), np.ones(3), *total, NO_GAPS)
    z = np.array([4.0, 2.0, 2.0])
    assert repair(region, z, 0)
    assert_allclose(z, [4, 1, 1])


@pytest.mark.parametrize("branches", [feasibility.MAX_BRANCHES, 0])
def test_a_point_is_found_on_a_grid_exactly_when_listing_finds_one(branches, monkeypatch):
    monkeypatch.setattr(feasibility, "MAX_BRANCHES", branches)  # with none, the mixed-integer solver has every case
    rng, verdicts = np.random.default_rng(3), []
    for _ in range(150):
        region = random_region(rng, 3, 1.0)._replace(gaps=NO_GAPS)
        region = region._replace(upper=np.minimum(region.upper, region.lower.clip(-3) + 0.02))
        listed = np.array(list(itertools.product(*(np.arange(0, 5.1, step) for step in region.step))))
        found = find_point(region, rng.uniform(0, 5, 3), None)
        verdicts.append(within(region, listed).any())
        assert (found is not None) == verdicts[-1]
        assert found is None or (within(region, found, 1e-9) and on_grid(region, found))
    assert 30 < sum(verdicts) < 130


def test_a_lone_point_is_found_among_lopsided_and_all_but_parallel_rows(capfd):
    rng = np.random.default_rng(7)
    for _ in range(300):
        step = rng.choice([0, 0.1, 0.5], 3) * (rng.random() < 0.6)
        hidden, rows = rng.integers(0, 11, 3) / 2, rng.normal(size=(3, 3)) * 10.0 ** rng.integers(-6, 1, 3)
        rows[1] = rows[0] * (1 + 1e-6 * rng.normal(size=3))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        below, above = rng.choice([0, np.inf], (2, 3))
        box = np.zeros(3), np.full(3, 5.0), np.zeros(3), step, np.zeros(3), np.ones(3)
        region = Region(*box, rows, rows @ hidden - below, rows @ hidden + above, NO_GAPS)
        found = find_point(region, rng.uniform(0, 5, 3), None)
        assert found is not None
        assert contains(region, found)
    assert not capfd.readouterr().out  # where `prudent prescribe` writes its table


def test_the_free_span_ends_where_the_region_does():
    rng = np.random.default_rng(4)
    for _ in range(50):
        region = random_region(rng, 3, 0.0)._replace(gaps=NO_GAPS)
        for z in cloud(region, 1):
            line = np.tile(z, (501, 1))
            line[:, 1] = np.linspace(0, 5, 501)
            inside = np.r_[z[1], line[within(region, line), 1]]
            assert free_span(region, z, 1) == pytest.approx((inside.min(), inside.max()), abs=0.0101)


def test_an_intersection_holds_the_points_that_both_regions_hold():
    rng = np.random.default_rng(5)
    for _ in range(20):
        first, other = random_region(rng, 2, 0.5), random_region(rng, 2, 0.0)
        second = Region(rng.uniform(0, 2, 2), rng.uniform(3, 5, 2), *first[2:6], *other[6:])
        both = intersect(first, second)
        for z in cloud(first, 30):
            assert contains(both, z) == within(second, z, 1e-9)


def test_the_supported_region_is_the_residuals_that_the_support_allows():
    rng, center, scale = np.random.default_rng(6), np.array([5.0, 50.0]), np.array([2.0, 10.0])
    lines = [(0.5, 0.1), (-0.3, 0.0), (0.1, 0.6), (0.0, 0.4)]  # slope and intercept of the usual values, then spreads
    members = [Member(np.array([[0, 1], [1, 1]]), np.array(line)[:, None]) for line in lines]
    support = Support(
        pack([Seat(output, 0, 1.0, member) for output, member in enumerate(members)], np.array([[-9.0], [9.0]])),
        least_spreads=np.array([0.1, 0.5]),
        seen=np.array([[3.5, 0.0], [8.0, 99.0]]),
        residual_limits=np.array([[-2.0, -1.5], [2.5, 2.0]]),
        directions=np.array([[1.0, -2.0]]),
        direction_limits=np.array([[-2.0], [3.0]]),
        gaps=np.array([[0, 4.0, 4.5]]),
        residual_gaps=np.array([[1, 0.5, 1.0]]),
        ratios=np.zeros(2, bool),
        center=center,
        scale=scale,
        usual_range=np.array([[-99.0, -99.0], [99.0, 99.0]]),
        groups=np.empty((0, 3), np.int64),
        group_limits=np.empty((0, 2, 6)),
    )
    box = Region(*np.zeros((4, 2)), center, scale, np.empty((0, 2)), np.empty(0), np.empty(0), np.empty((0, 3)))
    for x in (-1.0, 0.0, 1.5):
        propensity = propensity_at(support, np.array([x]), np.array([x]), box)
        usual, spread = center + scale * [0.5 * x + 0.1, -0.3 * x], scale * [0.1 * x + 0.6, 0.5]
        assert_allclose([propensity.usual, propensity.spread], [usual, spread])
        verdicts = []
        for z in usual + spread * rng.uniform(-3, 3, (300, 2)):
            a, b = (z - usual) / spread
            alone = 3.5 <= z[0] <= 8 and not 4 < z[0] < 4.5 and -2 <= a <= 2.5 and -1.5 <= b <= 2 and not 0.5 < b < 1
            verdicts.append(alone and -2 <= a - 2 * b <= 3)
            assert contains(propensity.region, z) == verdicts[-1]
        assert sum(verdicts) > 15


@pytest.mark.parametrize(
    ("z", "held_back"),
    [((3.5, 3.5), {}), ((2, 2.5), {0: True}), ((4, 4.5), {}), ((3, 3.5), {0: True}), ((3.9, 2.5), {1: False})],
)
def test_a_limit_binds_only_where_the_user_would_allow_going_further(z, held_back):
    units = np.zeros(2), np.zeros(2), np.zeros(2), np.ones(2)
    row = np.array([[0.6, -0.8]]), np.array([-9.0]), np.array([0.6 * 3.9 - 0.8 * 2.5])
    supported = Region(np.array([2.0, 0.0]), np.array([4.0, 9.0]), *units, *row, np.array([[0, 2.5, 3.0]]))
    allowed = supported._replace(low=np.zeros(2))
    assert binding_limits(supported, allowed, np.array(z, float)) == held_back
