"""The rows of a sheet of an xlsx, xls or ods workbook."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

from ...arguments import quoted
from ...errors import DataError
from .layout import Rows
from .numerals import is_numeral

MAX_UNPACKED_BYTES = 500 * 2**20
_MAX_COLUMNS = 1000
# A sheet is held as a rectangle, which one stray cell far away would make vast.
_MAX_CELLS = 50_000_000

_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d+)"')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\s([^>]*)><(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)"
    rb"\s*(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</"
)
_ERROR = re.compile(rb'<(?:\w+:)?c\s([^>]*\bt="e"[^>]*)>(?:<f[^>]*/>|<f.*?</f>)?<v>(#[^<]*)<')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\s[^>]*\bhidden="(?:1|true)"')
_HIDDEN_ODS_ROW = re.compile(rb'<table:table-row\s[^>]*visibility="(?:collapse|filter)"')


def sheet_rows(raw: bytes, sheet: str | int | None, notes: list[str]) -> Rows:
    from python_calamine import CalamineWorkbook

    try:
        sources = _sheet_sources(raw)
        for source in sources.values():
            _check_extent(source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        tables = {name: each.to_python(skip_empty_area=False) for name, each in sheets.items()}
    except DataError:
        raise
    except Exception as error:  # the zip, XML and workbook readers each have their own
        raise DataError(
            f"The file is not a readable xlsx, xls or ods workbook, or has a password ({error}). "
            "Save it as plain xlsx or CSV."
        ) from None
    name = _chosen(tables, sheet, notes)
    source = sources.get(name, sources.get("", b""))
    _refuse_missing_values(source)
    if hidden := len(_HIDDEN_ROW.findall(source)) + len(_HIDDEN_ODS_ROW.findall(source)):
        notes.append(f"Read the hidden or filtered rows ({hidden}) with the others.")
    _fill_merged(tables[name], sheets[name].merged_cell_ranges or [], notes)
    return _rows(tables[name], notes)


def _sheet_sources(raw: bytes) -> dict[str, bytes]:
    """The XML of each xlsx sheet, or under "" that of an ods file, for what its values omit."""
    if not raw.startswith(b"PK"):
        return {}
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise DataError(
            f"The workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB. "
            "Load it with pandas."
        )
    if "content.xml" in archive.namelist():
        return {"": archive.read("content.xml")}
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): link.get("Target", "") for link in links}
    sources = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        path = paths[next(value for key, value in sheet.items() if key.endswith("}id"))]
        sources[sheet.get("name", "")] = archive.read(path[1:] if path[0] == "/" else f"xl/{path}")
    return sources


def _check_extent(source: bytes) -> None:
    places = _CELL.findall(source)
    if places:
        letters = max((column for column, _ in places), key=lambda name: (len(name), name))
        width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
        if width * int(places[-1][1]) > _MAX_CELLS:
            raise DataError(
                f"A sheet reaches to column {letters.decode()} and row {int(places[-1][1]):,}, "
                "past "
                f"the limit of {_MAX_CELLS:,} cells. Delete the stray cells, or save it as CSV."
            )


def _refuse_missing_values(source: bytes) -> None:
    """Refuse cells that would come back empty, and so pass for an open end or a survivor."""

    def place(attributes: bytes) -> str:
        found = re.search(rb'\br="(\w+)"', attributes)
        return f"The cell {found[1].decode()}" if found else "A cell"

    for attributes in _FORMULA.findall(source):
        if b't="str"' not in attributes:  # that is a formula whose value is empty text
            raise DataError(
                f"{place(attributes)} holds a formula that was never calculated. Open the "
                "workbook in a spreadsheet program, and save it again."
            )
    for attributes, error in _ERROR.findall(source):
        if error != b"#N/A":
            raise DataError(
                f"{place(attributes)} holds the error {error.decode()}. Correct its formula."
            )


def _chosen(tables: dict[str, list[list[Any]]], sheet: str | int | None, notes: list[str]) -> str:
    if sheet is None:
        held = [
            name
            for name, table in tables.items()
            if any(is_numeral(_cell(c)) or isinstance(c, datetime.date) for r in table for c in r)
        ]
        if len(held) != 1:
            raise DataError(
                f"The sheets {quoted(held)} all hold numbers. Choose one with sheet= (--sheet)."
                if held
                else "No sheet holds a number. Check that it is the right file."
            )
        sheet = held[0]
        if len(tables) > 1:
            notes.append(f"Read the sheet {sheet!r}, the only one with numbers.")
    elif isinstance(sheet, int) and 0 <= sheet < len(tables):
        sheet = list(tables)[sheet]
    if not any(_cell(cell) != "" for row in tables.get(str(sheet), []) for cell in row):
        raise DataError(f"There is no sheet {sheet!r} with data. The sheets are {quoted(tables)}.")
    return str(sheet)


def _fill_merged(table: list[list[Any]], ranges: list[Any], notes: list[str]) -> None:
    """Cells that are merged down a column all hold the value. Across, they are a title."""
    down = [(top, column, last) for (top, column), (last, _) in ranges if top < last]
    for top, column, last in down:
        for row in table[top + 1 : last + 1]:
            if column < len(row) and any(cell != "" for cell in row):
                row[column] = table[top][column]
    if down:
        notes.append("Gave the value of each merged cell to all of its rows.")


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(hours=1)
    if type(value) is datetime.date:
        return datetime.datetime.combine(value, datetime.time())
    return value


def _rows(table: list[list[Any]], notes: list[str]) -> Rows:
    if any(isinstance(c, datetime.timedelta | datetime.time) for row in table for c in row):
        notes.append("Read the cells of elapsed time as hours.")
    rows = [(line, [_cell(value) for value in values]) for line, values in enumerate(table, 1)]
    filled = {line: [j for j, cell in enumerate(cells) if cell != ""] for line, cells in rows}
    for line, places in filled.items():
        if places and places[-1] >= _MAX_COLUMNS:
            raise DataError(
                f"Line {line} has more than the limit of {_MAX_COLUMNS:,} columns. Put times "
                "down a column."
            )
    margin = min(places[0] for places in filled.values() if places)
    width = max(places[-1] for places in filled.values() if places) + 1
    return [(line, cells[margin:width]) for line, cells in rows if filled[line]]
