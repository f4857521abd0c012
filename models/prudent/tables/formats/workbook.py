"""One sheet of a workbook: xlsx, xls or ods."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import IO, Any
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from prudent.errors import DataError
from prudent.results import Notice
from prudent.tables.cells import Formatted, fold
from prudent.tables.formats.batches import Reading, Record
from prudent.tables.formats.limits import CELL, SHEET, check_expansion
from prudent.tables.formats.sheet_survey import Units, survey


def sheet_records(stream: IO[bytes], size: int, reading: Reading) -> Iterator[Record]:
    reading.is_workbook = True
    surveys: dict[str, Units] = {}
    try:
        with ExitStack() as stack:
            archive = stack.enter_context(zipfile.ZipFile(stream)) if zipfile.is_zipfile(stream) else None
            reading.hides_percent = not archive or "xl/workbook.xml" not in archive.namelist()
            if archive:
                check_expansion(sum(part.file_size for part in archive.infolist()), size)
            stream.seek(0)
            workbook = stack.enter_context(CalamineWorkbook.from_filelike(stream))

            def load(name: str) -> CalamineSheet:
                surveys[name] = survey(archive, name) if archive else {}
                return workbook.get_sheet_by_name(name)

            sheet = _chosen_sheet(workbook, load, reading)
    except (CalamineError, zipfile.BadZipFile, zlib.error, ParseError) as error:
        raise DataError(
            f"It cannot be opened as a workbook ({error}). Remove any password, or save it again as xlsx or CSV."
        ) from None
    if sheet.start is None:
        return
    SHEET.check(sheet.height * sheet.width)
    units, longest, left_edge = surveys[sheet.name], CELL.value, sheet.start[1]
    # A value merged down a column belongs to each of its rows.
    starts: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right:
            # iter_rows begins at the sheet's first row, but at the first column in use.
            starts.setdefault(top, []).append((left - left_edge, bottom))
    carried: dict[int, tuple[int, Any]] = {}
    rows: Iterator[list[Any]] = sheet.iter_rows()
    for row, cells in enumerate(rows):
        for column, unit in units.get(row, ()):
            if 0 <= (place := column - left_edge) < len(cells) and type(cells[place]) in (int, float):
                cells[place] = Formatted(cells[place], unit)
        if any(len(cell) > longest for cell in filter(None, cells) if type(cell) is str):
            raise CELL.refusal(f"See row {row + 1}.")
        carried.update({place: (last, cells[place]) for place, last in starts.get(row, ()) if 0 <= place < len(cells)})
        for place, (last, value) in carried.items():
            if row <= last:
                cells[place] = value
        yield row + 1, cells


def _chosen_sheet(workbook: CalamineWorkbook, load: Callable[[str], CalamineSheet], reading: Reading) -> CalamineSheet:
    worksheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    listed = ", ".join(f"'{sheet.name}'" for sheet in worksheets)
    if (wanted := reading.options.sheet) is not None:
        for sheet in worksheets:
            if fold(sheet.name) == fold(wanted):
                return load(sheet.name)
        raise DataError(f"It has no sheet '{wanted}'. Its sheets are {listed}.", field="sheet")
    visible = (load(each.name) for each in worksheets if each.visible == SheetVisibleEnum.Visible)
    filled = [sheet for sheet in visible if sheet.start is not None]
    tables = [sheet for sheet in filled if sheet.height > 1 and sheet.width > 1] or filled
    if not tables:
        raise DataError("It is empty.")
    if len(tables) > 1:
        raise DataError(f"It has several sheets: {listed}. Choose one with --sheet.", field="sheet")
    if len(filled) > 1:
        reading.notices.append(Notice("assumed_sheet", None, f"Read the sheet '{tables[0].name}', of {listed}."))
    return tables[0]
