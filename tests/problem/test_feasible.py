"""The decisions allowed for a case, against Python's reading of the constraints and a listing of the grid."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prudent.errors import InfeasibleError, InputError, LimitError
from prudent.problem import Decision, Problem, feasible_set

NUMBERS = {"u": 1.3, "v": 0.7}


def problem_with(*constraints):
    return Problem(
        name="p",
        covariates=["u", "v", "region"],
        outcomes=["y"],
        minimize="y",
        constraints=constraints,
        decisions={"a": {"min": 0, "max": 10}, "b": {"min": 0.99, "max": 8, "step": 0.1}, "c": {"min": -5, "max": 5}},
    )


def random_linear(random, depth):
    if not depth:
        return random.choice("abcabcuv3")
    left, right = random_linear(random, depth - 1), random_linear(random, random.randrange(depth))
    factor = random.choice(["2", "u", "(u - v)", "max(u, v)", "v^2", "log(u)", "-0.5"])
    forms = ["{0} + {1}", "{0} - {1}", "{0} - ({1})", "-({0})", "{2} * ({0})", "({0}) * {2}", "({0}) / {2} * u"]
    return random.choice(forms).format(left, right, factor)


@settings(max_examples=200)
@given(st.randoms(use_true_random=True), st.sampled_from(["<=", ">=", "=="]), st.booleans())
def test_rows_mean_what_the_text_means(random, relation, in_request):
    # No product of the factors is 0.123, so `a` never cancels out.
    left, right = f"0.123 * a + {random_linear(random, 3)}", random_linear(random, 2)
    text = f"{left} {relation} {right}"
    allowed = (
        feasible_set(problem_with(), NUMBERS, None, [text]) if in_request else feasible_set(problem_with(text), NUMBERS)
    )
    (row,), (lower,), (upper,) = allowed.rows, allowed.lower, allowed.upper
    assert (lower == -math.inf, upper == math.inf) == (relation == "<=", relation == ">=")
    for _ in range(4):
        z = [random.uniform(-5, 5) for _ in "abc"]
        names = {"log": math.log, **NUMBERS, **dict(zip("abc", z, strict=True))}
        slack = eval(f"({left}) - ({right})".replace("^", "**"), names)
        for bound in {lower, upper} - {math.inf, -math.inf}:
            assert row @ z - bound == pytest.approx(slack, abs=1e-9)  # rounding only


@given(st.integers(-300, 300), st.integers(1, 70), st.integers(70, 900), st.integers(-400, 900), st.integers(0, 300))
def test_a_narrowed_range_ends_on_the_grid(origin, step, span, low, width):
    cents = range(origin, origin + span + 1, step)
    inside = [float(Fraction(value, 100)) for value in cents if low <= value <= low + width]
    decision = Decision("d", origin / 100, (origin + span) / 100, step / 100)
    assert decision.narrowed(low / 100, (low + width) / 100) == ((inside[0], inside[-1]) if inside else None)


def test_bounds_only_tighten_and_leave_the_next_case_alone():
    problem = problem_with()
    tightened = feasible_set(problem, NUMBERS, {"a": {"min": -9, "max": 4}, "b": {"min": 3, "max": None}})
    np.testing.assert_array_equal([tightened.low, tightened.high], [[0, 3.09, -5], [4, 7.99, 5]])
    plain = feasible_set(problem, NUMBERS)
    np.testing.assert_array_equal([plain.low, plain.high], [[0, 0.99, -5], [10, 7.99, 5]])


def test_a_constraint_without_decisions_is_true_or_infeasible():
    assert len(feasible_set(problem_with("a - a <= u"), NUMBERS).rows) == 0
    with pytest.raises(InfeasibleError, match="whatever the decision"):
        feasible_set(problem_with("u <= v"), NUMBERS)


@pytest.mark.parametrize(
    ("bounds", "constraints", "kind", "field"),
    [
        ({"a": {"min": 11}}, None, InfeasibleError, "bounds.a"),
        ({"b": {"min": 3.01, "max": 3.05}}, None, InfeasibleError, "bounds.b"),
        ({"aa": {"min": 1}}, None, InputError, "bounds.aa"),
        ({"a": {"low": 1}}, None, InputError, "bounds.a"),
        ({"a": {"min": math.nan}}, None, InputError, "bounds.a.min"),
        ({"a": {"max": True}}, None, InputError, "bounds.a.max"),
        (None, "a <= 1", InputError, "constraints"),
        (None, ["a <= 1", "a * b <= 1"], InputError, "constraints[1]"),
        (None, ["a <= region"], InputError, "constraints[0]"),
        (None, ["a <= log(v - u)"], InputError, "constraints[0]"),
        (None, ["a / (u - u) <= 1"], InputError, "constraints[0]"),
        (None, ["a <= min(1, 1e200 * 1e200)"], InputError, "constraints[0]"),
        (None, ["a <= 1"] * 201, LimitError, "constraints"),
    ],
)
def test_a_bad_request_names_its_field_and_no_covariate_value(bounds, constraints, kind, field):
    with pytest.raises(InputError) as caught:
        feasible_set(problem_with("a >= u"), NUMBERS, bounds, constraints)
    assert (type(caught.value), caught.value.field) == (kind, field)
    assert "1.3" not in str(caught.value)


def test_a_constraint_needs_its_covariate():
    with pytest.raises(InputError, match="needs 'v', which is missing"):
        feasible_set(problem_with(), {"u": 1.0, "v": math.nan}, None, ["a <= v"])
