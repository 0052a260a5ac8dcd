"""The rows of a sheet of an xlsx, xls or ods workbook."""

from __future__ import annotations

import datetime
import io
import zipfile
from typing import Any

from ... import remedies
from ...arguments import quoted
from ...errors import DataError
from ..core.aliases import Cell, Lines
from . import ods, xls, xlsx
from .elapsed import restore_elapsed_times
from .numerals import is_numeral
from .scan import Merged, Scan

MAX_UNPACKED_BYTES = 500 * 2**20
_MAX_COLUMNS = 1000


def sheet_rows(raw: bytes, sheet: str | int | None, notes: list[str]) -> tuple[Lines, list[Merged]]:
    """The rows that hold anything, and the merged cells, with columns counted as in those rows."""
    from python_calamine import CalamineWorkbook

    try:
        scans = _scans(raw)
        for scan in scans:
            scan.check_extent()
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        tables: dict[str, Any] = {
            name: each.to_python(skip_empty_area=False) for name, each in sheets.items()
        }
    except DataError:
        raise
    except Exception as error:  # the zip, XML and workbook readers each have their own
        raise DataError(
            f"The file is not a readable xlsx, xls or ods workbook, or has a password ({error}). "
            "Save it as plain xlsx or CSV."
        ) from None
    name = _chosen(tables, sheet, notes)
    scan = dict(zip(sheets, scans, strict=False)).get(name, Scan())
    if scan.fault:
        raise DataError(scan.fault)
    if scan.hidden_rows:
        notes.append(f"Read the hidden or filtered rows ({scan.hidden_rows}) with the others.")
    ranges = sheets[name].merged_cell_ranges or []
    merged = [Merged(*first, *last) for first, last in ranges] or scan.merged
    restore_elapsed_times(tables[name], scan.clock_days, notes)
    rows, margin = _rows(tables[name], notes)
    return rows, [
        each._replace(left=each.left - margin, right=each.right - margin) for each in merged
    ]


def _scans(raw: bytes) -> list[Scan]:
    if not raw.startswith(b"PK"):
        return xls.scan_sheets(raw)
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise DataError(
            f"The workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB. "
            "Load it with pandas."
        )
    if "content.xml" in archive.namelist():
        return ods.scan_sheets(archive)
    if "xl/workbook.xml" in archive.namelist():
        return xlsx.scan_sheets(archive)
    return []  # xlsb, whose values are read as they stand


def _chosen(tables: dict[str, list[list[Cell]]], sheet: str | int | None, notes: list[str]) -> str:
    if sheet is None:
        held = [
            name
            for name, table in tables.items()
            if any(is_numeral(_cell(c)) or isinstance(c, datetime.date) for r in table for c in r)
        ]
        if len(held) != 1:
            raise DataError(
                f"The sheets {quoted(held)} all hold numbers. Choose one with {remedies.SHEET}."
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


def _cell(value: Cell) -> Cell:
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


def _rows(table: list[list[Cell]], notes: list[str]) -> tuple[Lines, int]:
    """The rows that hold anything, and the number of empty columns that were cut from the left."""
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
    return [(line, cells[margin:width]) for line, cells in rows if filled[line]], margin
