"""What calamine does not tell of an xlsx sheet: its extent before it is loaded, and which numbers show a unit.

Calamine reserves memory for the whole rectangle of a sheet, so one stray cell far away would take gigabytes.
"""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from prudent.tables.figures import is_money, unit_key
from prudent.tables.formats import limits

_BLOCK = 1 << 22
_ROOT = re.compile(rb"<(\w+:)?worksheet\b")
# A cell that has content. The patterns below take the sheet's namespace prefix, if it has one.
_CELL = rb'<%sc (?:[^>]*? )?r="([A-Z]{1,3})([0-9]{1,8})"[^>]*(?<!/)>(?!</)'
_STYLED = rb'<%sc (?=(?:[^>]*? )?s="(%s)")(?:[^>]*? )?r="([A-Z]{1,3})([0-9]{1,8})"'
_BUILT_IN = {"9": "0%", "10": "0.00%"}

Units = dict[int, list[tuple[int, str]]]  # by row, each cell's column and unit; both count from 0


def survey(archive: zipfile.ZipFile, name: str) -> Units:
    """Raises DataError if the sheet is over a limit."""
    part = _sheet_part(archive, name)
    if part is None:
        return {}
    styles, units = _style_units(archive), Units()
    filled, rows, columns, prefix = 0, set[int](), set[int](), None
    for block in _blocks(archive, part):
        if prefix is None:
            prefix = (root[1] or b"") if (root := _ROOT.search(block)) else b""
        if not (cells := re.findall(_CELL % prefix, block)):
            continue
        filled += len(cells)
        letters, numbers = (set(each) for each in zip(*cells, strict=True))
        rows.update((min(map(int, numbers)), max(map(int, numbers))))
        columns.update(map(_column, letters))
        extent = (max(rows) - min(rows) + 1) * (max(columns) - min(columns) + 1)
        advice = f"Sheet '{name}' reaches row {max(rows):,} and column {max(columns) + 1:,}. Delete any stray cells."
        limits.EMPTY.check(extent - filled, advice)
        limits.SHEET.check(extent, advice)
        for style, letter, number in re.findall(_STYLED % (prefix, b"|".join(styles)), block) if styles else ():
            units.setdefault(int(number) - 1, []).append((_column(letter), styles[style]))
    return units


def _blocks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """Cut between tags."""
    with archive.open(part) as stream:
        rest = b""
        while block := stream.read(_BLOCK):
            whole, bracket, after = (rest + block).rpartition(b"<")
            yield whole
            rest = bracket + after[:1000]


def _column(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - 64
    return number - 1


def _elements(archive: zipfile.ZipFile, part: str, path: str) -> list[ElementTree.Element]:
    return ElementTree.fromstring(archive.read(part)).findall(path) if part in archive.namelist() else []


def _sheet_part(archive: zipfile.ZipFile, name: str) -> str | None:
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "{*}Relationship")
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in _elements(archive, "xl/workbook.xml", "{*}sheets/{*}sheet"):
        if sheet.get("name") == name:
            target = next((targets.get(link, "") for key, link in sheet.items() if key.endswith("}id")), "")
            part = "xl/" + target.removeprefix("/").removeprefix("xl/")
            return part if part in archive.namelist() else None
    return None


def _style_units(archive: zipfile.ZipFile) -> dict[bytes, str]:
    formats = _elements(archive, "xl/styles.xml", "{*}numFmts/{*}numFmt")
    codes = _BUILT_IN | {each.get("numFmtId", ""): each.get("formatCode", "") for each in formats}
    styles = _elements(archive, "xl/styles.xml", "{*}cellXfs/{*}xf")
    units = (_unit(codes.get(style.get("numFmtId", ""), "")) for style in styles)
    return {b"%d" % place: unit for place, unit in enumerate(units) if unit}


def _unit(code: str) -> str | None:
    """A % in quotes is only decoration, and scales nothing."""
    code = re.sub(r"[_*].", "", code.partition(";")[0])
    if "%" in re.sub(r'"[^"]*"|\\.|\[[^]]*\]', "", code):
        return "%"
    signs = re.findall(r'\[\$([^]-]*)[^]]*\]|"([^"]*)"|([$€£¥₹])', code)
    return next((sign for sign in ("".join(each).strip() for each in signs) if is_money(unit_key(sign))), None)
