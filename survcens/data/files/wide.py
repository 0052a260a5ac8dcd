"""A table that has a column of times for each temperature, design or other group."""

from __future__ import annotations

import re

from ...arguments import quoted
from ...errors import DataError
from ..core.aliases import Cell
from ..roles.known import are_row_numbers
from . import numerals
from .layout import RawTable

# A hyphen is a minus sign, unless it joins the number to a word.
_NUMBER = re.compile(r"(?:(?<![^\W_])-)?\d+(?:\.\d+)?")


def stacked(table: RawTable, notes: list[str]) -> RawTable:
    """The times in the column `time`, beside their `group`. A first column may label the rows."""
    names = list(table.columns)
    label = names.pop(0) if _are_labels(table.columns[names[0]]) else None
    if others := [name for name in names if not _are_times(table.columns[name])]:
        raise DataError(
            f"In a wide table each column holds times, but {quoted(others)} cannot. Delete that, "
            "and write a survivor's time as in 120+."
        )
    if len(names) < 2:
        raise DataError("A wide table needs a column of times for each of two or more groups.")
    numbers = _numbers_in(names)
    groups: dict[str, Cell] = {
        name: numbers[i] if numbers else name for i, name in enumerate(names)
    }
    places = [
        (name, row)
        for name in names
        for row, cell in enumerate(table.columns[name])
        if not numerals.is_missing(cell)
    ]
    columns: dict[str, list[Cell]] = {
        "time": [table.columns[name][row] for name, row in places],
        "group": [groups[name] for name, _ in places],
    }
    if label is not None:
        name = f"given_{label}" if label in columns else label
        columns[name] = [table.columns[label][row] for _, row in places]
    listed = ", ".join([f"{each:g}" for each in numbers] if numbers else names)
    notes.append(f"Stacked {quoted(names)} in the column 'time', with 'group' as {listed}.")
    return RawTable(columns, [table.lines[row] for _, row in places], {})


def _numbers(cells: list[Cell]) -> list[float | None]:
    return [numerals.parse(str(cell), ".") for cell in cells if not numerals.is_missing(cell)]


def _are_times(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if not numerals.is_missing(cell)]
    is_status = set(_numbers(filled)) <= {0, 1}
    return 2 * sum(map(numerals.is_numeral, filled)) > len(filled) and not is_status


def _are_labels(cells: list[Cell]) -> bool:
    """Words, or numbers that count the rows."""
    numbers = [each for each in _numbers(cells) if each is not None]
    from_one = numbers == list(range(1, len(cells) + 1))
    return (
        not _are_times(cells)
        or from_one
        or (len(numbers) == len(cells) and are_row_numbers(numbers))
    )


def _numbers_in(names: list[str]) -> list[float] | None:
    """The one number in each header, if the headers differ in nothing else, as t140 and t170 do."""
    found = [_NUMBER.findall(name) for name in names]
    if len({_NUMBER.sub("#", name) for name in names}) > 1 or len(found[0]) != 1:
        return None
    numbers = [float(each[0]) for each in found]
    return numbers if len(set(numbers)) == len(numbers) else None
