"""One sheet of a workbook: xlsx, xls or ods."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO, Any

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from prudent.errors import DataError
from prudent.results import Notice
from prudent.tables.cells import fold
from prudent.tables.formats.batches import Reading, Record


def sheet_records(stream: IO[bytes], reading: Reading) -> Iterator[Record]:
    try:
        with CalamineWorkbook.from_filelike(stream) as workbook:
            sheet = _chosen_sheet(workbook, reading)
    except CalamineError as error:
        raise DataError(
            f"It cannot be opened as a workbook ({error}). Unpack it if it is an archive, remove any password, "
            "or save it again as xlsx or CSV."
        ) from None
    if sheet.start is None:
        return
    # A value merged down a column belongs to each of its rows.
    starts: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right:
            # iter_rows begins at the sheet's first row, but at the first column in use.
            starts.setdefault(top, []).append((left - sheet.start[1], bottom))
    carried: dict[int, tuple[int, Any]] = {}
    for row, cells in enumerate(sheet.iter_rows()):
        carried.update({place: (last, cells[place]) for place, last in starts.get(row, ()) if 0 <= place < len(cells)})
        for place, (last, value) in carried.items():
            if row <= last:
                cells[place] = value
        yield row + 1, cells


def _chosen_sheet(workbook: CalamineWorkbook, reading: Reading) -> CalamineSheet:
    worksheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    listed = ", ".join(f"'{sheet.name}'" for sheet in worksheets)
    if (wanted := reading.options.sheet) is not None:
        for sheet in worksheets:
            if fold(sheet.name) == fold(wanted):
                return workbook.get_sheet_by_name(sheet.name)
        raise DataError(f"It has no sheet '{wanted}'. Its sheets are {listed}.", field="sheet")
    visible = (workbook.get_sheet_by_name(each.name) for each in worksheets if each.visible == SheetVisibleEnum.Visible)
    filled = [sheet for sheet in visible if sheet.start is not None]
    tables = [sheet for sheet in filled if sheet.height > 1 and sheet.width > 1] or filled
    if not tables:
        raise DataError("It is empty.")
    if len(tables) > 1:
        raise DataError(f"It has several sheets: {listed}. Choose one with --sheet.", field="sheet")
    if len(filled) > 1:
        reading.notices.append(Notice("assumed_sheet", None, f"Read the sheet '{tables[0].name}', of {listed}."))
    return tables[0]
