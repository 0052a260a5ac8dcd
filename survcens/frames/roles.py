"""What each column is for, judged by its header and its values.

The reader, formulas, `declare` and the command line all ask here.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from enum import Enum, auto
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..numerics import Array
from . import status_words
from .status import DECODED, coded_words, is_as_read


class Role(Enum):
    TIME = auto()
    LOWER = auto()
    UPPER = auto()
    ENTRY = auto()
    EVENT = auto()  # 1 marks a failure
    CENSORED = auto()  # 1 marks a survivor
    STATUS = auto()  # the header does not say what 1 marks
    KIND = auto()  # left, right or interval
    CAUSE = auto()
    COUNT = auto()
    REMOVED = auto()


STATUS_ROLES = (Role.EVENT, Role.CENSORED, Role.STATUS)

_TIME = {"time", "times", "t", "life", "lifetime", "age", "duration", "elapsed", "ttf"}
_UNITS_OF_TIME = {
    *("hours", "hrs", "days", "minutes", "seconds", "weeks", "months", "years"),
    *("cycles", "kilocycles", "revolutions", "miles", "km", "kilometers", "kilometres"),
}
_FAILED = {"event", "events", "failed", "failure", "fail", "dead", "death", "died", "delta"}
# In R's data sets these often have 1 for a failure, so their name alone settles nothing.
_EITHER_WAY = {"cens", "censor", "censoring"}
_SURVIVED = _EITHER_WAY | {
    *("cnsr", "censored", "suspended", "suspension", "susp", "survived", "survivor", "alive"),
    "runout",
}
_STATUS = {"status", "state", "outcome", "observed"}
_CAUSE = {"mode", "modes", "cause", "causes", "reason", "mechanism"}
_REMOVED = {"removed", "removal", "removals", "withdrawn", "withdrawals"}
_SURVIVORS = {"suspensions", "survivors", "survivals", "runouts"}
_SURE_COUNT = {"count", "counts", "quantity", "qty", "frequency", "freq"}
_COUNT = _SURE_COUNT | {"n", "units", "number", "num", "cnt", "failures", "items", "multiplicity"}
_BESIDE_COUNT = {"of", "in", "no", "state", "group", "row", "failed", "parts", "pieces", "total"}
_LOWER = {"lower", "lower_end", "lower_bound", "lower_limit", "last_inspected"}
_UPPER = {"upper", "upper_end", "upper_bound", "upper_limit"}
_ENTRY = {
    *("entry", "entry_age", "entry_time", "age_at_entry", "truncation", "truncation_time"),
    *("start_age", "age_at_start", *(f"entry_{unit}" for unit in _UNITS_OF_TIME)),
}
# A column of more words than this holds names or notes.
_MOST_WORDS = 50
_MOST_CELLS_AT_A_GLANCE = 3000


class Finding(NamedTuple):
    """A column that says something of the test. It is `certain` if its role is beyond doubt.

    `survivor` marks the rows that it says did not fail, where that can be told.
    """

    column: Any
    role: Role
    certain: bool
    survivor: Array | None = None


def header_words(header: Any) -> list[str]:
    """The words of a header, in lower case."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header)).lower())


@lru_cache(maxsize=1024)
def header_role(header: Any) -> Role | None:
    """What a header such as "Status", "is_censored" or "units removed" suggests."""
    listed = header_words(header)
    words, whole = set(listed), "_".join(listed)
    for role, headers in ((Role.LOWER, _LOWER), (Role.UPPER, _UPPER), (Role.ENTRY, _ENTRY)):
        if whole in headers:
            return role
    if words & {"id", "serial", "date", "sn"}:
        return None
    if words & (_TIME | _UNITS_OF_TIME):
        return Role.TIME
    if words & _CAUSE or ("type" in words and words & _FAILED):
        return Role.CAUSE
    if whole in ("type", "kind") or (words & {"type", "kind"} and words & _SURVIVED):
        return Role.KIND
    if words & (_REMOVED | _SURVIVORS) or whole == "r_i":
        return Role.REMOVED
    if words & _COUNT and words <= _COUNT | _BESIDE_COUNT | {"unit", "failure"}:
        return None if whole in ("unit_number", "unit_num", "row_number") else Role.COUNT
    if words & _SURVIVED:
        return Role.STATUS if words & _FAILED else Role.CENSORED
    if words & _FAILED:
        return Role.EVENT
    return Role.STATUS if words & _STATUS or whole in ("f_s", "f_or_s") else None


def says_survived(header: Any) -> bool:
    """Whether a header leaves no doubt that its 1 marks a survivor."""
    return header_role(header) is Role.CENSORED and not set(header_words(header)) & _EITHER_WAY


def judge(frame: pd.DataFrame, column: Any) -> Finding | None:
    """What a column says of the test; None for a covariate, a name or a note."""
    values, hint = frame[column], header_role(column)
    if isinstance(values, pd.DataFrame):
        return None  # several columns have this name
    if values.dtype.kind in "fiub":
        numbers = values.to_numpy(float, na_value=np.nan)
        if decoded := frame.attrs.get(DECODED, {}).get(column):
            turned = decoded == "censored" and is_as_read(values, frame.attrs) is False
            role = Role.CENSORED if decoded == "censored" and not turned else Role.EVENT
            return Finding(column, role, True, numbers == (role is Role.CENSORED))
        return _judge_numbers(column, hint, numbers)
    coded = words_of(values)
    return None if coded is None else _judge_words(column, hint, *coded)


def words_of(values: pd.Series) -> tuple[Array, list[str]] | None:
    """As `coded_words`, but None for dates, names and notes."""
    if values.dtype.kind in "mM":
        return None
    try:
        many = values.iloc[: 4 * _MOST_WORDS].nunique() > _MOST_WORDS
        return None if many else coded_words(values)
    except TypeError:  # cells that hold lists
        return None


def _judge_numbers(column: Any, hint: Role | None, numbers: Array) -> Finding | None:
    known = numbers[~np.isnan(numbers)]
    if hint is None or not known.size:
        return None
    if hint in (Role.TIME, Role.LOWER, Role.UPPER):
        return Finding(column, hint, False)
    if hint is Role.ENTRY:
        return Finding(column, hint, False) if known.any() and not _is_serial(known) else None
    if (known != np.floor(known)).any() or known.min() < -1:
        return None
    if (
        hint is Role.COUNT
        and known.max() <= 1
        and known.min() == 0
        and "failures" in header_words(column)
    ):
        hint = Role.EVENT
    if hint is Role.CENSORED and says_survived(column) and known.max() > 2:
        return Finding(column, Role.REMOVED, False)  # it counts the survivors beside each row
    if hint in STATUS_ROLES:
        flags = known.max() <= 1 and known.min() >= 0
        if not flags:  # a code such as 1/2, or else a measurement
            return Finding(column, Role.STATUS, False) if known.max() <= 9 else None
        return Finding(column, hint, False, numbers == (hint is Role.CENSORED))
    if hint is Role.CAUSE:
        return Finding(column, hint, False, ~(numbers != 0) | np.isnan(numbers))
    if hint is Role.REMOVED:
        sure = not set(header_words(column)) & _SURVIVORS
        return Finding(column, hint, sure) if known.any() else None
    if hint is Role.COUNT and (known != 1).any():
        sure = bool(set(header_words(column)) & _SURE_COUNT)
        serial = not sure and "failures" not in header_words(column) and _is_serial(known)
        return None if serial else Finding(column, hint, sure)
    return None


def _is_serial(numbers: Array) -> bool:
    """Whether these number the rows: all differ, and they leave few gaps."""
    distinct = len(np.unique(numbers))
    return distinct == len(numbers) > 3 and np.ptp(numbers) < 1.25 * distinct


def _judge_words(column: Any, hint: Role | None, codes: Array, words: list[str]) -> Finding | None:
    filled = [word for word in words if word]
    about_status = hint in (*STATUS_ROLES, Role.KIND, Role.CAUSE)

    def rows_with(chosen: Collection[str]) -> Array:
        return np.isin(words, list(chosen))[codes]

    if kinds := status_words.kinds(filled):
        # Left and right alone may be the sides of a vehicle.
        only_sides = set(filled) <= {"left", "right"}
        if only_sides and (not about_status or hint is Role.CAUSE):
            return None
        certain = not only_sides or "_".join(header_words(column)) not in ("type", "kind")
        survivor = rows_with([word for word, kind in kinds.items() if kind == "right"])
        return Finding(column, Role.KIND, certain, survivor)
    sure = status_words.survivors(filled)
    meaning = status_words.outcomes(filled) if filled else None
    if meaning and (sure or about_status or len(set(meaning.values())) == 2):
        certain = about_status or max(map(len, filled)) > 1
        survived = [word for word, failed in meaning.items() if not failed]
        # Where only survivors are marked, the empty cells are the failures.
        survivor = rows_with(survived if len(survived) == len(meaning) else ["", *survived])
        return Finding(column, Role.EVENT, certain and "" not in words, survivor)
    if sure:
        certain = "" not in words and status_words.modes(filled) is not None
        return Finding(column, Role.CAUSE, certain, rows_with(sure))
    if hint in STATUS_ROLES and (answers := status_words.answers(filled)):
        marks = [word for word, yes in answers.items() if yes == (hint is Role.CENSORED)]
        return Finding(column, hint, False, rows_with(marks))
    if hint is Role.CAUSE:
        return Finding(column, hint, False, rows_with(["", *status_words.doubtful(filled)]))
    if hint in STATUS_ROLES and (
        header_words(column) != ["state"] or status_words.doubtful(filled)
    ):
        others = (
            rows_with(set(words) - failed) if (failed := status_words.failures(words)) else None
        )
        return Finding(column, Role.STATUS, False, others)
    if hint is Role.COUNT and all(word.isdigit() for word in filled) and set(filled) - {"1"}:
        return Finding(column, hint, False)
    return None


def survey(frame: pd.DataFrame, used: Iterable[Any] = ()) -> list[Finding]:
    """The findings on every column that is not `used`, the certain ones first."""
    taken = set(used)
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


def plainly_ordinary(frame: pd.DataFrame, *, flags_too: bool) -> list[Any]:
    """The columns of a small frame that one glance shows to have no role.

    Looking at each through pandas would cost as much as the fit. With `flags_too`, a column of two
    values may be among them.
    """
    names = frame.columns.tolist()
    if len(frame) * len(names) > _MOST_CELLS_AT_A_GLANCE:
        return []
    decoded, ordinary = frame.attrs.get(DECODED, {}), []
    for name, cells in zip(names, frame.to_numpy().T.tolist(), strict=True):
        if header_role(name) or name in decoded or names.count(name) > 1:
            continue
        try:
            distinct = set(cells)
        except TypeError:  # cells that hold lists
            continue
        words = [cell for cell in distinct if isinstance(cell, str)]
        # Empty cells count as one value, though they need not equal each other.
        values = len(words) + 1 if 0 < len(words) < len(distinct) else len(distinct)
        if (flags_too or values > 2) and not any(map(status_words.could_tell, words)):
            ordinary.append(name)
    return ordinary


def having(findings: Iterable[Finding], *roles: Role) -> Finding | None:
    """The first finding with one of these roles."""
    return next((each for each in findings if each.role in roles), None)


def time_candidates(frame: pd.DataFrame, used: Iterable[Any]) -> list[Any]:
    """The columns that may hold the times: those named so, or else any others with numbers."""
    taken = {*used, *(each.column for each in survey(frame) if each.role is not Role.TIME)}
    others = (*STATUS_ROLES, Role.COUNT, Role.REMOVED)
    left = [c for c in frame.columns if c not in taken and header_role(c) not in others]
    named = [column for column in left if header_role(column) is Role.TIME]
    return named or [column for column in left if frame[column].dtype.kind in "fiu"] or left
