"""From the bytes of a text file to rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter

from ... import remedies
from ...errors import DataError
from .code_pages import code_page

# Each row comes with the number of its line.
Rows = list[tuple[int, list[str]]]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The delimiter is judged from this many lines.
_SNIFFED_LINES = 300
WHITESPACE = " "


def decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    # Digits, delimiters and line ends each have a zero byte in UTF-16.
    if encoding is None and 20 * raw[:2000].count(0) > max(len(raw[:2000]), 20):
        encoding = "utf-16-be" if raw[0:2000:2].count(0) > raw[1:2000:2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise DataError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError:
        if encoding:
            raise DataError(
                f"The file is not {encoding} text. Save it as CSV, or give {remedies.ENCODING}."
            ) from None
        encoding = code_page(raw)
        text = raw.decode(encoding, "replace")
        notes.append(f"Read the text as {encoding}; if names look wrong, give {remedies.ENCODING}.")
    if strays := re.findall(r"[\x00-\x08]", text):
        if len(strays) > 2 or len(text) < 20:
            raise DataError("The file is not text, a workbook or Parquet. Save it as one of those.")
        line = text.count("\n", 0, text.index(strays[0])) + 1
        raise DataError(f"Line {line} holds the control character {strays[0]!r}. Remove it.")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def split(text: str, delimiter: str) -> Rows:
    if delimiter == WHITESPACE:
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        start = 1
        for cells in reader:
            if reader.line_num > start and any(
                cell.count("\n") > 2 and delimiter in cell for cell in cells
            ):
                raise DataError(
                    f"A quotation mark on line {start} is not closed. Close or remove it."
                )
            if any(cells := [cell.strip() for cell in cells]):
                rows.append((start, cells))
            start = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"Cannot read line {start}: {error}. Check its quotation marks.") from None
    return rows


def find_delimiter(text: str) -> str | None:
    """The mark that most lines with a digit hold outside quotes; None for a single column."""
    lines = [line for line in text[:200_000].split("\n") if re.search(r"\d", line)][:_SNIFFED_LINES]
    bare = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in lines]
    data = [
        line for line in bare if re.search(r"(^|[\t;|, ])[-+]?[\d.]", line) or '"' not in line
    ] or bare
    for mark in "\t;|,":
        if 2 * sum(mark in line for line in data) > len(data):
            return mark
    widths = Counter(len(line.split()) for line in data)
    return WHITESPACE if widths and widths.most_common(1)[0][0] > 1 else None
