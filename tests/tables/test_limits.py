"""Each limit refuses by name, and its variable raises it."""

import bz2
import gzip

import pandas as pd
import pytest
import xlsxwriter

from prudent.errors import DataError, InputError
from prudent.tables import read_table
from prudent.tables.formats import limits
from tests.tables.test_forms import FORMS

TABLE = pd.DataFrame({"a": ["x" * 50] * 30, **dict.fromkeys("bcdef", 1)})


@pytest.mark.parametrize(
    ("variable", "forms"),
    [
        ("PRUDENT_MAX_COLUMNS", ["csv", "json lines", "parquet", "xlsx"]),
        ("PRUDENT_MAX_ROWS", ["csv", "old mac", "json lines", "json array", "parquet"]),
        ("PRUDENT_MAX_LINE_LENGTH", ["csv", "json lines"]),
        ("PRUDENT_MAX_CELL_LENGTH", ["csv", "json lines", "parquet", "xlsx"]),
        ("PRUDENT_MAX_JSON_LENGTH", ["json array"]),
        ("PRUDENT_MAX_SHEET_CELLS", ["xlsx"]),
    ],
)
def test_a_limit(tmp_path, monkeypatch, variable, forms):
    for form in forms:
        (tmp_path / "t").write_bytes(FORMS[form](TABLE))
        monkeypatch.setenv(variable, "5")
        with pytest.raises(DataError, match=f"limit of 5 .*{variable}") as caught:
            read_table(tmp_path / "t")
        assert caught.value.code == "limit_exceeded"
        monkeypatch.setenv(variable, "2000000")
        assert read_table(tmp_path / "t").shape == TABLE.shape


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_expansion(tmp_path, monkeypatch, pack):
    (tmp_path / "t").write_bytes(pack(b"a,b\n" + (b"x" * 1000 + b",1\n") * 2000))
    monkeypatch.setattr(limits, "_FREE_BYTES", 1000)
    with pytest.raises(DataError, match="PRUDENT_MAX_EXPANSION"):
        read_table(tmp_path / "t")
    monkeypatch.setenv("PRUDENT_MAX_EXPANSION", "1000000")
    assert len(read_table(tmp_path / "t")) == 2000


def test_a_stray_cell_is_refused_before_the_sheet_is_loaded_and_a_stray_format_is_not(tmp_path):
    def sheet_with(stray):
        with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["a", "b"])
            sheet.write_row(1, 0, [1, 2])
            sheet.write("XFD1048576", stray, book.add_format({"bold": True}))
        return tmp_path / "t.xlsx"

    with pytest.raises(DataError, match=r"row 1,048,576 and column 16,384.*PRUDENT_MAX_EMPTY_CELLS"):
        read_table(sheet_with("x"))
    assert read_table(sheet_with(None)).shape == (1, 2)


def test_a_setting_that_is_no_number(tmp_path, monkeypatch):
    monkeypatch.setenv("PRUDENT_MAX_COLUMNS", "many")
    with pytest.raises(InputError, match="PRUDENT_MAX_COLUMNS must be a whole number"):
        read_table(TABLE)


def test_a_wide_history_keeps_the_columns_that_are_used(tmp_path):
    pd.DataFrame([range(500)]).add_prefix("c").to_csv(tmp_path / "t", index=False)
    assert read_table(tmp_path / "t", names=["C400"]).iloc[0].to_dict() == {f"c{n}": str(n) for n in (0, 1, 2, 400)}
