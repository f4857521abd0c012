"""What a problem file says about its columns, and slips in typing one."""

import pytest

from prudent.errors import ProblemError
from prudent.problem import Problem, parse
from tests.tables.shop import problem_of


def test_a_comma_between_digits_is_refused():
    for formula in ("max(a * 2,5, 5)", "min(1,000, a)", "max(0.5,2)"):
        with pytest.raises(ProblemError, match="between digits"):
            parse(formula)
    assert parse("max(a1,2, `b 1,2`,3)") == parse("max(a1, 2, `b 1,2`, 3)")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"xx": {}}, "nearest known name is 'x'"),
        ({"x": {"mising": [1]}}, "nearest known name is 'missing'"),
        ({"x": {"missing": 999}}, "must be a list"),
        ({"x": {"date_format": "dd/mm/yyyy"}}, "strptime"),
        ({"x": {"kind": "date", "unit": "kg"}}, "different kinds"),
        ({"y": {"kind": "category"}}, "computed with"),
    ],
)
def test_a_wrong_rule_is_named(columns, message):
    with pytest.raises(ProblemError, match=message):
        problem_of("x", columns=columns)


def test_rules_are_kept_with_the_problem():
    problem = problem_of("x", columns={"x": {"missing": [-9, "?"], "unit": "kg"}})
    assert Problem.from_dict(problem.to_dict()).columns == problem.columns != {}


def test_a_problem_copied_from_a_page():
    text = 'name =\xa0"p"\ncovariates = ["a\xa0b"]\noutcomes = ["y"]\nminimize = "y"\ndecisions.z = {min=0, max=1}'
    assert Problem.from_toml(f"```toml\n{text}\n```\n") == problem_of("a\xa0b")
