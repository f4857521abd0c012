"""`prudent init`."""

import re
import tomllib
from pathlib import Path

import pytest

import prudent
from tests.service.simulations import DOSING, QUICK_OPTIONS

ROLES = ("--decision", "dose", "--outcome", "INR", "--minimize", "mean(inr - 2.5)^2 + 0 * body_weight")


@pytest.fixture
def export(cli):
    """A spreadsheet's export, with every kind of column that is no use."""
    table, rows = DOSING.history.rename(columns={"weight": "Body Weight", "inr": "INR"}), DOSING.history.index
    table = table.assign(
        patient_id=rows + 1000,
        notes=[f"seen again on day {row} by the nurse" for row in rows],
        blank=None,
        height=["tall" if row == 7 else 150 + row % 40 for row in rows],
        site=rows % 4,
        **{'ward "A"\\\x7f': ["north\nwing" if row % 2 else "south" for row in rows]},
    )
    table.to_csv("Clinic 2024.csv", sep=";", decimal=",", index=False)
    return "Clinic 2024.csv"


def test_with_the_roles_given_the_draft_trains_as_it_is(cli, export):
    told = cli("init", export, *ROLES, "--ignore", "smoker", "--out", "p.toml").stderr
    problem = prudent.Problem.from_file("p.toml")
    assert problem.name == "Clinic-2024"
    assert problem.covariates == ("age", "body_weight", "metabolism", "site", 'ward "A"\\\x7f')
    assert (problem.decisions[0].min, problem.decisions[0].max) == (
        DOSING.history.dose.min(),
        DOSING.history.dose.max(),
    )
    for reason in (
        "'patient_id' looks like an identifier",
        "'notes' looks like free text",
        "'blank' is empty",
        "row 9",
    ):
        assert reason in told
        assert reason in Path("p.toml").read_text()
    assert "'site' is read as a quantity" in told
    assert "Next: prudent train p.toml --data 'Clinic 2024.csv'" in told
    cli("train", "p.toml", "--data", export, "--learner", "ols", *QUICK_OPTIONS)


def test_with_no_roles_it_guesses_none_and_its_instructions_lead_to_a_problem(cli, export):
    done = cli("init", export, "--categorical", "site", "--categorical", "patient_id")
    draft = tomllib.loads(done.stdout)
    assert (draft["decisions"], draft["outcomes"], draft["categorical"]) == ({}, [], ["patient_id", "site"])
    assert not {"maximize", "minimize"} & set(draft)
    assert "fill in the decisions, outcomes, objective" in done.stderr

    edited = re.sub(r'    "(dose|INR)",.*\n', "", done.stdout).replace("outcomes = [", 'outcomes = ["inr"')
    edited = edited.replace("# dose =", "dose =").replace("# minimize =", "minimize =")
    assert prudent.Problem.from_toml(edited).decision_names == ("dose",)


@pytest.mark.parametrize(
    ("options", "status", "naming"),
    [
        (("--decision", "dosse"), 1, "nearest known name is 'dose'"),
        (("--decision", "metabolism"), 1, "must hold numbers. 'metabolism' does not"),
        (("--outcome", "height"), 1, "row 9"),
        (("--decision", "dose", "--outcome", "Dose"), 1, "both --decision and --outcome"),
        (("--decision", "dose", "--outcome", "INR", "--minimize", "dose"), 1, "uses no outcome"),
        (("--minimize", "inr **"), 1, "Write a power with ^"),
        (("--minimize", "inr", "--maximize", "inr"), 2, "not both"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(cli, export, options, status, naming):
    assert naming in cli("init", export, *options, "--out", "p.toml", status=status).stderr
    assert not Path("p.toml").exists()


def test_an_existing_file_is_never_replaced(cli, export):
    Path("p.toml").write_text("my edits")
    assert "exists already" in cli("init", export, "--out", "p.toml", status=1).stderr
    assert Path("p.toml").read_text() == "my edits"


def test_the_warfarin_table_is_drafted_untouched(cli, real_data):
    done = cli("init", real_data / "iwpc.csv")
    assert "'PharmGKB Subject ID' looks like an identifier" in done.stderr
    assert "'Medications' looks like free text" in done.stderr
    assert "Weight (kg)" in tomllib.loads(done.stdout)["covariates"]


def test_the_draft_proposes_a_time_and_a_group(cli):
    table = DOSING.history.assign(WEEK=lambda t: t.index // 8 + 1, STORE=lambda t: t.index % 8 + 100)
    table.to_csv("weeks.csv", index=False)
    cli("init", "weeks.csv", "--decision", "dose", "--outcome", "inr", "--minimize", "inr", "--out", "p.toml")
    problem = prudent.Problem.from_file("p.toml")
    assert (problem.time, problem.group) == ("WEEK", "STORE")
