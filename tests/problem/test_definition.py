"""The problem file."""

import pickle

import pytest

from prudent.errors import ProblemError
from prudent.problem import Call, Decision, Problem, parse

TEXT = """# Café prices
name = "shelf"
covariates = ["region", "wholesale", "floor", "store"]
categorical = ["store"]
outcomes = ["units"]
maximize = "(price - wholesale) * units"
constraints = ["price >= floor"]

[decisions]
price = { min = 0.99, max = 7.99, step = 0.1, unit = "€" }
"""


def test_what_a_file_says():
    problem = Problem.from_toml(TEXT)
    assert problem.decisions == (Decision("price", 0.99, 7.99, 0.1, "€"),)
    assert problem.cost == Call("neg", (parse("(price - wholesale) * units"),))
    assert problem.cost_covariates == ("wholesale",)
    assert problem.formula_covariates == ("wholesale", "floor")
    assert Problem.from_dict(problem.to_dict()) == problem == pickle.loads(pickle.dumps(problem))
    assert problem != Problem.from_toml(TEXT.replace("maximize", "minimize"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_as_any_editor_saves_it(tmp_path, encoding, line_end):
    (tmp_path / "p.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert Problem.from_file(tmp_path / "p.toml") == Problem.from_toml(TEXT)


def test_files_that_cannot_be_read(tmp_path):
    with pytest.raises(ProblemError, match="No such file"):
        Problem.from_file(tmp_path / "p.toml")
    (tmp_path / "p.toml").write_bytes(TEXT.encode("cp1252"))
    with pytest.raises(ProblemError, match=r"Line 1 .* Save the file as UTF-8"):
        Problem.from_file(tmp_path / "p.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("maximize", "maximise", "Unknown key 'maximise'.*'maximize'"),
        ('outcomes = ["units"]', "", "no 'outcomes'"),
        ('["units"]', '"units"', "'outcomes' must be a list"),
        ('["units"]', '["units", "price"]', "'price' is in both 'decisions' and 'outcomes'"),
        ('"shelf"', '"my shelf"', "'name' must be"),
        ('"shelf"', "\u201cshelf\u201d", "straight quotes"),
        ('= "shelf"', "= 4,5", "decimals with a point"),
        ('categorical = ["store"]', 'categorical = ["stor"]', "not in 'covariates'.*'store'"),
        ("constraints =", 'minimize = "units"\nconstraints =', "exactly one of"),
        ("* units", "* unit", "In 'maximize': 'unit' is not.*'units'"),
        ("* units", "* store * units", "'store' is categorical"),
        (" * units", "", "uses no outcome"),
        (">= floor", "> floor", "constraint 1 .*position 7"),
        (">= floor", ">= units", "'units' is an outcome"),
        (">= floor", "* price >= 1", "multiplies decisions"),
        ("price >= floor", "floor / price <= 1", "divides by a decision"),
        ("price >= floor", "abs(price - 3) <= 1", "one constraint for each side"),
        ("price >= floor", "1 <= price <= 3", "exactly one comparison"),
        ("min = 0.99", "min = 9", "min 9 above max 7.99"),
        ("min = 0.99", 'min = "1"', "'decisions.price.min' must be a finite number"),
        ("max = 7.99", "max = inf", "'decisions.price.max' must be a finite number"),
        ("max = 7.99, ", "", "'decisions.price.max' is missing"),
        ("step = 0.1", "step = 0", "above 0"),
        ("step = 0.1", "step = 10", "only min could be chosen"),
        ("step = 0.1", "stepp = 0.1", "Unknown key 'stepp'.*'step'"),
        ('"€" }', '"€" }\nminimize = "units"', "'minimize' comes after the .decisions. line"),
    ],
)
def test_each_mistake_is_named(old, new, message):
    assert old in TEXT
    with pytest.raises(ProblemError, match=message):
        Problem.from_toml(TEXT.replace(old, new))


def test_limits():
    entries = Problem.from_toml(TEXT).to_dict()
    decisions = entries["decisions"] | {f"d{k}": {"min": 0, "max": 1} for k in range(100)}
    with pytest.raises(ProblemError, match="101 decisions; the limit is 100"):
        Problem.from_dict(entries | {"decisions": decisions})
    with pytest.raises(ProblemError, match="201 constraints; the limit is 200"):
        Problem.from_dict(entries | {"constraints": ["price >= 1"] * 201})
