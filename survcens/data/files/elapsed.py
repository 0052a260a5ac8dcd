"""Elapsed times and plain numbers that a workbook's formats make look like dates.

A workbook keeps a time as a number of days. Under a format such as h:mm, 36 hours comes back as
noon on the first day of its calendar, which starts in 1900 or in 1904.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping

from ...errors import DataError
from ..core.aliases import Cell
from .scan import place_name

# How an ods file gives an elapsed time of a day or more.
_DURATION = re.compile(r"P(?:(\d+)D)?T(\d+)H(\d+)M(\d+(?:\.\d+)?)S")
_FIRST_YEARS = (1900, 1904)
# From this year on, a cell is a true date, whatever its format shows.
_FIRST_TRUE_YEAR = 1920


def restore_elapsed_times(
    table: list[list[Cell]], clock_days: Mapping[tuple[int, int], float] | None, notes: list[str]
) -> None:
    """`clock_days` has the numbers under formats such as h:mm, if the formats are known."""
    for column, cells in enumerate(zip(*table, strict=True)):
        types = set(map(type, cells))
        if not types & {str, datetime.date, datetime.datetime}:
            continue
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and cell[:1] == "P" and (parts := _DURATION.fullmatch(cell)):
                days, hours, minutes, seconds = map(float, parts.groups("0"))
                table[row][column] = datetime.timedelta(days, seconds, hours=hours, minutes=minutes)
        dates = {row: cell for row, cell in enumerate(cells) if isinstance(cell, datetime.date)}
        years = {date.year for date in dates.values()}
        if not dates or max(years) >= _FIRST_TRUE_YEAR:
            continue
        on_a_clock = bool(types & {datetime.time, datetime.timedelta})
        among_numbers = not on_a_clock and bool(types & {int, float})
        timed = on_a_clock or (datetime.datetime in types and min(years) in _FIRST_YEARS)
        for row, date in dates.items():
            known = None if clock_days is None else clock_days.get((row, column))
            if known is None and not (among_numbers or timed or years == {1900}):
                continue
            place = place_name(row, column)
            days = _days(date, place, from_1904=min(years) == 1904) if known is None else known
            if among_numbers or not (timed or known is not None or clock_days is None):
                table[row][column] = days
                if not any("format of a date" in note for note in notes):
                    notes.append(
                        f"Read cells such as {place}, in the format of a date, as numbers."
                    )
            else:
                table[row][column] = datetime.timedelta(days)


def _days(date: datetime.date, place: str, *, from_1904: bool) -> float:
    """The number that the workbook holds for this date."""
    moment = (
        date if isinstance(date, datetime.datetime) else datetime.datetime(*date.timetuple()[:3])
    )
    # Spreadsheets count a 29th of February in 1900, which comes back as the 28th.
    if moment.date() == datetime.date(1900, 2, 28):
        raise DataError(
            f"The cell {place} could hold 59 days or 60. Format it as a number, or as [h]:mm."
        )
    zero = datetime.datetime(1899, 12, 31 if moment < datetime.datetime(1900, 3, 1) else 30)
    return (moment - (datetime.datetime(1904, 1, 1) if from_1904 else zero)) / datetime.timedelta(1)
