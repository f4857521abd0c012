"""Rows that are not cases are left out, and values that may mislead are pointed out."""

import numpy as np
import pandas as pd
import pytest

from prudent.tables import describe_columns, read_cases, read_history, read_table
from tests.tables.shop import LEVELS, codes, learned, problem_of


def _sales(layout):
    rows = pd.DataFrame({"x": np.repeat(["east", "west", "Total"], 12), "day": "2024-03-15", "z": 0.5})
    rows["y"] = np.random.default_rng(0).integers(20, 90, len(rows))
    east, rest = rows[:12], rows[12:]

    def row(label, value, day=None):
        return pd.DataFrame([{"x": label, "day": day, "z": 0.5, "y": value}])

    note = pd.DataFrame([{"x": "Source: tills", "day": "printed in May"}])
    total = row("Grand Total", rows.y.sum())
    return rows, pd.concat(
        {
            "subtotals": [east, row("east Total", east.y.sum()), rest, row("Summe", rest.y.sum()), total],
            "on top": [total, rows],
            "then a mean": [rows, total, row("Avg", rows.y.mean())],
            "then a note": [rows, total, note],
            "unlabelled": [east, row(None, east.y.sum()), rest, row(None, rest.y.sum()), row(None, rows.y.sum())],
            "among the dates": [east, row("east", east.y.mean(), "Average"), rest],
        }[layout]
    )


@pytest.mark.parametrize(
    "layout", ["subtotals", "on top", "then a mean", "then a note", "unlabelled", "among the dates"]
)
def test_totals_are_left_out_and_a_firm_called_total_is_not(tmp_path, layout):
    clean, table = _sales(layout)
    table.to_csv(tmp_path / "sales", index=False)
    for source in (table.reset_index(drop=True), read_table(tmp_path / "sales")):
        history = read_history(problem_of("x", "day"), source)
        assert history.outcomes[:, 0].tolist() == clean.y.tolist()
        assert "rows_skipped" in codes(history)


def test_a_subtotal_is_not_a_case(tmp_path):
    (tmp_path / "cases").write_text("shop,x\na,41\nNorth Total,\nb,44\n")
    first, last = read_cases(tmp_path / "cases", learned(LEVELS)[1].schema())
    assert (first.cases, "row 3" in last.notices[0].message) == ([{"x": 41}, {"x": 44}], True)


@pytest.mark.parametrize(
    ("rest", "codes_for_gaps"),
    [(range(1, 6), [9]), (range(1, 6), [-9, 99]), (range(50, 110), [0]), (range(600, 4000, 50), [-999, -998])],
)
def test_a_lone_value_is_pointed_out_and_can_be_declared_missing(read, rest, codes_for_gaps):
    cells = [*rest, *codes_for_gaps] * 3
    messages = [notice.message for notice in learned(cells)[0].notices if notice.code == "suspect_value"]
    assert all(f"is {code}," in message for code, message in zip(codes_for_gaps, messages, strict=True))
    for written in (cells, list(map(str, cells))):
        history, encoder = learned(written, {"missing": codes_for_gaps})
        assert (history.covariates["x"].count(), "suspect_value" in codes(history)) == (3 * len(rest), False)
        assert read(encoder, str(codes_for_gaps[0])) is None
        assert np.isnan(encoder.encode({"x": float(codes_for_gaps[0])}).numbers["x"])


def test_ordinary_columns_raise_no_doubt():
    rng = np.random.default_rng(0)
    for cells in (rng.lognormal(3, 1, 500).round(), rng.poisson(2, 500), rng.normal(5, 3, 500).round()):
        assert codes(learned(cells)[0]) == []


@pytest.mark.parametrize(
    ("cells", "code"),
    [
        (["s", "03", "3", "t"] * 5, "split_category"),
        (["Malmö", "Malmo", "Lund"] * 5, "split_category"),
        (["NA", "EMEA", "APAC"] * 5, "na_as_missing"),
        (["east", "", "", "", "west", "", ""], "blank_labels"),
        (["1", "2", "3", "4+"] * 5, "numbers_as_labels"),
    ],
)
def test_doubtful_categories_are_pointed_out_by_training_and_by_init(cells, code):
    (notice,) = learned(cells)[0].notices
    assert (notice.code, describe_columns(pd.DataFrame({"x": cells}))[0].doubts) == (code, [notice.message])


def test_na_can_be_a_label(read):
    encoder = learned(["NA", "EMEA", ""] * 5, {"missing": []})[1]
    assert (encoder.covariates[0].labels[read(encoder, "NA")], read(encoder, "")) == ("NA", None)


@pytest.mark.parametrize("levels", [2, 1000])
def test_an_export_pasted_twice_is_reported_and_chance_is_not(levels):
    table = pd.DataFrame(np.random.default_rng(0).integers(0, levels, (200, 3)), columns=["x", "z", "y"])
    assert "duplicate_rows" not in codes(read_history(problem_of("x"), table))
    (notice,) = read_history(problem_of("x"), pd.concat([table, table], ignore_index=True)).notices
    assert (notice.code, f"{400 - len(table.drop_duplicates())} of 400" in notice.message) == ("duplicate_rows", True)
