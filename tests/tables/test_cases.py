"""Cases stream from a file, and a bad row spoils no other."""

import tracemalloc

import pytest

from prudent.errors import DataError, PrudentError
from prudent.tables import read_cases
from tests.tables.shop import cases_in, with_column

SCHEMA = [
    {"name": "weight", "type": "number", "required": True, "min": 40, "max": 120},
    {"name": "quality", "type": "category", "required": False, "categories": ["average", "good"]},
]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "cases").write_text(text)
        return tmp_path / "cases"

    return write


def test_cells_pass_through_as_typed(file):
    (batch,) = read_cases(file('id,Weight,,id,quality\n007," 70.50",=1+1,NA,good\n'), SCHEMA)
    assert batch.columns == ["id", "Weight", "unnamed_3", "id_2", "quality"]
    assert batch.cells == [["007", " 70.50", "=1+1", "NA", "good"]]
    assert batch.cases == [{"weight": 70.5, "quality": "good"}]


def test_a_bad_row_gets_its_reason_and_no_value_is_repeated(file):
    cases = cases_in(
        file('quality,weight\ngood,70\ngood,71,5\n5\ngood,"1,234"\ngood,55%\naverage,72\n'), SCHEMA, rows=2
    )
    assert [case["weight"] for case in (cases[0], cases[5])] == [70, 72]
    for error, reason in zip(cases[1:5], ("Row 3 has 3 cells", "Row 4 has fewer", "--decimal", "% sign"), strict=True):
        assert isinstance(error, PrudentError)
        assert reason in str(error)
        assert not any(value in str(error) for value in ("71", "234", "55"))


def test_a_bad_json_line_spoils_no_other(file):
    first, bad, last = cases_in(file('{"weight": 70}\n{"weight": \n{"Weight": 72, "quality": "good"}'), SCHEMA)
    assert (first, last) == ({"weight": 70, "quality": None}, {"weight": 72, "quality": "good"})
    assert "Row 2 is not valid JSON" in str(bad)


def test_a_decimal_mark_once_shown_holds_for_later_batches(file):
    first, _, late, odd = cases_in(file("weight;quality\n70,5;a\n71;a\n72,125;a\n73.5;a"), SCHEMA, rows=2)
    assert (first["weight"], late["weight"]) == (70.5, 72.125)
    assert "not written like the rest" in str(odd)


def test_absent_columns(file):
    with pytest.raises(DataError, match="no column 'weight'"):
        cases_in(file("quality,mass\ngood,70"), SCHEMA)
    with pytest.raises(DataError, match="no column 'quality', but has 'qualty'"):
        cases_in(file("weight,qualty\n70,good"), SCHEMA)
    (batch,) = read_cases(file("weight\n70"), SCHEMA)
    assert (batch.cases, [notice.field for notice in batch.notices]) == ([{"weight": 70}], ["quality"])


def test_rows_that_are_left_out_are_reported(file):
    batches = list(read_cases(file("quality,weight\ngood,70\nTotal,70"), SCHEMA, rows=1))
    assert [len(batch.cases) for batch in batches] == [1, 0]
    assert "row 3" in batches[1].notices[0].message


def test_an_empty_cell_is_a_case_in_a_table_of_one_column(file):
    schema = with_column([1.0, None, 3.0])[1].schema()
    assert cases_in(file('x\n1\n""\n3\n""\n'), schema) == [{"x": 1}, {"x": None}, {"x": 3}, {"x": None}]


def test_a_header_alone_gives_an_empty_batch(file):
    (batch,) = read_cases(file("weight,quality\n"), SCHEMA)
    assert (batch.columns, batch.cells, batch.cases) == (["weight", "quality"], [], [])


def test_memory_does_not_grow_with_the_file(file):
    def peak(rows):
        path = file("weight,quality,note\n" + "".join(f"{row}.5,good,{'x' * 1000}\n" for row in range(rows)))
        tracemalloc.start()
        try:
            assert sum(len(batch.cases) for batch in read_cases(path, SCHEMA, rows=500)) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Holding the file would take four times as much.
    assert peak(12_000) < 1.5 * peak(3000)
