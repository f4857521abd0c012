"""`prudent prescribe`."""

import csv
import io
import json
import signal
import subprocess

import pandas as pd
import pytest

from prudent import tables
from prudent.runtime import processes
from prudent_service.cli.writers import inert
from tests.service.harness import PATIENCE, PRUDENT, environment, store
from tests.service.simulations import PRICING

HEADER = "id,location,temperature,weekend,unit_cost,note\n"
ROW = "007,park,24.0,yes,1.10,plain\n"
ADDED = ["prescribed_price_small", "prescribed_price_large", "predicted_cost", "variance", "bias", "warnings", "error"]
ADDED += ["usual_price_small", "usual_price_large", "objective", "objective_low", "objective_high", "gain", "verdict"]


@pytest.fixture
def prescribe(cli, tmp_path, pricing):
    store("sqlite:///prudent.db", pricing)

    def prescribe(text, *options, **expected):
        (tmp_path / "cases.csv").write_text(text, encoding="utf-8")
        return cli("prescribe", "pricing", "--data", "cases.csv", *options, **expected)

    return prescribe


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_input_passes_through_as_typed_and_is_followed_by_the_engine_s_numbers(prescribe, pricing):
    (row,) = rows_of(prescribe(HEADER + ROW).stdout)
    assert list(row) == HEADER.strip().split(",") + ADDED
    assert list(row.values())[:6] == ROW.strip().split(",")
    expected = pricing.prescribe(PRICING.example)
    numbers = [*expected.decision.values(), expected.predicted_cost, expected.variance, expected.bias]
    assert [float(row[name]) for name in ADDED[:5]] == pytest.approx(numbers, rel=1e-11)  # 12 digits are written


def test_a_bad_row_gets_its_error_and_the_rest_are_answered(prescribe):
    done = prescribe(HEADER + ROW + "1,park,warm,yes,1.1,\n2,park,24,yes,,\n3,park,24,yes,60,\n4,moon,24,yes,1.1,\n")
    rows = rows_of(done.stdout)
    assert [bool(row["prescribed_price_small"]) for row in rows] == [True, False, False, False, True]
    assert [bool(row["error"]) for row in rows] == [False, True, True, True, False]
    assert "temperature" in rows[1]["error"]
    assert "unit_cost" in rows[2]["error"]
    assert "unseen_category: location" in rows[4]["warnings"]
    assert "1 with the warning unseen_category. The first: " in done.stderr
    assert "Answered 2 of 5 rows" in done.stderr


def test_nothing_to_answer(prescribe, tmp_path):
    assert prescribe(HEADER).stdout.strip() == ",".join([HEADER.strip(), *ADDED])
    assert "No row could be answered" in prescribe(HEADER + "1,park,24,yes,60,\n", status=1).stderr
    assert "unit_cost" in prescribe("location,temperature,weekend\npark,24,yes\n", "--out", "out.csv", status=1).stderr
    assert not (tmp_path / "out.csv").exists()


def test_an_earlier_result_can_be_the_input_and_the_output(prescribe, tmp_path):
    prescribe(prescribe(HEADER + ROW).stdout, "--out", "cases.csv")
    (row,) = rows_of((tmp_path / "cases.csv").read_text())
    assert [row[f"input_{name}"] for name in ADDED] == [row[name] for name in ADDED]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t1", "\uff1d1"])
def test_a_would_be_formula_is_made_text(text):
    assert inert(text) == "'" + text


@pytest.mark.parametrize("cell", ["-3.5", "-3,5", "+1e-3", "-$4", "-", "a=b", "", -3.5, None])
def test_a_plain_cell_is_left_alone(cell):
    assert inert(cell) == cell


@pytest.mark.parametrize(
    ("name", "read", "note"),
    [
        ("out.csv", lambda name: pd.read_csv(name, dtype=str), "'=1+1"),
        ("out.tsv", lambda name: pd.read_csv(name, dtype=str, sep="\t"), "'=1+1"),
        ("out.xlsx", lambda name: pd.read_excel(name, dtype=object, engine="calamine"), "=1+1"),
        ("out.parquet", pd.read_parquet, "=1+1"),
        ("out.jsonl", lambda name: pd.read_json(name, lines=True, dtype=False), "=1+1"),
    ],
)
def test_every_format_keeps_text_as_text(prescribe, pricing, name, read, note):
    prescribe(HEADER + ROW.replace("plain", "=1+1") + '008,park,warm,yes,1.1,"5 \u00b5g, ""a""\nday"\n', "--out", name)
    table = read(name)
    assert table[["id", "note"]].to_numpy().tolist() == [["007", note], ["008", '5 \u00b5g, "a"\nday']]
    costs = table["predicted_cost"].astype(float)
    assert costs[0] == pytest.approx(
        pricing.prescribe(PRICING.example).predicted_cost, rel=1e-11
    )  # 12 digits are written
    assert pd.isna(costs[1])


def test_cases_are_answered_as_they_are_read(prescribe, tmp_path, monkeypatch, pricing):
    """So memory does not grow with the file."""
    from prudent import Policy

    events, answer, read_cases = [], pricing.prescribe(PRICING.example), tables.read_cases

    def reading(*arguments, **options):
        for batch in read_cases(*arguments, **options):
            events.append("read")
            yield batch

    def answering(_, cases):
        events.append("answer")
        return [answer] * len(cases)

    monkeypatch.setattr(tables, "read_cases", reading)
    monkeypatch.setattr(Policy, "prescribe_many", answering)
    prescribe(HEADER + "".join(f"{n},park,24,yes,1.1,\n" for n in range(7000)), "--out", "out.jsonl", "--jobs", "1")
    assert events == ["read", *["answer"] * 4] * 4
    lines = (tmp_path / "out.jsonl").read_text().splitlines()
    assert [json.loads(line)["id"] for line in lines] == list(map(str, range(7000)))


def test_worker_processes_give_the_same_rows_and_the_same_summary(prescribe, monkeypatch):
    rows = "".join(f"{n},park,{n % 35},yes,{'dear' if n % 1900 == 7 else 1.1},\n" for n in range(4500))
    monkeypatch.setattr(processes, "PATIENCE_SECONDS", 0)
    alone, shared = (prescribe(HEADER + rows, "--jobs", jobs) for jobs in ("1", "2"))
    assert shared.stdout == alone.stdout
    assert shared.stderr.partition("Answered")[1:] == alone.stderr.partition("Answered")[1:]
    assert "4,497 of 4,500" in shared.stderr


def test_a_killed_run_leaves_the_old_file_and_no_other(prescribe, tmp_path):
    (tmp_path / "out.csv").write_text("yesterday")
    (tmp_path / "cases.csv").write_text(HEADER + ROW * 500_000)
    before = sorted(tmp_path.iterdir())
    command = [*PRUDENT, "prescribe", "pricing", "--data", "cases.csv", "--out", "out.csv"]
    with subprocess.Popen(command, env=environment(), stderr=subprocess.PIPE, text=True) as running:
        assert any(line.startswith("Prescribing") for line in running.stderr)
        running.kill()
        assert running.wait(PATIENCE) == -signal.SIGKILL
    assert sorted(tmp_path.iterdir()) == before
    assert (tmp_path / "out.csv").read_text() == "yesterday"
