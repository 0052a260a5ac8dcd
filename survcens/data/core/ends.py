"""Times and ends of intervals that are not plain numbers: `<12`, `>120`, -1 and words."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...conversion import is_unreadable
from ...numerics import Array
from . import columns, status_words
from .columns import Labels
from .names import in_formula

_BOUND = re.compile(r"\s*([<>\u2264\u2265])=?\s*([0-9.][0-9.eE+-]*)\s*")
_KIND_OF_SIGN = {"<": "left", "\u2264": "left", ">": "right", "\u2265": "right"}
# What programs write for an open end where a cell cannot be empty.
_OPEN = -1


def marked_times(values: ArrayLike, labels: Labels) -> tuple[Array, Array | None]:
    """The times and, if any is written as `<12` or `>120`, each row's "left", "right" or ""."""
    if isinstance(values, pd.Series) and values.dtype.kind in "fiu":
        return columns.signed_times(values, labels), None
    cells = columns.flat(values, "time", labels)
    if cells.dtype.kind not in "OU":
        return columns.signed_times(cells, labels), None
    cells = cells.astype(object)
    kind = np.full(len(cells), "", "U5")
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and (found := _BOUND.fullmatch(cell)):
            kind[row] = _KIND_OF_SIGN[found[1]]
            cells[row] = found[2]
    return columns.signed_times(cells, labels), kind if (kind != "").any() else None


def lower_ends(values: ArrayLike, labels: Labels) -> Array:
    """The lower ends of intervals, with NaN where they are open."""
    ends = columns.numbers(values, "lower end", labels)
    return np.where((ends == _OPEN) | (ends == -np.inf), np.nan, ends)


def upper_ends(values: ArrayLike, labels: Labels, survivor: Array, lower: ArrayLike) -> Array:
    """The upper ends, with NaN where they are open. A known `survivor` may have any word."""
    cells = columns.flat(values, "upper end", labels)
    if cells.dtype.kind in "OU":
        is_word = np.array([isinstance(cell, str) and is_unreadable(cell) for cell in cells])
        known = {word for word in set(cells[is_word]) if status_words.is_open_end(word)}
        is_open = is_word & (survivor | np.array([str(cell) in known for cell in cells]))
        if (unknown := is_word & ~is_open).any():
            word = str(cells[np.argmax(unknown)])
            first, last = _name_of(lower, "lower"), _name_of(values, "upper")
            remedy = (
                "Give a number. If that marks a survivor, leave the cell empty, or write "
                f'"Interval({first}, {last}, kind={last} != {word!r}) ~ ...".'
            )
            columns.refuse("upper end", unknown, cells, labels, remedy)
        cells = np.where(is_open, np.nan, cells.astype(object))
    ends = columns.numbers(cells, "upper end", labels)
    return np.where(ends == _OPEN, np.nan, ends)


def _name_of(values: ArrayLike, default: str) -> str:
    return in_formula(values.name) if isinstance(values, pd.Series) and values.name else default
