"""Scanning the sheets of an xls workbook: BIFF records inside a compound file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from struct import unpack_from

from .scan import Scan, place_name

# The types of record.
_BEGIN = 0x0809
_END = 0x000A
_PASSWORD = 0x002F
_SHEET = 0x0085
_ROW = 0x0208
_FORMULA = 0x0006
_BOOLEAN_OR_ERROR = 0x0205
_SEVERAL_NUMBERS = 0x00BD
_NUMBER_OR_TEXT = (0x0203, 0x027E, 0x00FD, 0x0204, 0x00D6)

_HIDDEN = 0x20  # among a row's flags
# A formula's value is a float, unless it ends in these bytes. Its first byte then says what it is.
_NO_NUMBER = b"\xff\xff"
_IS_ERROR = 2
_IS_EMPTY = 3
_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}

# A compound file keeps a stream in a chain of sectors, or a short one in sectors of 64 bytes.
_SMALL_SECTOR = 64
_DIRECTORY_ENTRY = 128


def scan_sheets(raw: bytes) -> list[Scan]:
    """A scan of each sheet, in the workbook's order."""
    stream = _workbook_stream(raw)
    starts = []
    for kind, body in _records(stream, 0):
        if kind == _PASSWORD:
            return []
        if kind == _SHEET:
            starts.append(unpack_from("<I", body)[0])
    return [_scan(stream, start) for start in starts]


def _records(stream: bytes, place: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that begins here, without those of any chart inside it."""
    depth = 0
    while place + 4 <= len(stream):
        kind, size = unpack_from("<HH", stream, place)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[place + 4 : place + 4 + size]
        place += 4 + size


def _scan(stream: bytes, start: int) -> Scan:
    scan = Scan()
    first_empty = None
    calculated = False
    for kind, body in _records(stream, start):
        if kind == _ROW:
            scan.hidden_rows += bool(body[12] & _HIDDEN)
        elif kind == _SEVERAL_NUMBERS:
            row, first = unpack_from("<HH", body)
            last = unpack_from("<H", body, len(body) - 2)[0]
            scan.add(row, last, last - first + 1)
        elif kind in (*_NUMBER_OR_TEXT, _BOOLEAN_OR_ERROR, _FORMULA):
            row, column = unpack_from("<HH", body)
            scan.add(row, column)
            special = body[6] if kind == _FORMULA and body[12:14] == _NO_NUMBER else None
            if special == _IS_ERROR or (kind == _BOOLEAN_OR_ERROR and body[7]):
                code = body[8] if kind == _FORMULA else body[6]
                scan.add_error(place_name(row, column), _ERRORS.get(code, "#ERROR!"))
            if special == _IS_EMPTY:
                first_empty = first_empty or place_name(row, column)
            elif kind == _FORMULA:
                calculated = True
    # Libraries that do not calculate store empty text for every formula.
    if first_empty and not calculated:
        scan.add_uncalculated(first_empty)
    return scan


def _workbook_stream(raw: bytes) -> bytes:
    """The stream called Workbook, or Book in the oldest files; empty if there is none."""
    size = 1 << unpack_from("<H", raw, 30)[0]
    directory_start, _, least_large, small_table_start, _, more = unpack_from("<6I", raw, 48)
    sectors = raw[size:]
    listed = _integers(raw[76:512])  # the sectors of the table, whose list may go on in `more`
    while more * size < len(sectors) and len(listed) * size < len(sectors):
        *others, more = _integers(sectors[more * size : (more + 1) * size])
        listed += others
    table = _integers(b"".join(sectors[i * size : (i + 1) * size] for i in dict.fromkeys(listed)))
    directory = _chain(sectors, size, table, directory_start)
    for place in range(0, len(directory), _DIRECTORY_ENTRY):
        name = directory[place : place + 64].decode("utf-16-le", "replace").partition("\0")[0]
        if name.lower() in ("workbook", "book"):
            start, length = unpack_from("<II", directory, place + 116)
            if length >= least_large:
                return _chain(sectors, size, table, start)[:length]
            small = _chain(sectors, size, table, unpack_from("<I", directory, 116)[0])
            small_table = _integers(_chain(sectors, size, table, small_table_start))
            return _chain(small, _SMALL_SECTOR, small_table, start)[:length]
    return b""


def _integers(data: bytes) -> list[int]:
    return list(unpack_from(f"<{len(data) // 4}I", data))


def _chain(sectors: bytes, size: int, table: Sequence[int], sector: int) -> bytes:
    """The sectors of a stream, where `table` gives the one after each. A loop ends the chain."""
    parts: dict[int, bytes] = {}
    while sector < len(table) and sector not in parts:
        parts[sector] = sectors[sector * size : (sector + 1) * size]
        sector = table[sector]
    return b"".join(parts.values())
