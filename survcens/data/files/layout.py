"""Finding the table, or the bare list of times, among a file's rows."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

from ... import remedies
from ...errors import DataError
from ..core.aliases import Cell, Lines
from ..core.names import plain_name
from . import text as text_files
from .margins import without_fences, without_margins
from .numerals import is_numeral

# The column names are looked for in this many rows.
_HEADER_SEARCH = 100
# Such as 12-, 120* or ~40: a time with a mark that we do not know.
_MARKED_NUMBER = re.compile(r"\W*\d[\d\W]*")
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}([ T][\d:.+Z]+)?")


class RawTable(NamedTuple):
    """Named columns of raw cells, and the line of the file that each row is from.

    `names` has the column's name at each place in a line.
    """

    columns: dict[str, list[Cell]]
    lines: list[int]
    names: dict[int, str]


def _filled(cells: list[Cell]) -> int:
    return sum(cell != "" for cell in cells)


def _header_position(rows: Lines) -> int | None:
    """The last row of names that has nothing but titles above it."""
    head = [cells for _, cells in rows[: 3 * _HEADER_SEARCH]]
    numeric = [cells for cells in head if any(map(is_numeral, cells))]
    if not numeric:
        return _header_of_dates(head) if head else None
    width = Counter(map(_filled, numeric)).most_common(1)[0][0]
    counts = Counter(j for cells in numeric for j, cell in enumerate(cells) if is_numeral(cell))
    measured = [j for j, count in counts.items() if 2 * count > len(numeric)] or list(counts)
    found = None
    for position, cells in enumerate(head[:_HEADER_SEARCH]):
        numbers = [j < len(cells) and is_numeral(cells[j]) for j in measured]
        if all(numbers) and (found is not None or _filled(cells) >= width):
            break
        if found is not None and width == 1 and _MARKED_NUMBER.fullmatch(str(cells[0])):
            continue
        # The column of a saved index has no name.
        if not any(map(is_numeral, cells)) and _filled(cells) >= max(width - (cells[0] == ""), 1):
            labelled = all(j < len(cells) and cells[j] != "" for j in measured if j)
            follows_header = (
                found == position - 1 and _filled(head[position - 1]) >= _filled(cells) > 1
            )
            if (
                labelled
                and not follows_header
                and (found is None or _titles(head[found + 1 : position], measured))
            ):
                found = position
    return found


def _header_of_dates(head: list[list[Cell]]) -> int:
    """In a table without numbers, the row just above the dates, if it names their columns."""
    dated = [[j for j, cell in enumerate(cells) if _DATE.fullmatch(str(cell))] for cells in head]
    for position in range(1, min(len(head), _HEADER_SEARCH)):
        names = head[position - 1]
        named = all(j < len(names) and names[j] != "" for j in dated[position])
        if dated[position] and not dated[position - 1] and named and _filled(names) > 1:
            return position - 1
        if dated[position] and dated[position - 1]:
            break
    return 0


def _titles(rows: list[list[Cell]], measured: list[int]) -> bool:
    """Whether these are notes such as "Units, 20", which begin with words where data do not."""
    return not rows or (0 in measured and not any(is_numeral(cells[0]) for cells in rows))


def _note_titles(rows: Lines, notes: list[str]) -> None:
    for line, cells in rows:
        notes.append(
            f"Skipped line {line} as a title: {' '.join(str(c) for c in cells if c != '')[:60]!r}."
        )


def raw_table(rows: Lines, header: int | None, notes: list[str]) -> RawTable:
    """`header` is the line that holds the names, if the user said which."""
    position = (
        _header_position(rows)
        if header is None
        else next((i for i, row in enumerate(rows) if row[0] == header), None)
    )
    if position is None:
        raise DataError(
            "No row above the numbers has a name for each column. Add one, or give "
            f"{remedies.HEADER}, the number of its line; for a plain list of times, give "
            f"{remedies.LAYOUT('list')}."
        )
    _note_titles(rows[:position], notes)
    _, titles = rows[position]
    body = rows[position + 1 :]
    body = without_margins(titles, body, notes)
    if not body:
        raise DataError("The file has no rows under its header. Check that it is the right file.")
    for line, cells in body:
        if len(cells) > len(titles) and _filled(cells[len(titles) :]):
            raise DataError(
                f"Line {line} has more cells than the header has names. If a number there holds a "
                f"comma, quote it or save with semicolons; or give {remedies.DELIMITER}."
            )
    columns: dict[str, list[Cell]] = {}
    names = {}
    for j, title in enumerate(titles):
        cells = [row[j] if j < len(row) else "" for _, row in body]
        name = plain_name(title) or f"column_{j + 1}"
        if name in columns:
            raise DataError(
                f"Two columns are named {name!r}, apart from case and spaces. Rename one."
            )
        if title != "" or _filled(cells):
            columns[name] = cells
            names[j] = name
    return RawTable(columns, [line for line, _ in body], names)


def list_of(rows: Lines, forced: bool, notes: list[str]) -> RawTable | None:
    """The times in rows of nothing but numbers, under any titles; None if they are a table."""
    rows = [(line, [cell for cell in cells if cell != ""]) for line, cells in rows]
    first = next(
        (i for i, (_, cells) in enumerate(rows) if cells and all(map(is_numeral, cells))), len(rows)
    )
    body = rows[first:]
    stray = next(((line, c) for line, cells in body for c in cells if not is_numeral(c)), None)
    if forced and (stray or not body):
        where = (
            f"Line {stray[0]} holds {stray[1]!r}, which is not a number"
            if stray
            else "There are no numbers"
        )
        raise DataError(f"{where}. A list holds only times, with + after a survivor's.")
    if stray or not body:
        return None
    widths = [len(cells) for _, cells in body]
    if not forced:
        if first and (max(widths) == 1 or len(rows[first - 1][1]) > 1):
            return None  # the row above names columns
        if max(widths) > 1 and len(body) > 1 and _could_be_columns([cells for _, cells in body]):
            raise DataError(
                "The numbers stand in columns without names, so they could be a table or one list "
                f"of times. Add a header row, or give {remedies.LAYOUT('list')}."
            )
    _note_titles(rows[:first], notes)
    return RawTable(
        {"time": [c for _, cells in body for c in cells]},
        [line for line, cells in body for _ in cells],
        {},
    )


def _could_be_columns(rows: list[list[Cell]]) -> bool:
    if len(set(map(len, rows))) > 1:
        return max(map(len, rows)) <= 3 and len(rows) > 3
    flags = any(
        {str(cell) for cell in column} <= {"0", "1", "0.0", "1.0"}
        for column in zip(*rows, strict=True)
    )
    return flags or len(rows[0]) <= 3 or any(str(cell) == "0" for cells in rows for cell in cells)


def _list_cells(line: str, decimal: str | None) -> list[str]:
    """Split a printed list. A comma before a space separates; so does any, if none is decimal."""
    line = re.sub(r"(?<=[\d+])\.$", "", line.strip().strip("[](){}"))
    if re.search(r"[^\W\d_eE]|^\D*$", line):
        return [cell.strip() for cell in re.split(r"[\t;,|]", line)]
    cells = re.split(r"[\s;]*,\s+[,\s]*|[\s;|]+|,$", re.sub(r"(?<=\d) \+(?!\d)", "+", line))
    cells = [cell.strip('"') for cell in cells if cell]
    if (
        len(cells) == 1
        and decimal != ","
        and not line.startswith('"')
        and (not is_numeral(cells[0]) or cells[0].count(",") > 1 or "." in line)
    ):
        return cells[0].split(",")
    return cells


def from_text(
    text: str,
    delimiter: str | None,
    decimal: str | None,
    header: int | None,
    layout: str | None,
    notes: list[str],
) -> tuple[RawTable, str | None]:
    """The table in a text, and its delimiter."""
    text = without_fences(text, notes)
    if stated := re.match(r'"?sep=(.)"?\n', text):
        text = text[stated.end() - 1 :]
        delimiter = delimiter or stated[1]
    if not text.strip(" \t\n,;"):
        raise DataError("The file is empty. Check that it is the right file.")
    found = delimiter or text_files.find_delimiter(text)
    lines = [(i, line) for i, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;")]
    if (
        delimiter is None
        and found == ","
        and _one_column_with_commas([line for _, line in lines], decimal)
    ):
        found = None
    rows = text_files.split(text, found or "\x1f")
    if layout == "list" or (layout is None and header is None and _header_position(rows) is None):
        listed: Lines = (
            rows if delimiter else [(i, [*_list_cells(line, decimal)]) for i, line in lines]
        )
        if found == "," and not delimiter and all(len(cells) == 1 for _, cells in listed):
            listed = rows
        if table := list_of(listed, layout == "list", notes):
            return table, None
    return raw_table(rows, header, notes), found


def _one_column_with_commas(lines: list[str], decimal: str | None) -> bool:
    """Whether lines such as `12,5` are single numbers, and not a time and a flag."""
    numeric = [line.strip() for line in lines if re.match(r"\s*-?\d", line)]
    if (
        not numeric
        or not all(map(is_numeral, numeric))
        or any("," in line for line in lines[: len(lines) - len(numeric)][-1:])
    ):
        return False
    tails = {line.partition(",")[2] for line in numeric}
    named = len(lines) > len(numeric)
    return (
        decimal == ","
        or "" in tails
        or (not tails <= {"0", "1"} and (named or min(map(len, tails)) >= 3))
    )
