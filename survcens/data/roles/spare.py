"""The columns that a call leaves out, in a form that is quick to look through.

A small fit takes about a millisecond, so most columns must be dismissed in a few microseconds, from
their distinct values alone.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from ...numerics import Array
from .headers import Role, header_role

# A long column's first rows show whether it has few enough values to list them all.
_FIRST_ROWS = 200
_FEW_VALUES = 100
_EMPTY = (None, pd.NA, pd.NaT, "")
_NUMBERS = (int, float, np.integer, np.floating, np.bool_)


@dataclass(slots=True)
class SpareColumn:
    """`values` holds the distinct values that are not empty; of a long column with many, those of
    its first rows. `is_numeric` says whether they are all numbers, from `least` to `most`.
    """

    name: Hashable
    cells: Array | ExtensionArray
    values: set[Any]
    has_gaps: bool
    is_numeric: bool
    least: float = np.nan
    most: float = np.nan

    @property
    def levels(self) -> int:
        """The number of distinct values, of which empty is one."""
        return len(self.values) + self.has_gaps

    def numbers(self) -> Array:
        """The cells of a numeric column, with NaN where they are empty."""
        if isinstance(self.cells, np.ndarray) and self.cells.dtype != object:
            return self.cells.astype(float)
        cells = pd.to_numeric(pd.Series(self.cells).astype(object), errors="coerce")
        return cells.to_numpy(float, na_value=np.nan)

    def coded(self) -> tuple[Array, list[object]]:
        """Each row's place in a list of the distinct values, where None stands for empty."""
        codes, distinct = pd.factorize(self.cells)  # type: ignore[arg-type]  # it takes these too
        levels = [*distinct.tolist(), None]
        if "" in levels:
            codes[codes == levels.index("")] = -1
        return codes % len(levels), levels


def spare_columns(frame: pd.DataFrame, used: Collection[Hashable]) -> list[SpareColumn]:
    """The columns that are not `used`, less any of lists, or whose name repeats.

    Dates and durations are kept only for their empty cells.
    """
    names = _listed(frame.columns.values)
    if all(name in used for name in names):
        return []
    if len(set(names)) < len(names):
        used = {*used, *frame.columns[frame.columns.duplicated()]}
    found = []
    for name, cells in zip(names, _arrays(frame), strict=True):
        if name in used:
            continue
        if cells.dtype.kind in "mM":
            if pd.isna(cells).any():
                found.append(SpareColumn(name, cells, set(), True, False))
            continue
        try:
            found.append(summarised(name, cells))
        except TypeError:  # cells that hold lists
            continue
    return found


def with_roles_of_index(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with a column for each level of its index that is named like a status or a count.

    `groupby` and `set_index` leave those there, where no check of the columns would see them.
    """
    if frame.index.nlevels == 1 and (frame.index.name is None or frame.index.is_unique):
        return frame  # which only labels its rows
    hidden = [
        name
        for name in frame.index.names
        if name is not None
        and name not in frame.columns
        and frame.index.names.count(name) == 1
        and header_role(name) not in (None, Role.TIME)
    ]
    if hidden:
        frame = frame.copy(deep=False)
        for name in hidden:
            frame[name] = frame.index.get_level_values(frame.index.names.index(name))
    return frame


def _arrays(frame: pd.DataFrame) -> Iterable[Array | ExtensionArray]:
    """Making a Series of each column would cost a tenth of a small fit, so avoid it if we can."""
    if hasattr(frame, "_iter_column_arrays"):
        return frame._iter_column_arrays()  # type: ignore[operator]
    return (column.values for _, column in frame.items())


def _listed(cells: Array | ExtensionArray) -> list[Hashable]:
    if isinstance(cells, pd.arrays.ArrowStringArray):  # for which pandas' own ways are slow
        return cells.__arrow_array__().to_pylist()
    return np.asarray(cells).tolist()


def _distinct(cells: Array | ExtensionArray) -> tuple[set[Any], bool]:
    """The values that are not empty, and whether any cell is."""
    distinct = set(_listed(cells))
    values = {each for each in distinct.difference(_EMPTY) if each == each}  # which drops NaN
    return values, len(values) < len(distinct)


def summarised(name: Hashable, cells: Array | ExtensionArray) -> SpareColumn:
    is_long = len(cells) > _FIRST_ROWS
    if not is_long and isinstance(cells, np.ndarray) and cells.dtype.kind in "iub":
        ordered = sorted(cells.tolist())  # the commonest case, which can have no gap
        return SpareColumn(name, cells, set(ordered), False, True, ordered[0], ordered[-1])
    values, has_gaps = _distinct(cells[:_FIRST_ROWS] if is_long else cells)
    is_sample = is_long and len(values) > _FEW_VALUES
    if is_long and not is_sample:
        values, has_gaps = _distinct(pd.unique(cells))
    is_numeric = cells.dtype.kind in "fiub" or all(isinstance(each, _NUMBERS) for each in values)
    if not (values and is_numeric):
        has_gaps = has_gaps or (is_sample and bool(pd.isna(cells).any()))
        return SpareColumn(name, cells, values, has_gaps, False)
    column = SpareColumn(name, cells, values, has_gaps, True, min(values), max(values))
    if is_sample:
        numbers = column.numbers()
        column.least = np.nanmin(numbers)
        column.most = np.nanmax(numbers)
        column.has_gaps = bool(np.isnan(numbers).any())
    return column
