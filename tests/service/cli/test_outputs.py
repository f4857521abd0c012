"""What `prudent prescribe` writes can be used, and read back."""

import csv
import io
import json
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

import prudent
from tests.service.harness import store

GERMAN = (
    "id;day;test;cost;bias;stock\n"
    "007;01.03.2024;-ve;3,70;2.489;12,5\n008;19.04.2024;+ve;4,33;950;\n009;20.04.2024;Grün;5,10;1.200;3\n"
)


@pytest.fixture(scope="module")
def policy():
    rng, rows = np.random.default_rng(0), 200
    history = pd.DataFrame(
        {
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 200, rows), "D"),
            "test": rng.choice(["-ve", "+ve", "Grün"], rows),
            "cost": rng.uniform(3, 6, rows),
            "bias": rng.integers(600, 4000, rows),
            "price": rng.uniform(5, 18, rows),
        }
    )
    history["units"] = 90 - 5 * history.price + history.bias / 200 + 9 * (history.test == "-ve") + rng.normal(size=rows)
    problem = prudent.Problem(
        name="shop",
        covariates=["day", "test", "cost", "bias"],
        outcomes=["units"],
        maximize="(price - cost) * units",
        constraints=["price >= 3.1 * cost"],
        decisions={"price": {"min": 5, "max": 18}},
    )
    return prudent.fit(problem, history, learner="ols", evaluate=False, variance_weight=0, bias_weight=0, min_support=0)


@pytest.fixture
def prescribe(cli, policy):
    store("sqlite:///prudent.db", policy)
    Path("cases.csv").write_text(GERMAN, encoding="cp1252")
    return lambda *options, data="cases.csv", **expected: cli("prescribe", "shop", "--data", data, *options, **expected)


def column(done, name):
    return [row[name] for row in csv.DictReader(io.StringIO(done.stdout))]


def test_cells_are_typed(prescribe):
    for name in ("out.xlsx", "out.parquet", "out.jsonl"):
        prescribe("--out", name)
    first = ["007", date(2024, 3, 1), "-ve", 3.7, 2489, 12.5]
    assert CalamineWorkbook.from_path("out.xlsx").get_sheet_by_index(0).to_python()[1][:6] == first
    assert list(pq.read_table("out.parquet").to_pylist()[0].values())[:6] == first
    line = json.loads(Path("out.jsonl").read_text().splitlines()[0])
    assert list(line.values())[:6] == ["007", "2024-03-01", *first[2:]]


@pytest.mark.parametrize("out", ["o.csv", "o.tsv", "o.xlsx", "o.parquet", "o.jsonl", "o.csv --like-input"])
def test_an_output_read_back_gives_the_same_answers(prescribe, out):
    Path("cases.csv").write_text(GERMAN + "010;21.04.2024;-ve;dear;900;\n011;21.04.2024;-ve;4;50;900;1\n", "cp1252")
    first = prescribe()
    prescribe("--out", *out.split())
    again = prescribe(data=out.split()[0])
    for name in ("prescribed_price", "predicted_cost", "warnings"):
        assert column(again, name) == column(first, name)
    assert [bool(price) for price in column(again, "prescribed_price")] == [True] * 3 + [False] * 2
    assert column(again, "error")[3].endswith(
        "'dear': Covariate 'cost' must be a finite number, or null if it is not known."
    )


@pytest.mark.parametrize("out", ["o.csv", "o.xlsx", "o.parquet", "o.jsonl"])
def test_a_workbook_s_units_survive_where_they_matter(prescribe, out):
    with xlsxwriter.Workbook("in.xlsx") as book:
        sheet, percent = book.add_worksheet(), book.add_format({"num_format": "0%"})
        sheet.write_row(0, 0, ["day", "test", "cost", "bias", "margin"])
        for row in (1, 2):
            sheet.write_row(row, 0, ["2024-03-01", "-ve", 3.7, 900])
            sheet.write(row, 4, 0.25, percent)
        sheet.write(2, 3, 9, percent)
    prescribe("--out", out, data="in.xlsx")
    again = prescribe(data=out)
    assert ["% sign" in error for error in column(again, "error")] == [False, True]
    assert column(again, "margin") == ["0.25"] * 2


def test_no_float_noise_and_digits_obey_the_constraint(prescribe, policy):
    assert column(prescribe(), "prescribed_price")[1:] == ["13.423", "15.81"]
    done = prescribe("--digits", "1")
    assert column(done, "prescribed_price")[1:] == ["13.5", "15.9"]
    case = {"day": "2024-04-19", "test": "+ve", "cost": 4.33, "bias": 950}
    scored = policy.predict(pd.Series(case), {"price": 13.5}).predicted_cost
    assert float(column(done, "predicted_cost")[1]) == pytest.approx(scored, rel=1e-11)  # 12 digits are written


def test_like_input_is_suggested_and_followed(prescribe):
    assert "--like-input" in prescribe().stderr
    assert "--like-input" not in prescribe("--like-input", "--digits", "2", "--out", "out.csv").stderr
    assert (
        Path("out.csv")
        .read_bytes()
        .splitlines()[3]
        .startswith("009;20.04.2024;Grün;5,10;1.200;3;15,81;".encode("cp1252"))
    )
    Path("plain.csv").write_text("day,test,cost,bias\n2024-03-01,-ve,3.7,2489\n")
    assert "--like-input" not in prescribe(data="plain.csv").stderr
    prescribe("--like-input", "--out", "out.xlsx", status=2)


def test_a_model_shows_how_each_column_was_read(prescribe, cli):
    shown = cli("models", "show", "shop").stdout
    assert "test: 3 categories: " in shown
    assert "day: dates, 2024-01-0" in shown
    assert "price: numbers, 5." in shown
