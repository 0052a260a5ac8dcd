"""Scanning the sheets of an xlsx workbook."""

from __future__ import annotations

import re
from functools import lru_cache
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from .scan import Scan, place_name

_TRUE = ("1", "true")
# The built-in formats h:mm, h:mm:ss, mm:ss and their like.
_CLOCK_FORMATS = {"18", "19", "20", "21", "45", "47"}
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')


def scan_sheets(archive: ZipFile) -> list[Scan]:
    """A scan of each sheet, in the workbook's order."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): link.get("Target", "") for link in links}
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    # Libraries that write formulas without calculating them ask for this.
    stale = any(each.get("fullCalcOnLoad") in _TRUE for each in book.iterfind("{*}calcPr"))
    clock_styles = _clock_styles(archive)
    scans = []
    for sheet in book.iterfind(".//{*}sheet"):
        path = paths[next(value for key, value in sheet.items() if key.endswith("}id"))]
        reader = _SheetReader(clock_styles)
        with archive.open(path[1:] if path[0] == "/" else f"xl/{path}") as source:
            reader.parser.ParseFile(source)
        if stale and reader.first_formula and reader.formula_values == {"0"}:
            reader.scan.add_uncalculated(reader.first_formula)  # 0 is their placeholder
        scans.append(reader.scan)
    return scans


def _clock_styles(archive: ZipFile) -> set[str]:
    """The numbers of the styles that show hours or seconds, and no year."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = set(_CLOCK_FORMATS)
    for each in styles.iterfind("{*}numFmts/{*}numFmt"):
        code = _LITERAL.sub("", each.get("formatCode", "")).lower()
        if re.search("[hs]", code) and "y" not in code:
            formats.add(each.get("numFmtId", ""))
    cells = styles.iterfind("{*}cellXfs/{*}xf")
    return {str(number) for number, each in enumerate(cells) if each.get("numFmtId") in formats}


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    return sum((ord(each) - ord("A") + 1) * 26**i for i, each in enumerate(letters[::-1])) - 1


class _SheetReader:
    """Follows a sheet's XML. A row or a cell that gives no place comes after the last."""

    def __init__(self, clock_styles: set[str]) -> None:
        self._clock_styles = clock_styles
        self._clock_days: dict[tuple[int, int], float] = {}
        self._is_clock = False
        self.scan = Scan(clock_days=self._clock_days)
        self.first_formula: str | None = None
        self.formula_values: set[str] = set()
        self._row = -1
        self._column = -1
        self._type = ""
        self._has_formula = False
        self._in_cell = False
        self._value = ""
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        if name == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = _column_number(letters) if letters else self._column + 1
            self._type = attributes.get("t", "")
            self._in_cell = True
            self._is_clock = self._type in ("", "n") and attributes.get("s") in self._clock_styles
            if self._type == "e" or self._is_clock:
                self._follow_cell()
        elif name in ("v", "is"):
            self.scan.add(self._row, self._column)
            if self._has_formula or self._type == "e" or self._is_clock:
                self.parser.CharacterDataHandler = self._text
        elif name == "f" and self._in_cell:
            self._has_formula = True
            self._follow_cell()
        elif name == "row":
            self._row = int(attributes.get("r", self._row + 2)) - 1
            self._column = -1
            self.scan.hidden_rows += attributes.get("hidden") in _TRUE
        elif name == "extLst":
            self._in_cell = False  # the formulas here belong to formats and validation

    def _follow_cell(self) -> None:
        """Only formulas, errors and times need their text. Following every cell would be slow."""
        self._value = ""
        self.parser.EndElementHandler = self._end

    def _text(self, text: str) -> None:
        self._value += text

    def _end(self, name: str) -> None:
        if not re.fullmatch(r"(\w+:)?c", name):
            return
        place = place_name(self._row, self._column)
        value = self._value.strip()
        if self._type == "e":
            self.scan.add_error(place, value)
        elif self._is_clock and value:
            self._clock_days[self._row, self._column] = float(value)
        elif self._has_formula and not value and self._type != "str":  # that is empty text
            self.scan.add_uncalculated(place)
        if self._has_formula:
            self.first_formula = self.first_formula or place
            self.formula_values.add(value if value == "0" else "other")
        self._has_formula = False
        self.parser.EndElementHandler = None
        self.parser.CharacterDataHandler = None
