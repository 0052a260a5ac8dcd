"""Columns that may mark survivors, although neither header nor words make that plain.

They matter only where a call counts every unit as a failure, and are never used unasked.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..numerics import Array
from . import status_words
from .roles import Finding, Role, header_words, words_of

_MAY_SAY_FAILED = {
    *("d", "flag", "indicator", "broke", "broken", "returned", "replaced"),
    *("ausfall", "ausgefallen", "panne", "fallo", "falla", "falha"),
}
_MAY_SAY_SURVIVED = {
    *("running", "still_running", "working", "still_working", "operating", "in_service", "ok"),
    *("active", "zensiert", "censure", "censurado"),
}


def suspected_status(frame: pd.DataFrame, time: Array, used: Iterable[Any]) -> Finding | None:
    """The first column that is not `used` and seems to mark some rows as survivors."""
    taken = set(used)
    for place, column in enumerate(frame.columns.tolist()):
        survivor = None if column in taken else _survivors(column, frame.iloc[:, place], time)
        if survivor is not None and survivor.any() and not survivor.all():
            return Finding(column, Role.STATUS, False, survivor)
    return None


def _survivors(column: Any, values: pd.Series, time: Array) -> Array | None:
    if values.dtype.kind in "fiub":
        numbers = values.to_numpy(float, na_value=np.nan)
        yes = numbers == 1
        return _by_header(column, yes, time) if (yes | (numbers == 0)).all() else None
    if (coded := words_of(values)) is None:
        return None
    codes, words = coded
    phrases = status_words.survivor_phrases(words)
    if status_words.failures(words):
        phrases += status_words.doubtful(words)
    if phrases:
        return np.isin(words, phrases)[codes]
    if answers := status_words.answers(words):
        return _by_header(column, np.array([answers[word] for word in words])[codes] == 1, time)
    return _piled_at_the_end(codes == 0, time) if len(words) == 2 else None


def _by_header(column: Any, yes: Array, time: Array) -> Array | None:
    header = "_".join(header_words(column)).removeprefix("is_")
    if header in _MAY_SAY_SURVIVED:
        return yes
    piled = _piled_at_the_end(yes, time)
    return ~yes if piled is None and header in _MAY_SAY_FAILED else piled


def _piled_at_the_end(first: Array, time: Array) -> Array | None:
    """Of two kinds of row, one whose times all equal the last: so do a stopped test's survivors."""
    at_end = time == time.max()
    return next((rows for rows in (first, ~first) if rows.sum() > 1 and at_end[rows].all()), None)
