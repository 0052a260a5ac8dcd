"""Writing a table as a CSV or xlsx file, in which no text becomes a formula."""

from __future__ import annotations

import io
import math
from numbers import Real
from pathlib import Path

import pandas as pd

from ..errors import DataError
from .files import replace_file

# A spreadsheet takes a cell of a CSV file for a formula if it begins with one of these.
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def spreadsheet_path(name: str) -> Path:
    if Path(name).suffix.lower() not in (".csv", ".xlsx"):
        raise DataError(f"Cannot save a table as {name!r}. End the name in .csv or .xlsx.")
    if not (path := Path(name).expanduser()).parent.is_dir():
        raise DataError(f"Cannot save a table as {name!r}. Name a file in a folder that exists.")
    return path


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Its index is the first column."""
    rows = [[table.index.name, *table.columns], *map(list, table.itertuples(name=None))]
    content = _as_csv(rows) if path.suffix.lower() == ".csv" else _as_xlsx(rows)
    replace_file(path, content, "table")


def _as_csv(rows: list[list[object]]) -> bytes:
    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_MARKS) else cell

    cells = pd.DataFrame([[inert(cell) for cell in row] for row in rows], dtype=object)
    # The byte-order mark tells Excel that this is UTF-8.
    return cells.to_csv(header=False, index=False).encode("utf-8-sig")


def _as_xlsx(rows: list[list[object]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook()
    sheet = book.active
    sheet.freeze_panes = "B2"
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            if isinstance(value, Real) and math.isfinite(value):
                sheet.cell(number, column, value)
            elif value == value and value:  # neither missing nor empty
                text = ILLEGAL_CHARACTERS_RE.sub(" ", str(value))
                sheet.cell(number, column, text).data_type = "s"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
