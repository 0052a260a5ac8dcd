"""Cells that a workbook merges. A time or a label holds in each of them, and a count does not."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from ...arguments import quoted
from ...errors import DataError, warn
from ...numerics import Array
from ..roles import known as roles
from ..roles.known import Role
from .layout import RawTable
from .numerals import is_numeral
from .scan import Merged

# Where a frame's attrs list the columns in which a merged number was given to several rows.
MERGED = "survcens_merged"


def fill_merged(table: RawTable, merged: Iterable[Merged], notes: list[str]) -> list[str]:
    """Give each merged cell's value to its whole range. Return the columns that repeat a number."""
    row_of = {line - 1: row for row, line in enumerate(table.lines)}
    repeated = {}
    for top, left, bottom, right in merged:
        if top not in row_of or left not in table.names:
            continue
        names = [name for place, name in table.names.items() if left <= place <= right]
        rows = [row for line in range(top, bottom + 1) if (row := row_of.get(line)) is not None]
        value = table.columns[names[0]][rows[0]]
        if isinstance(value, str) and not is_numeral(value):
            names = names[:1]  # words across a row are a remark
        found = {roles.header_role(name) for name in names}
        if len(names) > 1 and found != {Role.LOWER, Role.UPPER}:
            raise DataError(
                f"Line {top + 1} merges one value across {quoted(names)}. Unmerge the cell, and "
                "give each column its own."
            )
        if len(rows) > 1 and is_numeral(value) and value != 0:
            if found & {Role.COUNT, Role.REMOVED}:
                raise DataError(
                    f"Lines {top + 1} to {bottom + 1} merge one count in {names[0]!r}, which could "
                    "be that of each or their total. Unmerge the cell, and give each its own."
                )
            repeated[names[0]] = True
        for name in names:
            for row in rows:
                table.columns[name][row] = value
        note = "Gave the value of each merged cell to all of its " + (
            "columns." if len(names) > 1 else "rows."
        )
        if len(rows) * len(names) > 1 and note not in notes:
            notes.append(note)
    return list(repeated)


def warn_of_merged_counts(
    frame: pd.DataFrame, counts: Array, attrs: Mapping[Hashable, list[str]]
) -> None:
    """The reader cannot know a column of counts under every header, but the call shows it."""
    for name in attrs.get(MERGED, ()):
        if name in frame.columns and counts.max() > 1 and np.array_equal(frame[name], counts):
            warn(
                f"The counts in {name!r} had merged cells, and each row got the whole count. If "
                "that is the total of its rows, unmerge the cell and give each its own."
            )
