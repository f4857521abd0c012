"""Tables as people really type them are read rightly, or refused with the cause."""

import zipfile
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from prudent.errors import DataError, InputError, ProblemError
from prudent.problem import Problem, parse
from prudent.tables import ReadOptions, describe_columns, read_cases, read_history, read_table
from prudent.tables.dates import date_of, date_text
from prudent.tables.figures import number_readings
from tests.tables.shop import cases_in, fitted, problem_of

LEVELS = [41, 44, 47, 50, 53, 56, 59]


def learned(cells, rule=None, **others):
    table = pd.DataFrame({"x": cells, "z": 0.5, "y": np.arange(len(cells)) % 97 + 0.5, **others})
    return fitted(table, problem_of("x", columns={"x": rule} if rule else None))


def codes(history):
    return [notice.code for notice in history.notices]


def numbers(history):
    return history.covariates["x"].astype(float).tolist()


@pytest.fixture
def read(tmp_path):
    """One cell's value in a file, which must be its value in a frame and in a request too."""

    def read(encoder, cell):
        (tmp_path / "cases").write_text(f'x\tnote\n"{cell}"\t1,5\n')
        found = []
        for case in (
            cases_in(tmp_path / "cases", encoder.schema())[0],
            encoder.cases(pd.DataFrame({"x": [cell]}))[0],
            {"x": cell},
        ):
            try:
                if isinstance(case, InputError):
                    raise case
                encoder.encode(case)
                found.append(encoder.covariates[0].read(case["x"], []) if case["x"] is not None else None)
            except InputError as error:
                assert cell not in str(error)
                found.append(str(error))
        assert found[0] == found[1] == found[2]
        return found[0]

    return read


def test_a_bound_is_its_number_and_a_flag(read):
    history, encoder = learned([*map(str, LEVELS), "60", ">60", "> 60", "≥60", "<15"] * 3)
    assert numbers(history)[7:12] == [60, 60, 60, 60, 15]
    features = encoder.transform(history.covariates)
    assert (features[8] - features[7]).round(9).tolist() == [0, 1, 0]
    for cell, row in ((">60", 8), (95, 8), (60, 7), ("<15", 11), (3, 11)):
        encoded = encoder.encode({"x": cell})
        assert (encoded.features.tolist(), encoded.notices) == (features[row].tolist(), [])
    assert read(encoder, "30") == 30
    assert "is a bound" in read(learned(LEVELS)[1], "<45")


@pytest.mark.parametrize("stray", ["#DIV/0!", "#VALUE!", "Not Done"])
def test_an_error_cell_is_missing(stray):
    history, _ = learned([*map(str, LEVELS), stray] * 4)
    np.testing.assert_array_equal(numbers(history), [*LEVELS, np.nan] * 4)


def test_an_unknown_word_among_numbers_is_asked_about():
    cells = [*map(str, LEVELS), "haemolysed"] * 4
    with pytest.raises(DataError, match=r"row 7: 'haemolysed' .*missing = \[\"haemolysed\"\]"):
        learned(cells)
    assert learned(cells, {"missing": ["Haemolysed"]})[0].covariates["x"].count() == 28
    assert learned(cells, {"kind": "category"})[1].schema()[0]["type"] == "category"


@pytest.mark.parametrize(
    ("unit", "same", "other"), [(" kg", "KGS", "lb"), (" mg/dL", " mg / dl", "µmol/L"), ("cm", " cm.", " in")]
)
def test_a_unit_is_remembered(read, unit, same, other):
    history, encoder = learned([f"{level}{unit}" for level in LEVELS] + [f"45{same}"])
    assert numbers(history) == [*LEVELS, 45]
    assert read(encoder, f"48.5{same}") == read(encoder, "48.5") == 48.5
    assert "another unit" in read(encoder, f"48{other}")
    with pytest.raises(DataError, match=r"row 7: .* another unit"):
        learned([f"{level}{unit}" for level in LEVELS] + [f"45{other}"])


def test_a_unit_that_few_rows_have_needs_the_problem_s_word(read):
    cells = [*map(str, LEVELS), "52 lb"]
    with pytest.raises(DataError, match='unit = "lb"'):
        learned(cells)
    assert numbers(learned(cells, {"unit": "lbs"})[0])[-1] == 52
    assert "has a unit" in read(learned(LEVELS)[1], "52 lb")


@pytest.mark.parametrize(
    "labels", ["1A 1B 2A 2B 3A 3B", "1st 2nd 3rd 4th 5th", "1/1 1/2 1/3 2/2 2/3 3/3", "Gen10 Gen11 Gen12", "<50 >=50"]
)
def test_labels_with_digits_stay_labels(labels):
    assert learned(labels.split() * 4)[1].schema()[0]["type"] == "category"


@pytest.mark.parametrize("mark", ["Yes", "x", "Y", "1", True, 1.0])
def test_a_flag_that_is_left_blank_says_no(read, mark):
    history, encoder = learned([mark, "" if isinstance(mark, str) else None] * 5)
    assert numbers(history) == [1, 0] * 5
    assert [read(encoder, cell) for cell in ("Yes", "No", "0", "")] == [1, 0, 0, 0]
    assert encoder.encode({}).numbers == encoder.encode({"x": None}).numbers == {"x": 0}
    assert learned([mark, None] * 5, {"missing": [""]})[0].covariates["x"].count() == 5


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


def test_a_comma_between_digits_is_refused():
    for formula in ("max(a * 2,5, 5)", "min(1,000, a)", "max(0.5,2)"):
        with pytest.raises(ProblemError, match="between digits"):
            parse(formula)
    assert parse("max(a1,2, `b 1,2`,3)") == parse("max(a1, 2, `b 1,2`, 3)")


def test_the_history_s_range_settles_a_thousand(read):
    large, small = learned([700, 1500, 4200])[1], learned([0.7, 1.5, 4.2])[1]
    assert [read(large, cell) for cell in ("2.750", "2,750", "9.000")] == [2750, 2750, 9000]
    assert [read(small, cell) for cell in ("2.750", "2,750", "2,75")] == [2.75] * 3
    assert read(learned([0, 3, 4200])[1], "2.750") == 2750  # the history's numbers are whole
    assert read(learned(["0,5", "3", "4200"])[1], "2.750") == 2750
    assert "two ways" in read(learned([0.5, 3, 4200])[1], "2,750")


@pytest.mark.parametrize(("separator", "unused"), [("\t", "a"), (";", "12.2024"), (",", "0.5"), (";", "3,4")])
def test_a_doubtful_history_asks_whatever_an_unused_column_shows(tmp_path, separator, unused):
    rows = [["x", "z", "y", "w"], ["2.481", "1", "1", unused], ["876", "1", "2", unused]]
    (tmp_path / "t").write_text("\n".join(map(separator.join, rows)))
    with pytest.raises(DataError, match=r"row 2: '2\.481' .*--decimal"):
        read_history(problem_of("x"), read_table(tmp_path / "t"))
    assert numbers(read_history(problem_of("x"), read_table(tmp_path / "t", ReadOptions(decimal=",")))) == [2481, 876]
    ruled = problem_of("x", columns={"x": {"decimal": ","}})
    assert numbers(read_history(ruled, read_table(tmp_path / "t"))) == [2481, 876]


@pytest.mark.parametrize(
    ("past", "shown", "text", "meant"),
    [
        ([0, 20, 45], "0%", "15%", 15),
        ([0, 0.2, 0.45], "0.0%", "15%", 0.15),
        (["0%", "20%", "45%"], "0%", "15%", 0.15),
        ([0, 200, 450], "0%", "15%", "% sign"),
        (["$0.10", "$2", "$4"], '"$"0.00', "USD 0.15", 0.15),
        (["$0.10", "$2", "$4"], "0.00 [$€-407]", "0,15 €", "another unit"),
        (["£0.10", "£2", "£4"], '_("$"* 0.00_)', "$0.15", "another unit"),
    ],
)
def test_a_workbook_s_cell_means_what_it_shows(tmp_path, read, past, shown, text, meant):
    encoder = learned(past)[1]
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(1, 1, ["id", "x"])
        sheet.write(2, 1, "a")
        sheet.write(2, 2, 0.15, book.add_format({"num_format": shown}))
    (case,) = cases_in(tmp_path / "t.xlsx", encoder.schema())
    for found in (read(encoder, text), str(case) if isinstance(case, InputError) else case["x"]):
        assert meant in found if isinstance(meant, str) else found == meant


def test_a_history_in_percent_refuses_points_without_their_sign(read):
    assert "no % sign" in read(learned(["0%", "20%", "45%"])[1], "15")


def test_cases_in_several_currencies_are_refused_though_the_history_named_none():
    encoder = learned(LEVELS)[1]
    found = [case["x"] for case in encoder.cases(pd.DataFrame({"x": ["$45", "€46", "47"]}))]
    assert ["several currencies" in str(each) for each in found] == [True, True, False]


@pytest.mark.parametrize(("past", "meant"), [("25/01/2024", "2024-03-02"), ("01/25/2024", "2024-02-03")])
def test_the_history_s_date_order_is_kept_and_named(tmp_path, read, past, meant):
    encoder = learned([past, "04/04/2024", "05/06/2024"])[1]
    assert date_text(read(encoder, "02/03/2024")) == meant
    (tmp_path / "cases").write_text("x,sent,paid\n02/03/2024,12/23/2024,\n")
    (batch,) = read_cases(tmp_path / "cases", encoder.schema())
    assert batch.cases == [{"x": date.fromisoformat(meant)}]
    for notices in (batch.notices, encoder.encode({"x": "02/03/2024"}).notices):
        assert "first, as in the history" in notices[0].message


def test_an_order_that_later_rows_contradict_stops_the_file(tmp_path):
    (tmp_path / "cases").write_text("x\n02/03/2024\n02/04/2024\n02/13/2024\n")
    with pytest.raises(DataError, match="read day first, but later ones cannot be"):
        cases_in(tmp_path / "cases", learned(["25/01/2024", "05/06/2024"])[1].schema(), rows=2)


def test_years_of_two_digits(read):
    births = ["14/03/67", "20/11/85", "01/02/03"]
    with pytest.raises(DataError, match="'14/03/67' has a year of two digits, which could be 1967 or 2067"):
        learned(births)
    assert learned(births, {"last_year": 2020})[0].covariates["x"].dt.year.tolist() == [1967, 1985, 2003]
    encoder = learned(["1935-01-01", "2004-01-01"])[1]
    assert date_text(read(encoder, "14/03/48")) == "1948-03-14"
    assert "two digits" in read(encoder, "14/03/22")


def test_a_half_converted_sheet():
    cells = [datetime(2024, 6, 3), "22/08/2024", datetime(2024, 2, 11)]
    with pytest.raises(DataError, match="swapped its day and month"):
        learned(cells)
    found = learned(["2024-01-01", "2024-12-31"])[1].cases(pd.DataFrame({"x": cells}))
    assert ["swapped" in str(case["x"]) for case in found] == [True, False, True]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        *(
            (text, "2024-04-01")
            for text in ("Apr-24", "04/2024", "04.2024", "2024Q2", "Q2 2024", "2024M04", "2024-W14")
        ),
        *((text, "2024-03-05") for text in ("5. März 2024", "05MAR2024:00:00:00", "5 de marzo de 2024", "2024-Mar-05")),
        ("05-MAR-24 02.30.00.000000 PM", "2024-03-05T14:30:00"),
    ],
)
def test_periods_and_stamps_are_dates(text, meant):
    assert date_text(date_of(text).dmy) == meant
    assert learned([text, text.replace("24", "23").replace("Apr", "May")])[1].schema()[0]["max"] == meant


def test_dates_as_numbers_and_in_a_form_that_is_given(read):
    encoder = learned([20240105, 20240320], {"kind": "date"})[1]
    assert [date_text(read(encoder, cell)) for cell in ("20240131", "45322")] == ["2024-01-31"] * 2
    assert "must be a date" in read(encoder, "12000")
    encoder = learned(["2024|05|01", "2024|20|03"], {"date_format": "%Y|%d|%m"})[1]
    assert [date_text(read(encoder, cell)) for cell in ("2024|01|02", "2024-02-01")] == ["2024-02-01"] * 2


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


def test_an_accountant_s_dash(read):
    for zero in (" -   ", " $-   ", "$ -"):
        history, encoder = learned([zero, "1.25", "3.5"])
        assert (numbers(history), read(encoder, zero)) == ([0, 1.25, 3.5], 0)
    table = pd.DataFrame({"x": 1, "z": 0.5, "y": ["-", "12", "30"]})
    with pytest.raises(DataError, match=r"'y', row 0: '-' may mean zero"):
        read_history(problem_of("x"), table)
    for rule, outcomes in (({"zero": ["-"]}, [0, 12, 30]), ({"missing": ["-"]}, [12, 30])):
        assert read_history(problem_of("x", columns={"y": rule}), table).outcomes[:, 0].tolist() == outcomes
    assert codes(learned(["-", "1.25", "3.5"])[0]) == ["dash_as_missing"]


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


@pytest.mark.parametrize("text", ["Rs. 1,250.50", "Fr. 1'250.50", "S$1250.5", "1250.50 CHF"])
def test_other_currencies(text):
    assert (number_readings(text)[0], number_readings("Fr. 12.-")[0]) == (1250.5, 12)


def test_another_history_is_read_as_the_first_was():
    encoder = learned(["$700", "$1500", "$4200"])[1]
    table = pd.DataFrame({"x": ["2.750", "$900"], "z": 0.5, "y": 1})
    assert numbers(read_history(problem_of("x"), table, encoder.schema())) == [2750, 900]
    with pytest.raises(DataError, match="row 1: '€900' is in another unit"):
        read_history(problem_of("x"), table.assign(x=["$800", "€900"]), encoder.schema())


def test_a_row_of_a_frame_is_a_case():
    encoder = learned([1.0, 2.0, None])[1]
    frame = pd.DataFrame({"id": ["a", "b"], "X": [2, np.nan]})
    np.testing.assert_array_equal([encoder.encode(frame.iloc[row]).numbers["x"] for row in (0, 1)], [2, np.nan])
    with pytest.raises(InputError, match="'x'"):
        encoder.encode(frame.id)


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


def test_a_row_of_units_is_named():
    with pytest.raises(DataError, match=r"row 0: '\(kg\)' is a unit"):
        learned(["(kg)", *map(str, LEVELS)])


def test_a_fraction_in_a_format_that_hides_percent_is_refused(tmp_path):
    office = "urn:oasis:names:tc:opendocument:xmlns"
    cells = ['string"><text:p>x</text:p>', 'percentage" office:value="0.15">', 'float" office:value="15">']
    rows = "".join(
        f'<table:table-row><table:table-cell office:value-type="{cell}</table:table-cell></table:table-row>'
        for cell in cells
    )
    spaces = " ".join(f'xmlns:{name}="{office}:{name}:1.0"' for name in ("office", "table", "text"))
    body = f'<office:body><office:spreadsheet><table:table table:name="s">{rows}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml", f"<office:document-content {spaces}>{body}</office:body></office:document-content>"
        )
    hidden, plain = cases_in(tmp_path / "t.ods", learned([0, 20, 45])[1].schema())
    assert ("percentage" in str(hidden), plain) == (True, {"x": 15})
