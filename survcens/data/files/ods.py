"""Scanning the sheets of an OpenDocument workbook."""

from __future__ import annotations

import re
from xml.parsers import expat
from zipfile import ZipFile

from .scan import Merged, Scan, place_name

# LibreOffice marks an error as such. Other programs only give its text as a formula's value.
_ERROR = re.compile(r"#[A-Z/0]+[!?]|Err:\d+")


def scan_sheets(archive: ZipFile) -> list[Scan]:
    """A scan of each sheet, in the workbook's order."""
    reader = _ContentReader()
    with archive.open("content.xml") as source:
        reader.parser.ParseFile(source)
    return reader.scans


class _ContentReader:
    """Follows the XML, in which one element may stand for many equal rows or cells."""

    def __init__(self) -> None:
        self.scans: list[Scan] = []
        self._row = 0
        self._rows = 0
        self._column = 0
        self._is_hidden = False
        self._formula: dict[str, str] = {}
        self._place = ""
        self._shown = ""
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "table:table":
            self.scans.append(Scan())
            self._row = 0
            self._rows = 0
        elif name == "table:table-row":
            self._row += self._rows
            self._rows = int(attributes.get("table:number-rows-repeated", 1))
            self._column = 0
            self._is_hidden = attributes.get("table:visibility") in ("collapse", "filter")
        elif name in ("table:table-cell", "table:covered-table-cell"):
            self._cell(attributes)

    def _cell(self, attributes: dict[str, str]) -> None:
        scan = self.scans[-1]
        column = self._column
        columns = int(attributes.get("table:number-columns-repeated", 1))
        self._column += columns
        if "office:value-type" in attributes or "table:formula" in attributes:
            scan.add(self._row + self._rows - 1, self._column - 1, self._rows * columns)
            scan.hidden_rows += self._rows * self._is_hidden
            self._is_hidden = False  # so that the row is counted once
        down = int(attributes.get("table:number-rows-spanned", 1)) - 1
        across = int(attributes.get("table:number-columns-spanned", 1)) - 1
        if down or across:
            scan.merged.append(Merged(self._row, column, self._row + down, column + across))
        if "table:formula" in attributes or attributes.get("calcext:value-type") == "error":
            self._formula = attributes
            self._place = place_name(self._row, column)
            self._shown = ""
            self.parser.CharacterDataHandler = self._text
            self.parser.EndElementHandler = self._end

    def _text(self, text: str) -> None:
        self._shown += text

    def _end(self, name: str) -> None:
        if name == "text:p":  # LibreOffice gives no type to a formula whose value is empty text
            self._formula.setdefault("office:value-type", "string")
        if not name.endswith("table-cell"):
            return
        shown = self._shown.strip() or self._formula.get("office:string-value", "")
        if self._formula.get("calcext:value-type") == "error" or _ERROR.fullmatch(shown):
            self.scans[-1].add_error(self._place, shown)
        elif "office:value-type" not in self._formula:
            self.scans[-1].add_uncalculated(self._place)
        self.parser.CharacterDataHandler = None
        self.parser.EndElementHandler = None
