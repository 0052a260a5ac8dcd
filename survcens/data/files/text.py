"""From the bytes of a text file to rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter

from charset_normalizer import from_bytes

from ... import remedies
from ...errors import DataError
from ..core.aliases import Lines

_LATIN = ["cp1252", "cp1250", "cp1254"]
# The two bytes of kana, Hangul and the frequent Han characters. Korean bytes are also frequent
# Chinese ones, but not the other way round, so Korean comes first and wins a tie.
_COMMON_PAIRS = {
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp949": rb"[\xa1\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
# The most frequent letters of Russian and of Greek.
_COMMON_LETTERS = {
    "cp1251": "\u043e\u0435\u0430\u0438\u043d\u0442\u0441\u0440\u0432\u043b\u043a\u043c\u0434\u043f"
    "\u0443\u044f\u044b\u044c\u0437\u0447",
    "cp1253": "\u03b1\u03bf\u03b9\u03b5\u03c4\u03c3\u03bd\u03b7\u03c5\u03c1\u03c0\u03ba\u03bc\u03bb"
    "\u03c2\u03ac\u03ad\u03ae\u03af\u03cc\u03c9",
}
# A code page is accepted if it reads this proportion of the text as common characters.
_LEAST_COMMON = 0.6
# It is judged from the start of the file, and from this many words at most.
_BYTES_READ = 1_000_000
_MOST_WORDS = 2000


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


def split(text: str, delimiter: str) -> Lines:
    if delimiter == WHITESPACE:
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: Lines = []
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
                rows.append((start, [*cells]))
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


def code_page(raw: bytes) -> str:
    """The likeliest Windows code page of a file that is not UTF-8.

    A file of lifetimes has too few distinct words for a general detector. Under the right code
    page they consist of that script's common characters, and under a wrong one they seldom do.
    """
    head = raw[:_BYTES_READ].rpartition(b"\n")[0] or raw[:_BYTES_READ]
    # Scattered accents cannot tell code pages apart, and are most often Western.
    if not re.search(rb"[\x80-\xff]{3}", head):
        return _LATIN[0]
    words = dict.fromkeys(word for word in re.split(rb"[\x00-\x2f;]+", head) if not word.isascii())
    sample = b" ".join(list(words)[:_MOST_WORDS])
    common = {name: _proportion_common(sample, name) for name in (*_COMMON_PAIRS, *_COMMON_LETTERS)}
    best = max(common, key=common.__getitem__)
    if common[best] >= _LEAST_COMMON:
        return best
    lines = b"\n".join(line for line in head.splitlines() if not line.isascii())
    found = from_bytes(lines, cp_isolation=[*_LATIN, *common]).best()
    return found.encoding if found else _LATIN[0]


def _proportion_common(sample: bytes, name: str) -> float:
    try:
        text = sample.decode(name)
    except UnicodeError:
        return 0
    characters = [each for each in text if not each.isascii()]
    if name in _COMMON_PAIRS:
        pair = re.compile(_COMMON_PAIRS[name], re.DOTALL)
        common = sum(
            pair.fullmatch(each.encode(name, "replace")) is not None for each in characters
        )
    else:
        # A word that also has Latin letters is a Latin word with accents.
        whole = "".join(word for word in text.lower().split() if not re.search("[a-z]", word))
        common = sum(each in _COMMON_LETTERS[name] for each in whole)
    return common / len(characters)
