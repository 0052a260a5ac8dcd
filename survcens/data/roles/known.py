"""The role of a column whose header or words are known.

The reader, formulas, `declare` and the command line all ask here. A column is judged in one of
three ways: the reader has already turned its words into 1 and 0; or it holds numbers, which must
bear out what its header suggests; or it holds words, which speak for themselves if they are known.
Columns that this leaves without a role go to `suspects.py`, which needs no words at all.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...numerics import Array
from ..core import status_words
from ..core.assumptions import noted
from ..core.status import DECODED, coded_words, is_as_read
from .headers import STATUS_ROLES as STATUS_ROLES
from .headers import Role as Role
from .headers import header_role as header_role
from .headers import (
    header_words,
    says_failed,
    says_number_of_units,
)
from .headers import says_survived as says_survived

__all__ = [
    *("STATUS_ROLES", "Finding", "Role", "are_row_numbers", "having", "header_role", "judge"),
    *("says_survived", "survey", "time_candidates"),
]

# A column with more distinct words than this in its first rows holds names or notes.
MOST_WORDS = 50
_FIRST_ROWS = 200
# A status may be coded as 1 and 2, or from -1 up, but in one digit.
_LEAST_CODE = -1
LARGEST_CODE = 9
# Row numbers may have lost a fifth of their rows, and fewer than four show no run.
_WIDEST_RUN = 1.25
_SHORTEST_RUN = 4


class Finding(NamedTuple):
    """A column that says something of the test. It is `certain` if its role is beyond doubt.

    `survivor` marks the rows that it says did not fail, where that can be told.
    """

    column: Hashable
    role: Role
    certain: bool
    survivor: Array | None = None


def survey(frame: pd.DataFrame, used: Iterable[Hashable] = ()) -> list[Finding]:
    """The findings on every column that is not `used`, the certain ones first."""
    taken = {*used, *noted(frame.attrs, "ignored")}
    if taken.issuperset(frame.columns):
        return []
    decoded = frame.attrs.get(DECODED, {})
    found = [
        judge(frame, column)
        for column, kind in zip(frame.columns, frame.dtypes.to_numpy(), strict=True)
        # Numbers under a header that suggests nothing need not be looked at.
        if column not in taken and (kind.kind == "O" or column in decoded or header_role(column))
    ]
    return sorted((each for each in found if each), key=lambda each: not each.certain)


def having(findings: Iterable[Finding], *roles: Role) -> Finding | None:
    """The first finding with one of these roles."""
    return next((each for each in findings if each.role in roles), None)


def time_candidates(frame: pd.DataFrame, used: Iterable[Hashable]) -> list[Hashable]:
    """The columns that may hold the times: those named so, or else any others with numbers."""
    taken = {*used, *noted(frame.attrs, "ignored")}
    taken |= {each.column for each in survey(frame) if each.role is not Role.TIME}
    others = (*STATUS_ROLES, Role.COUNT, Role.REMOVED, Role.AT_RISK, Role.TESTED)
    left: list[Hashable] = [
        c for c in frame.columns if c not in taken and header_role(c) not in others
    ]
    named = [column for column in left if header_role(column) is Role.TIME]
    return named or [column for column in left if frame[column].dtype.kind in "fiu"] or left


def judge(frame: pd.DataFrame, column: Hashable) -> Finding | None:
    """What a column says of the test; None for a covariate, a name or a note."""
    values = frame[column]
    if isinstance(values, pd.DataFrame):
        return None  # several columns have this name
    if values.dtype.kind not in "fiub":
        words = _words_of(values)
        return None if words is None else _judge_words(column, words)
    numbers = values.to_numpy(float, na_value=np.nan)
    meaning = frame.attrs.get(DECODED, {}).get(column)
    if meaning is None:
        return _judge_numbers(column, numbers)
    # The reader made these numbers from words. The user may have turned them round since.
    is_turned = meaning == "censored" and is_as_read(values, frame.attrs) is not False
    role = Role.CENSORED if is_turned else Role.EVENT
    return Finding(column, role, not np.isnan(numbers).any(), _survivors(numbers, role))


def _survivors(flags: Array, role: Role) -> Array:
    """The survivors in a column of 1 and 0. An empty cell is one, unless only they are marked."""
    survived = 1 if role is Role.CENSORED else 0
    failed = flags == 1 - survived
    return ~failed if failed.any() else flags == survived


# ---- Numbers, which must bear out their header


def _judge_numbers(column: Hashable, numbers: Array) -> Finding | None:
    hint = header_role(column)
    known = numbers[~np.isnan(numbers)]
    if hint is None or not known.size:
        return None
    if hint in (Role.TIME, Role.LOWER, Role.UPPER, Role.RIGHT_TRUNCATION):
        return Finding(column, hint, False)
    if hint is Role.ENTRY:  # "entry" may also number the entries of a log
        return Finding(column, hint, False) if known.any() and not are_row_numbers(known) else None
    if (known != np.floor(known)).any() or known.min() < _LEAST_CODE:
        return None  # a measurement
    if hint in STATUS_ROLES:
        return _numbers_as_status(column, hint, numbers)
    if hint is Role.CAUSE:
        return Finding(column, hint, False, (numbers == 0) | np.isnan(numbers))
    if hint is Role.REMOVED and known.any():
        return Finding(column, hint, says_number_of_units(column))
    if hint in (Role.AT_RISK, Role.TESTED) and known.max() > 1:
        return Finding(column, hint, False)
    return _numbers_as_counts(column, numbers) if hint is Role.COUNT else None


def _numbers_as_status(column: Hashable, hint: Role, numbers: Array) -> Finding | None:
    largest = np.nanmax(numbers)
    if np.nanmin(numbers) >= 0 and largest <= 1:
        return Finding(column, hint, False, _survivors(numbers, hint))
    if says_survived(column) and largest > 2:  # past a code of 1 and 2, it counts the survivors
        return Finding(column, Role.REMOVED, False)
    if largest <= LARGEST_CODE:
        return Finding(column, Role.STATUS, False)
    counts_failures = hint is Role.EVENT and not are_row_numbers(numbers[~np.isnan(numbers)])
    return Finding(column, Role.COUNT, False) if counts_failures else None


def _numbers_as_counts(column: Hashable, numbers: Array) -> Finding | None:
    known = numbers[~np.isnan(numbers)]
    of_failures = says_failed(column)
    if of_failures and known.min() == 0 and known.max() <= 1:
        return _numbers_as_status(column, Role.EVENT, numbers)
    certain = says_number_of_units(column)
    if (known == 1).all() or (not (certain or of_failures) and are_row_numbers(known)):
        return None
    return Finding(column, Role.COUNT, certain)


def are_row_numbers(numbers: Collection[float]) -> bool:
    """Whether these numbers are whole, all differ, and leave few gaps."""
    size = len(numbers)
    if size < _SHORTEST_RUN or max(numbers) - min(numbers) >= _WIDEST_RUN * size:
        return False
    return len(set(numbers)) == size and not any(each % 1 for each in numbers)


# ---- Words, which speak for themselves


class _Words(NamedTuple):
    """A column's distinct words, with "" for an empty cell, and each row's place among them."""

    codes: Array
    all: list[str]

    @property
    def filled(self) -> list[str]:
        return [word for word in self.all if word]

    @property
    def has_gaps(self) -> bool:
        return "" in self.all

    def rows_with(self, chosen: Collection[str]) -> Array:
        return np.isin(self.all, list(chosen))[self.codes]


def _words_of(values: pd.Series) -> _Words | None:
    """None for dates, names and notes."""
    if values.dtype.kind in "mM":
        return None
    try:
        if values.iloc[:_FIRST_ROWS].nunique() > MOST_WORDS:
            return None
        return _Words(*coded_words(values))
    except TypeError:  # cells that hold lists
        return None


def _judge_words(column: Hashable, words: _Words) -> Finding | None:
    if kinds := status_words.kinds(words.filled):
        return _types_of_censoring(column, words, kinds)
    return (
        _outcomes(column, words)
        or _modes_beside_survivors(column, words)
        or _unknown_words_under_a_known_header(column, words)
    )


def _types_of_censoring(column: Hashable, words: _Words, kinds: dict[str, str]) -> Finding | None:
    """Left, Right and Interval."""
    # Left and right alone may be the sides of a vehicle, unless the header speaks of a status.
    only_sides = set(words.filled) <= {"left", "right"}
    if only_sides and header_role(column) not in (*STATUS_ROLES, Role.KIND):
        return None
    vague_header = header_words(column) in (["type"], ["kind"])
    survivor = words.rows_with([word for word, kind in kinds.items() if kind == "right"])
    return Finding(column, Role.KIND, not (only_sides and vague_header), survivor)


def _outcomes(column: Hashable, words: _Words) -> Finding | None:
    """Failed and Suspended, or F and S."""
    failed = status_words.outcomes(words.filled)
    if not failed:
        return None
    about_status = header_role(column) in (*STATUS_ROLES, Role.KIND, Role.CAUSE)
    both_occur = len(set(failed.values())) == 2
    if not (about_status or both_occur or status_words.survivors(words.filled)):
        return None
    survived = [word for word in failed if not failed[word]]
    # An empty cell is a survivor, unless only survivors are marked.
    survivor = words.rows_with([*survived, ""] if any(failed.values()) else survived)
    spelt_out = max(map(len, failed)) > 1  # F and S alone may be lots
    certain = (about_status or spelt_out) and not words.has_gaps
    return Finding(column, Role.EVENT, certain, survivor)


def _modes_beside_survivors(column: Hashable, words: _Words) -> Finding | None:
    """Crack, Leak and Suspended."""
    survived = status_words.survivors(words.filled)
    if not survived:
        return None
    certain = not words.has_gaps and status_words.modes(words.filled) is not None
    return Finding(column, Role.CAUSE, certain, words.rows_with(survived))


def _unknown_words_under_a_known_header(column: Hashable, words: _Words) -> Finding | None:
    hint = header_role(column)
    if hint is Role.CAUSE:
        survived = ["", *status_words.doubtful(words.filled)]
        return Finding(column, hint, False, words.rows_with(survived))
    if hint is Role.COUNT:  # numbers that are held as text
        counts = all(map(str.isdigit, words.filled)) and set(words.filled) - {"1"}
        return Finding(column, hint, False) if counts else None
    if hint not in STATUS_ROLES:
        return None
    if answers := status_words.answers(words.filled):
        survived = [word for word, yes in answers.items() if yes == (hint is Role.CENSORED)]
        return Finding(column, hint, False, words.rows_with(survived))
    if header_words(column) == ["state"] and not status_words.doubtful(words.filled):
        return None  # Ohio and Texas
    failed = status_words.failures(words.all)
    return Finding(column, Role.STATUS, False, ~words.rows_with(failed) if failed else None)
