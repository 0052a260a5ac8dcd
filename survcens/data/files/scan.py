"""What a first pass over a sheet finds, which its values alone would not show.

The library that reads the values gives an empty cell for an error or for a formula that was never
calculated, and an empty cell passes for a survivor. It also holds a sheet as a full rectangle,
which one stray cell can make vast. So each format is scanned before it is read.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ...errors import DataError

MAX_CELLS = 50_000_000
# A rectangle larger than this must have one cell in `_SPARSEST` filled.
MAX_SPARSE_CELLS = 1_000_000
_SPARSEST = 50
# This error is what people enter on purpose for a missing value.
_NOT_AVAILABLE = "#N/A"


class Merged(NamedTuple):
    """The first and the last row and column of a merged cell."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Scan:
    """Rows and columns count from 0. `fault` describes the first cell that has no usable value.

    `clock_days` has the number, by row and column, of each cell under a format such as h:mm. It is
    None if the formats were not read.
    """

    height: int = 0
    width: int = 0
    filled: int = 0
    hidden_rows: int = 0
    fault: str | None = None
    merged: list[Merged] = field(default_factory=list)
    clock_days: dict[tuple[int, int], float] | None = None

    def add(self, last_row: int, last_column: int, cells: int = 1) -> None:
        self.height = max(self.height, last_row + 1)
        self.width = max(self.width, last_column + 1)
        self.filled += cells

    def add_error(self, place: str, error: str) -> None:
        if self.fault is None and error != _NOT_AVAILABLE:
            self.fault = f"The cell {place} holds the error {error}. Correct its formula."

    def add_uncalculated(self, place: str) -> None:
        self.fault = self.fault or (
            f"The cell {place} holds a formula that was never calculated. Open the workbook in a "
            "spreadsheet program, recalculate it, and save it again."
        )

    def check_extent(self) -> None:
        cells = self.height * self.width
        corner = place_name(self.height - 1, self.width - 1)
        if cells > max(MAX_SPARSE_CELLS, _SPARSEST * self.filled):
            raise DataError(
                f"A sheet reaches to {corner}, past the limit of {MAX_SPARSE_CELLS:,} cells for "
                "one that is nearly all empty. Delete the stray cells, or save the table as CSV."
            )
        if cells > MAX_CELLS:
            raise DataError(
                f"A sheet reaches to {corner}, past the limit of {MAX_CELLS:,} cells. Delete what "
                "is not needed, or load it with pandas."
            )


def place_name(row: int, column: int) -> str:
    """A cell's name, such as B3."""
    letters = ""
    column += 1
    while column > 0:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"
