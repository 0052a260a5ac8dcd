"""Causes that are known only up to a set of modes, as in "belt|seal"."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...errors import warn
from ...numerics import Array
from .names import label_text

_SEPARATOR = re.compile(r"[|,]")
_IN_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_COLLECTIONS = (tuple, list, set, frozenset, np.ndarray)


def with_sets_as_text(values: ArrayLike) -> ArrayLike:
    """A column of causes, with each tuple or other collection of modes written as "belt|seal"."""
    is_loose = isinstance(values, list | tuple | np.ndarray | pd.Series)
    if not is_loose or getattr(values, "dtype", np.dtype(object)).kind != "O":
        return values
    cells = pd.Series(values, dtype=object)
    if not any(issubclass(kind, _COLLECTIONS) for kind in set(map(type, cells))):
        return values
    written = cells.map(
        lambda cell: (
            "|".join(sorted(map(label_text, cell))) if isinstance(cell, _COLLECTIONS) else cell
        )
    )
    return written if isinstance(values, pd.Series) else written.to_numpy()


def parts_of(cause: str) -> set[str]:
    """A set may be in brackets and its modes in quotes, as a tuple is when it is saved as text."""
    listed = found[1] if (found := _IN_BRACKETS.fullmatch(cause)) else cause
    return {part.strip(" \t'\"") for part in _SEPARATOR.split(listed)} - {""}


def modes_among(causes: Collection[str], named: Iterable[str] = ()) -> list[str]:
    """The causes that are no sets. A set's parts each stand alone too, or are `named`."""
    listed = set(named)
    single = {cause for cause in causes if not _SEPARATOR.search(cause)} | listed
    modes = []
    for cause in causes:
        parts = parts_of(cause)
        if cause not in single and parts and parts <= single:
            continue
        if cause not in single and not listed and ("|" in cause or parts & single):
            warn(
                f"The cause {cause!r} is taken as a mode of its own, since no failure has the "
                f"cause {min(parts - single, default=cause)!r} alone. If it is a set of modes, "
                "name them all in a dict, as in competing({mode: family, ...})."
            )
        modes.append(cause)
    return modes


def suspects(causes: Array, modes: Collection[str]) -> Array | None:
    """The modes that each row's failures may be of, (modes, rows, 1); None if no cause is a set."""
    codes, distinct = pd.factorize(causes)
    table = np.array(
        [
            [not cause or cause in modes or mode in parts_of(cause) for cause in distinct]
            for mode in modes
        ]
    )
    return None if table.all() else table[:, codes, None].astype(float)
