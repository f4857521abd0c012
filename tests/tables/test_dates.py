"""Dates as people type them are read rightly, or refused with the cause."""

from datetime import date, datetime

import pandas as pd
import pytest

from prudent.errors import DataError
from prudent.tables import read_cases
from prudent.tables.dates import date_of, date_text
from tests.tables.shop import cases_in, learned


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
        ("Tue Mar 05 14:30:00 UTC 2024", "2024-03-05T14:30:00"),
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
