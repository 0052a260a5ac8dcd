"""Rows at the edge of a table that hold no units: units of measure, totals and Markdown."""

from __future__ import annotations

import math
import re
from typing import Any

from ...errors import DataError
from ..core.aliases import Cell, Lines
from ..core.columns import TOTAL
from .numerals import MISSING, is_numeral, parse

_UNIT = re.compile(
    r"[(\[].*[)\]]|-+|%|#|°?[CFK]|deg ?[CFK]|[km]?[VAWN]|[kMG]?(Pa|Hz)|[mµ]?s|sec(ond)?s?|h|hrs?|"
    r"hours?|min(ute)?s?|d|days?|weeks?|months?|y|yrs?|years?|k?cycles|[km]?m|mi|miles|units?|pcs|"
    r"celsius|volts?|count|flag|0/1|1/0",
    re.IGNORECASE,
)


def without_fences(text: str, notes: list[str]) -> str:
    """Text without the marks of Markdown, whose lines are left empty so that the numbers hold."""
    if "```" not in text and "~~~" not in text and not re.search(r"\| *:?--", text):
        return text
    lines = text.split("\n")
    for number, line in enumerate(lines):
        if re.fullmatch(r"\s*(```|~~~)[\w`~]*\s*", line):
            notes.append(f"Skipped line {number + 1} as a Markdown fence.")
            lines[number] = ""
        elif "|" in line and "--" in line and not line.strip(" |:-"):
            notes.append(f"Skipped line {number + 1} as the rule of a Markdown table.")
            lines[number] = ""
        elif line.startswith("|") and line.rstrip().endswith("|"):
            lines[number] = line.rstrip()[1:-1]
    return "\n".join(lines)


def without_margins(titles: list[Cell], body: Lines, notes: list[str]) -> Lines:
    """The body of a table without a row of units under its header or totals at its foot."""
    if len(body) > 1 and _is_units(body[0][1], body[1][1]):
        notes.append(f"Skipped line {body[0][0]} as a row of units: {_shown(body[0][1])}.")
        body = body[1:]
    end = len(body)
    while end > 1 and _is_total(body[end - 1][1]):
        end -= 1
    totals = body[end:]
    body = body[:end]
    for line, cells in totals:
        if not _adds_up(cells, body) and cells[0] != "" and is_numeral(body[-1][1][0]):
            return body + totals  # the word stands among numbers, and is refused where it is used
        if not _adds_up(cells, body):
            raise DataError(
                f"Line {line} looks like a total row, {_shown(cells)}, but its numbers do not "
                "follow from the rows above. Delete it or, if it is a unit, rename it."
            )
        notes.append(f"Skipped line {line} as a total row: {_shown(cells)}.")
    _refuse_subtotals(titles, body)
    return body


def _shown(cells: list[Cell]) -> str:
    return repr(" ".join(str(cell) for cell in cells if cell != "")[:60])


def _is_units(cells: list[Cell], below: list[Cell]) -> bool:
    if not "".join(map(str, cells)).strip("-"):  # a dash stands for "no unit"
        return True
    above_numbers = [cell for cell, lower in zip(cells, below, strict=False) if is_numeral(lower)]
    named = [cell for cell in above_numbers if str(cell).lower() not in MISSING]
    if len(named) == 1 and is_numeral(str(named[0]).strip("()[]")):
        return False  # some papers put a survivor's time in brackets
    return bool(named) and all(isinstance(c, str) and _UNIT.fullmatch(c) for c in named)


def _is_total(cells: list[Cell]) -> bool:
    first = next(cell for cell in [*cells, None] if cell != "")
    return isinstance(first, str) and TOTAL.fullmatch(first) is not None


def _number(cell: Any, mark: str) -> float | None:
    return parse(cell, mark) if isinstance(cell, str) else cell if is_numeral(cell) else None


def _adds_up(cells: list[Cell], body: Lines) -> bool:
    """Whether some number in the row is the sum, the mean or the count of its column."""
    label = str(next(cell for cell in cells if cell != "")).lower()
    numeric = [j for j, cell in enumerate(cells) if is_numeral(cell)]
    if not numeric or label.startswith(("average", "mean", "median")):
        return True
    for j in numeric:
        for mark in ".,":
            column = [_number(row[j], mark) for _, row in body if j < len(row)]
            stated = _number(cells[j], mark)
            total = sum(filter(None, column))
            if stated is not None and (
                math.isclose(stated, total, rel_tol=1e-3) or stated == len(body)
            ):
                return True
    return False


def _refuse_subtotals(titles: list[Cell], body: Lines) -> None:
    for line, cells in body:
        # In a column of numbers the word is refused, with its row, when the column is used.
        if isinstance(cells[0], str) and cells[0][-5:].lower() == "total" and len(titles) > 1:
            named = sum(not is_numeral(row[0]) for _, row in body)
            if 2 * named > len(body) and _adds_up_to_here(line, cells, body):
                raise DataError(
                    f"Line {line} is a total row inside the table, {_shown(cells)}. Delete the "
                    "subtotals, so that each row holds units."
                )
            return


def _adds_up_to_here(line: int, cells: list[Cell], body: Lines) -> bool:
    above = [row for row in body if row[0] < line]
    return len(above) > 1 and _adds_up(cells, above)
