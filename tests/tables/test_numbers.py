"""Numbers and flags as people type them are read rightly, or refused with the cause."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from prudent.errors import DataError, InputError
from prudent.tables import ReadOptions, read_history, read_table
from prudent.tables.figures import number_readings
from tests.tables.shop import LEVELS, cases_in, codes, learned, numbers, problem_of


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


def test_numbers_that_are_read_as_categories_refuse_a_new_one(read):
    cells = ["~45", "50", "55", "58"] * 4
    assert "learned as categories" in read(learned(cells)[1], "30")
    assert read(learned(cells, {"kind": "category"})[1], "30") == -1
    assert numbers(learned(["0.8 g", "1.1 g", "2 g"])[0]) == [0.8, 1.1, 2]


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
