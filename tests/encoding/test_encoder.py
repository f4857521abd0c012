"""The encoder: its features, and its answer to every kind of input."""

import json
import math
import subprocess
import sys
from datetime import date, time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.preprocessing import StandardScaler

from prudent.errors import DataError, InputError
from prudent.storage import encoder_format
from prudent.storage.records import read_entry, write_entry
from prudent.tables import read_history
from tests.tables.shop import HISTORY, PROBLEM, fitted, problem_of, with_column

CLEAN, ENCODER = fitted(HISTORY)
TYPICAL = {entry["name"]: entry["typical"] for entry in ENCODER.schema()}


def features_of(name, features):
    return features[..., [source == name for source in ENCODER.sources]]


def answer(**changes):
    return ENCODER.encode(TYPICAL | changes)


def codes(encoded):
    return [notice.code for notice in encoded.notices]


def state_of(encoder):
    return write_entry(encoder_format.ENCODER, encoder, bytearray())


def test_training_and_serving_agree_after_storage():
    stored = read_entry(encoder_format.ENCODER, json.loads(json.dumps(state_of(ENCODER), allow_nan=False)), b"")
    features = ENCODER.transform(CLEAN.covariates)
    assert features.shape == (len(HISTORY), stored.width) == (len(HISTORY), len(stored.continuous))
    for frame in (CLEAN.covariates, HISTORY):
        np.testing.assert_array_equal([stored.encode(case).features for case in stored.cases(frame)], features)
    assert stored.schema() == ENCODER.schema()


def test_numbers_are_standardised_and_a_gap_is_the_mean_with_a_flag():
    rain = features_of("rain", ENCODER.transform(CLEAN.covariates))
    gaps = HISTORY.rain.isna()
    expected = np.nan_to_num(StandardScaler().fit_transform(HISTORY[["rain"]])[:, 0])
    np.testing.assert_allclose(rain, np.c_[expected, gaps - gaps.mean()], atol=1e-12)  # rounding only


@pytest.mark.parametrize("cells", [[0] * 497 + [1] * 3, ["a"] * 497 + ["b"] * 3, ["a", "c"] * 249 + ["b"] * 3])
def test_a_rare_value_is_no_further_away_than_a_common_one(cells):
    history, encoder = with_column(cells)
    features = encoder.transform(history.covariates)
    assert np.linalg.norm(features[0] - features[-1]) == pytest.approx(math.sqrt(2))
    assert not encoder.continuous.any()


def test_a_date_is_trend_season_and_weekday():
    days = pd.date_range("2021-01-01", periods=900)
    history, encoder = with_column(days)
    features = np.c_[encoder.transform(history.covariates), np.ones(900)]
    signal = np.arange(900) / 300 + np.cos(2 * np.pi * (days.day_of_year - 40) / 365.25) + (days.day_of_week >= 5)
    # The day of the year drifts from the mean year by less than a day.
    np.testing.assert_allclose(features @ np.linalg.lstsq(features, signal)[0], signal, atol=0.02)
    tomorrow, far = encoder.encode({"x": date(2023, 6, 20)}), encoder.encode({"x": "2030-01-01"})
    assert (codes(tomorrow), codes(far)) == ([], ["outside_history"])
    assert far.features[0] == features[-1, 0]


def test_bands_also_have_a_place_on_a_scale():
    _, encoder = with_column(["20 - 29", "40 - 49", "30 - 39"] * 5 + ["50+", "<20"])
    places = [encoder.encode({"x": band}).features[-1] for band in ("<20", "20 - 29", "30 - 39", "40 - 49", "50+")]
    assert (np.diff(places) > 0).all()
    assert not with_column(["2-3", "2-3.5", "1.7-2.8"] * 5)[1].continuous.any()


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        (["3", "4", "8", "3", "3; 4", "1", "3", "1 or 2"] * 5, "category"),
        (["1", "2", "3", "4+"] * 5, "category"),
        (["F"] * 9, "category"),
        (["yes", "no", "maybe"] * 3, "category"),
        (pd.Categorical([1, 2, 3] * 3), "category"),
        (["Y", "no", "TRUE", "", "0"], "boolean"),
        ([True, None, False], "boolean"),
        (["1.5", "unknown", "2", "n/a"], "number"),
        (["2024-01", "2024-02"], "date"),
    ],
)
def test_the_type_of_a_column(cells, kind):
    assert with_column(cells)[1].schema()[0]["type"] == kind


@pytest.mark.parametrize(
    "cells", [["oops"] + ["0", "1"] * 20, ["trace"] * 30 + [str(n / 7) for n in range(25)], [1.5, 2.5, "oops", 4]]
)
def test_words_never_turn_measurements_into_categories(cells):
    with pytest.raises(DataError, match="is not a number"):
        with_column(cells)
    assert with_column(cells, categorical=["x"])[1].schema()[0]["type"] == "category"


@pytest.mark.parametrize(
    "cells", [[3.0] * 40, ["a"] * 40, [None] * 40, [1.0, 2.0] + [None] * 38, [f"P{n}" for n in range(40)]]
)
def test_a_column_with_nothing_to_learn_is_reported_and_still_accepted(cells):
    history, encoder = with_column(cells)
    assert (encoder.transform(history.covariates).shape, codes(encoder)) == ((40, 0), ["unused_covariate"])
    assert len(encoder.encode({"x": 5}).features) == 0
    assert "P7" not in json.dumps(state_of(encoder))


def test_of_many_categories_each_has_a_level_and_a_rare_one_is_as_a_new_one():
    _, encoder = with_column([f"s{n}" for n in range(300)] * 3 + ["s299", "lone"])
    assert (encoder.width, codes(encoder)) == (101, ["many_categories"])
    late, rare, new = (encoder.encode({"x": label}) for label in ("s200", "lone", "never"))
    assert (codes(late), late.plain.tolist()) == ([], [201])
    assert (rare.notices, rare.plain.tolist(), rare.features.tolist()) == (new.notices, [-1], new.features.tolist())


def test_labels_that_look_like_numbers():
    _, encoder = with_column(["007", "250.0", "250.00"] * 3, categorical=["x"])
    features = {label: tuple(encoder.encode({"x": label}).features) for label in ("007", "250.0", "250.00", 7, 7.0)}
    assert features["007"] == features[7] and len(set(features.values())) == 3
    assert codes(encoder.encode({"x": 250})) == ["unseen_category"]


def test_labels_of_other_types():
    history, encoder = with_column([time(9), time(17)] * 3)
    encoded = [encoder.encode(case).features for case in encoder.cases(pd.DataFrame({"x": [time(9), time(17)] * 3}))]
    np.testing.assert_array_equal(encoded, encoder.transform(history.covariates))


def test_other_history_keeps_the_types_of_training():
    _, encoder = with_column(["3", "4", "3; 4"] * 5)
    expected = [encoder.encode({"x": label}).features for label in ("3", "4", "3; 4")]
    other = pd.DataFrame({"x": ["3", "4", "3; 4"], "z": 0, "y": 0})
    for table, schema in ((other, encoder.schema()), (other[:2], ())):
        covariates = read_history(problem_of("x"), table, schema).covariates
        np.testing.assert_array_equal(encoder.transform(covariates), expected[: len(table)])


def test_the_rows_kept_and_the_fingerprint():
    history = read_history(PROBLEM, HISTORY.assign(unit_cost=HISTORY.unit_cost.mask(HISTORY.index == 2)))
    assert history.source_rows[:3].tolist() == [0, 1, 3]
    assert history.fingerprint() == CLEAN.take(history.source_rows).fingerprint() != CLEAN.fingerprint()
    for name, value in {"region": "south", "rain": 99.0, "day": pd.Timestamp("2020-01-01"), "units": 1}.items():
        changed = HISTORY.assign(**{name: HISTORY[name].mask(HISTORY.index == 5, value)})
        assert read_history(PROBLEM, changed).fingerprint() != CLEAN.fingerprint()


@pytest.mark.parametrize(
    ("changes", "same_as", "warnings"),
    [
        ({"region": "  ZÜRICH "}, {"region": "Zürich"}, []),
        ({"store": 12.0}, {"store": "12"}, []),
        ({"promo": "Yes"}, {"promo": True}, []),
        ({"footfall": "1200"}, {"footfall": np.int64(1200)}, []),
        ({"share": "12.5%"}, {"share": 0.125}, []),
        ({"rain": "NA"}, {"rain": None}, []),
        ({"footfall": ""}, {"footfall": None}, ["missing_value"]),
        ({"region": "Atlantis"}, {"region": None}, ["unseen_category"]),
        ({"footfall": 1e300}, {"footfall": 1e9}, ["outside_history"]),
    ],
)
def test_inputs_that_are_answered(changes, same_as, warnings):
    np.testing.assert_array_equal(answer(**changes).features, answer(**same_as).features)
    assert codes(answer(**changes)) == warnings
    assert "Atlantis" not in str(answer(**changes).notices)


@pytest.mark.parametrize(
    ("name", "value", "code"),
    [
        ("footfal", 4242, "unknown_covariate"),
        ("unit_cost", None, "missing_covariate"),
        *(
            ("rain", value, "invalid_covariate")
            for value in (math.nan, math.inf, "NaN", 10**400, "x4242", True, [4242])
        ),
        ("rain", "4,242 mm", "invalid_covariate"),
        ("promo", 4242, "invalid_covariate"),
        ("region", {"a": 4242}, "invalid_covariate"),
        ("region", math.nan, "invalid_covariate"),
        ("region", pd.NaT, "invalid_covariate"),
        ("day", "01/02/4242", "invalid_covariate"),
        ("day", 4242, "invalid_covariate"),
    ],
)
def test_inputs_that_are_refused_without_an_echo(name, value, code):
    with pytest.raises(InputError, match=name) as caught:
        answer(**{name: value})
    assert (caught.value.code, caught.value.field) == (code, name)
    assert "242" not in str(caught.value)


def test_a_covariate_may_be_left_out_only_if_the_history_had_gaps():
    encoded = ENCODER.encode({name: value for name, value in TYPICAL.items() if name != "rain"})
    assert math.isnan(encoded.numbers["rain"]) and not encoded.notices
    assert list(encoded.numbers) == ["unit_cost", "footfall", "share", "promo", "rain"]
    with pytest.raises(InputError, match="'region' is required"):
        ENCODER.encode({name: value for name, value in TYPICAL.items() if name != "region"})


@given(st.one_of(st.floats(), st.integers(), st.text(), st.text("0129-/.,:%e ()$T"), st.datetimes(), st.binary()))
def test_any_value_gives_finite_features_or_an_input_error(value):
    for name in TYPICAL:
        try:
            assert np.isfinite(answer(**{name: value}).features).all()
        except InputError as error:
            assert error.field == name


def test_serving_imports_no_table_library():
    script = (
        "import json, sys;  state, case = json.load(sys.stdin);"
        "from prudent.storage.encoder_format import ENCODER; from prudent.storage.records import read_entry;"
        "read_entry(ENCODER, state, b'').encode(case); assert not {'pandas', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], input=json.dumps([state_of(ENCODER), TYPICAL]).encode(), check=True)
