"""Numbers and dates, read back from Python's own formatting."""

import math
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prudent.errors import DataError
from prudent.tables import read_groups, read_order
from prudent.tables.case_reader import CaseReader
from prudent.tables.columns import Column
from prudent.tables.dates import date_of
from prudent.tables.figures import number_readings
from prudent.tables.notation import Notation


@given(
    st.decimals(-(10**9), 10**9, places=2),
    st.sampled_from([",.", ".,", " ,", "'.", "\xa0,"]),
    st.sampled_from(["{}", "${}", "{} €", "EUR {}", " {} "]),
)
def test_a_formatted_number_reads_back(value, marks, template):
    text = template.format(f"{value:,}".translate(str.maketrans(",.", marks)))
    readings = number_readings(text)
    assert readings[marks[1] == ","] == float(value)
    assert math.isnan(readings[marks[1] == "."])


@pytest.mark.parametrize(
    "text", ["1,2,3", "3; 4", "1 2", "60 - 69", "2-3", "1_000", "inf", "0x1F", "10²", "--5", "(5", "$", "1e999", "$5%"]
)
def test_what_is_not_a_number(text):
    assert np.isnan(number_readings(text)).all()


def test_the_short_cuts_agree_with_the_full_reading():
    rng = np.random.default_rng(0)
    texts = sorted({"".join(rng.choice(list("0011259..,,-e"), rng.integers(1, 8))) for _ in range(5000)})
    expected = [number_readings(text) for text in texts]
    schema = [{"name": "x", "type": "number", "required": True, "min": 0, "max": 1}]
    reader = CaseReader(["x"], schema, Notation(decimal="."))
    read = [reader.read({"x": [text]}, 1)[0]["x"] for text in texts]
    np.testing.assert_array_equal([x if isinstance(x, float) else math.nan for x in read], np.array(expected)[:, 0])
    np.testing.assert_array_equal(Column(pd.Series(texts)).as_numbers.readings, expected)


@given(
    st.datetimes(datetime(1970, 1, 1), datetime(2068, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%m/%d/%y", "%d %B %Y", "%a, %b %d, %Y", "%d-%b-%y"]),
    st.sampled_from(["", " %H:%M", "T%H:%M:%S+02:00", " %I:%M:%S %p"]),
)
def test_a_formatted_date_reads_back(moment, date_form, clock_form):
    text = moment.strftime(date_form + clock_form)
    expected = datetime.strptime(text, date_form + clock_form) - datetime(1970, 1, 1)
    seconds = date_of(text)[date_form.startswith("%m")] * 86400
    assert seconds == pytest.approx(expected.total_seconds(), abs=1e-3)  # rounding only


def test_order_and_groups():
    assert read_order(pd.Series(["10", "9", "100"])).argsort().tolist() == [1, 0, 2]
    assert read_order(pd.Series(["13/01/2024", "02/02/2023", "01/03/2024"])).argsort().tolist() == [1, 0, 2]
    with pytest.raises(DataError, match="'when' must hold numbers or dates"):
        read_order(pd.Series(["early", "late"], name="when"))
    assert read_groups(pd.Series(["Ann", "bo", " ann", ""])).tolist() == [0, 1, 0, -1]
