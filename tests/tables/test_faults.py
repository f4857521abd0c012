"""A table that is ambiguous or damaged gets a message that names the cause, and the option that settles it."""

import pandas as pd
import pytest
import xlsxwriter

from prudent.errors import DataError, InputError
from prudent.tables import ReadOptions, describe_columns, read_history, read_table, table_notices
from tests.tables.shop import HISTORY, history_in, problem_of


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_history(problem_of("x"), read_table(tmp_path / "t.csv", ReadOptions(**options)))

    return read


@pytest.mark.parametrize(
    ("content", "message", "options", "settled"),
    [
        ('x,z,y\n"1,234",1,1\n950,1,1', "row 2: '1,234' .*--decimal", {"decimal": "."}, 1234),
        ('x,z,y\n"1,234",1,1\n950,1,1', "row 2: '1,234' .*--decimal", {"decimal": ","}, 1.234),
        ("x;z;y\n1.234;1;1\n950;1;1", "row 2: '1.234' .*--decimal", {"decimal": ","}, 1234),
        ("x,z,y\n01/02/2024,1,1", "row 2: .*--date-order", {"date_order": "dmy"}, pd.Timestamp("2024-02-01")),
        ("x,z,y\n01/02/2024,1,1", "row 2: .*--date-order", {"date_order": "mdy"}, pd.Timestamp("2024-01-02")),
        ("x,z,y\nМосква,1,1".encode("cp1251"), "Line 2 .*--encoding", {"encoding": "cp1251"}, "Москва"),  # noqa: RUF001
        ("x,z,y\nWrocław,1,1".encode("cp1250"), "Line 2 .*--encoding", {"encoding": "cp1250"}, "Wrocław"),
        ("x:z:y\n3:1:1", "--separator", {"separator": ":"}, 3),
        ("year,2024,1\nx,z,y\n3,1,1", "--header-row", {"header_row": 2}, 3),
    ],
)
def test_an_option_settles_what_is_ambiguous(read, content, message, options, settled):
    with pytest.raises(DataError, match=message):
        read(content)
    assert read(content, **options).covariates["x"][0] == settled


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,z,y\n", "no rows"),
        ("xx,z,y\n1,1,1", "no column 'x'. The nearest known name is 'xx'"),
        ("x,z,y,x\n1,1,1,2", "Columns 1 and 4 are both named 'x'"),
        ("x,z,y\n1,1,1\n\n2,1,5,1", "Row 4 has 4 cells, but the header has 3"),
        ('x,z,y\n1,1,1\n"2,1,1\n3,1,1', "Row 3 has a quote"),
        ("x,z,y\n1,1,1\n2,1,1\npending,1,1\n4,1,1", "Column 'x', row 4: 'pending' is not a number.*'categorical'"),
        ("x,z,y\n1,1,1\n2,oops,1", "Column 'z', row 3: 'oops' is not a number"),
        ("x,z,y\n1,1,1\n2,1,1e300", "Column 'y', row 3: .* too large"),
        ("x;z;y\n1,5;1;1\n2,5;1;1\n3.5;1;1", "row 4: '3.5' does not fit the decimal mark"),
        ("x,z,y\n13/01/2024,1,1\n14/01/2024,1,1\n01/15/2024,1,1", "row 4: .* does not fit the date order"),
        ("x,z,y\n2024-01-30,1,1\n2024-01-31,1,1\n2024-02-30,1,1", "row 4: '2024-02-30' is not a date"),
        ("x,z,y\n1,$1,1\n2,€1,1", "row 3: '€1' is in another unit"),
        ("x,z,y\n12%,1,1\n15,1,1", "row 3: '15' has no % sign"),
        ("x,z,y\n1,,1\n2,1,", "None of the 2 rows can be used"),
        ("x,z,y\nZürich,1,1\n".encode() + b"caf\xe9,1,1", "Line 3 .*mixes encodings"),
        ("x,z,y\n1,1,1".encode("utf-16")[:-1], "not utf-16 text"),
        (b"x,z,y\n1\0,1,1", "Line 2 holds a NUL byte"),
        (b"PK\x03\x04 cut short", "cannot be opened as a workbook"),
        (b"PAR1\x15\x00 cut short", "damaged Parquet"),
        (b"\x1f\x8b\x08 cut short", "Cannot read"),
        (b"SQLite format 3\0", "--query"),
        ("<html><table>", "web page"),
        ('{"x": 1, "z": 1, "y": 1}\n{"x": 2,', "Row 2 is not valid JSON"),
        ('{"x": 1, "z": 1, "y": 1}\n{"x": 1, "x": 2}', "Row 2 .*same key twice"),
        ('{"x": "\\ud83d", "z": 1, "y": 1}\n{"x": 1}', "Row 1 .*half of a character"),
        ('{"x": [1], "z": 1, "y": 1}', "row 1: .* is not a single value"),
    ],
)
def test_a_fault_is_named_with_its_row(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "rows", "code", "message"),
    [
        ("x,z,y\n1,1,1\n2,,1\n3,1,NA\n,1,1", 2, "rows_dropped", "2 of 4 rows (row 3, 4)"),
        ("Sales\nx,z,y\n1,1,1", 1, "rows_skipped", "Row 2 was read as the header"),
        ("x,z,y\na,1,1\nb,1,1\nTotal,2,2", 2, "rows_skipped", "row 4"),
        ("x,z,y\n" + "".join(f"{n},1,10\n" for n in range(12)) + ",12,120", 12, "rows_skipped", "row 14"),
        ("z,y,x\n1,1,1\n1,1", 2, "short_rows", "row 3"),
        ("x,z,y\ncafé,1,1".encode("cp1252"), 1, "assumed_encoding", "gives é."),
        ("x,z,y\n12%,1,1", 1, "percent", "0.12"),
        ("x,z,y\n-999,1,1\n" + "".join(f"{n},1,1\n" for n in range(12)), 13, "suspect_value", "-999"),
    ],
)
def test_what_is_assumed_or_left_out_is_reported(read, content, rows, code, message):
    history = read(content)
    (notice,) = history.notices
    assert (len(history), notice.code) == (rows, code)
    assert message in notice.message


def test_a_spreadsheets_day_count_is_pointed_out():
    assert [notice.code for notice in history_in(HISTORY.assign(day=45_000)).notices] == ["date_as_number"]


def test_a_category_named_total_is_kept(read):
    assert list(read("x,z,y\nTotal,1,1\nShell,1,1\nTotal,1,1").covariates["x"]) == ["Total", "Shell", "Total"]


def test_a_fault_in_an_unused_column_stops_nothing(read):
    assert len(read('x,z,y,w,w\n1,1,1,"1,234",01/02/2024\n2,1,1,oops,')) == 2


@pytest.mark.parametrize("options", [{"encoding": "utf-9"}, {"separator": ";;"}, {"decimal": "x"}, {"header_row": 0}])
def test_bad_options(options):
    with pytest.raises(InputError) as caught:
        ReadOptions(**options)
    assert caught.value.field in options


def test_a_missing_file(tmp_path):
    with pytest.raises(DataError, match=r"Cannot read .*nothing\.csv: No such file"):
        read_table(tmp_path / "nothing.csv")


def test_sheets_and_merged_cells(tmp_path):
    def workbook(*tables):
        with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
            book.add_worksheet("Notes").write(0, 0, "Read me")
            for name in tables:
                sheet = book.add_worksheet(name)
                sheet.write_row(2, 1, ["x", "z"])
                sheet.merge_range(3, 1, 4, 1, name)
                sheet.write_column(3, 2, [1, 2, 3])
        return tmp_path / "t.xlsx"

    table = read_table(workbook("May"))
    assert table["x"].to_dict() == {4: "May", 5: "May", 6: ""}
    assert [notice.code for notice in table_notices(table)] == ["assumed_sheet"]
    with pytest.raises(DataError, match=r"'May', 'June'\. Choose one with --sheet"):
        read_table(workbook("May", "June"))
    assert read_table(tmp_path / "t.xlsx", ReadOptions(sheet="june"))["x"][4] == "June"
    with pytest.raises(DataError, match="no sheet 'July'"):
        read_table(tmp_path / "t.xlsx", ReadOptions(sheet="July"))


def test_describing_columns():
    table = HISTORY.assign(
        line=range(len(HISTORY)),
        code=[f"P-{row}" for row in range(len(HISTORY))],
        note=[f"said that it was {row} days late" for row in range(len(HISTORY))],
        nothing="",
        dirty=["oops", *HISTORY.price[1:]],
    )
    found = {column.name: column for column in describe_columns(table)}
    assert {name: found[name].kind for name in ("id", "line", "code", "note", "nothing", "day", "promo", "region")} == {
        **dict.fromkeys(("id", "line", "code"), "identifier"),
        "note": "text",
        "nothing": "empty",
        "day": "date",
        "promo": "boolean",
        "region": "category",
    }
    units = found["units"]
    assert (units.kind, units.low, units.high, units.whole) == (
        "number",
        HISTORY.units.min(),
        HISTORY.units.max(),
        True,
    )
    assert found["rain"].filled == HISTORY.rain.count()
    assert "'oops'" in found["dirty"].fault


def test_the_iwpc_file_loads_untouched(real_data):
    table = read_table(real_data / "iwpc.csv")
    found = {column.name: column for column in describe_columns(table)}
    assert (table.shape, table_notices(table)) == ((5700, 63), [])
    assert not any(column.fault for column in found.values())
    names = ("PharmGKB Subject ID", "Medications", "Indication for Warfarin Treatment", "Weight (kg)")
    assert [found[name].kind for name in names] == ["identifier", "text", "category", "number"]
