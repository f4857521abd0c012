"""A format 1 model reads its problem and its cases as it did, unless that was a misreading."""

import json

import pytest

from prudent.errors import InputError
from prudent.problem import Problem, parse
from prudent.storage.encoder_format import ENCODER
from prudent.storage.records import read_entry, write_entry
from prudent.storage.upgrades.from_1_reading import upgrade_reading
from tests.tables.shop import problem_of, with_column

ADDED = ("style", "above_share", "below_share")


def upgraded(cells, rule, **problem):
    """The rule has the column read as format 1 read it."""
    state = write_entry(ENCODER, with_column(cells, columns={"x": rule})[1], bytearray())
    state["covariates"] = [{key: value for key, value in state["covariates"][0].items() if key not in ADDED}]
    header = json.loads(json.dumps({"problem": problem_of("x").to_dict() | problem, "encoder": state}))
    upgrade_reading(header)
    return Problem.from_dict(header["problem"]), read_entry(ENCODER, header["encoder"], b"")


def test_a_comma_between_digits_keeps_its_meaning():
    problem, _ = upgraded([1, 2], {}, minimize="y + max(1,2,z)", constraints=["z >= min(0,1)"])
    assert (problem.cost, problem.constraints) == (parse("y + max(1, 2, z)"), ("z >= min(0, 1)",))


def test_no_joins_the_blanks():
    _, encoder = upgraded(["Yes", ""] * 5, {"missing": [""]})
    yes, no, blank = (encoder.encode({"x": cell}).features.tolist() for cell in ("Yes", "No", None))
    assert yes != no == blank


def test_a_quantity_that_became_categories_refuses_a_new_number():
    cells, rule = ["40", "45", "50", "55", ">60"] * 3, {"kind": "category"}
    _, encoder = upgraded(cells, rule)
    assert not encoder.encode({"x": 45}).notices
    with pytest.raises(InputError, match="Train again"):
        encoder.encode({"x": 30})
    assert upgraded(cells, rule, categorical=["x"])[1].encode({"x": 30}).notices[0].code == "unseen_category"
