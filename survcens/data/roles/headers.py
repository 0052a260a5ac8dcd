"""What a column's header suggests.

No list of words is complete, so nothing rests on these alone: `suspects.py` finds the same columns
by their values under any header. A known header only makes a doubt into a certainty.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from enum import Enum, auto
from functools import lru_cache


class Role(Enum):
    """What a column says of a life test."""

    TIME = auto()
    LOWER = auto()  # the lower end of an interval, such as the previous inspection
    UPPER = auto()
    ENTRY = auto()  # the age at which observation began
    EVENT = auto()  # 1 marks a failure
    CENSORED = auto()  # 1 marks a survivor
    STATUS = auto()  # it is not known what 1 marks
    KIND = auto()  # the type of censoring: left, right or interval
    CAUSE = auto()
    COUNT = auto()
    REMOVED = auto()  # the survivors that stand beside a row of failures
    AT_RISK = auto()  # the units on test just before a readout
    TESTED = auto()  # the units that were inspected at one age, and at no other
    RIGHT_TRUNCATION = auto()
    CENSORING_TIME = auto()  # the survivors' times, listed beside those of the failures
    DETAIL = auto()  # what is written down only for a failure, or only for a survivor


STATUS_ROLES = (Role.EVENT, Role.CENSORED, Role.STATUS)

_UNITS_OF_TIME = {
    *("hours", "hrs", "days", "minutes", "seconds", "weeks", "months", "years"),
    *("cycles", "kilocycles", "revolutions", "miles", "km", "kilometers", "kilometres"),
}
# Headers that have a meaning only as a whole. They come first, as "entry_time" is not the time.
_WHOLE_HEADERS = {
    Role.LOWER: {"lower", "lower_end", "lower_bound", "lower_limit", "last_inspected"},
    Role.UPPER: {"upper", "upper_end", "upper_bound", "upper_limit"},
    Role.ENTRY: {
        *("entry", "entry_age", "entry_time", "age_at_entry", "truncation", "truncation_time"),
        *("start_age", "age_at_start", *(f"entry_{unit}" for unit in _UNITS_OF_TIME)),
    },
    Role.RIGHT_TRUNCATION: {"right_truncation"},
    Role.KIND: {"type", "kind"},
    Role.REMOVED: {"r_i"},
    Role.STATUS: {"f_s", "f_or_s"},
    None: {"unit_number", "unit_num", "row_number"},
}

# The other sets hold words that have a meaning wherever they stand in a header.
_IDENTIFIER = {"id", "serial", "date", "sn"}
_TIME = {"time", "times", "t", "life", "lifetime", "age", "duration", "elapsed", "ttf"}
_FAILED = {
    "event",
    "events",
    "failed",
    "failure",
    "fail",
    "dead",
    "death",
    "deaths",
    "died",
    "delta",
}
# In R's data sets these often have 1 for a failure, so their name alone settles nothing.
_EITHER_WAY = {"cens", "censor", "censoring"}
_SURVIVED = _EITHER_WAY | {
    *("cnsr", "censored", "suspended", "suspension", "susp", "survived", "survivor", "alive"),
    "runout",
}
_STATUS = {"status", "state", "outcome", "observed"}
_CAUSE = {"mode", "modes", "cause", "causes", "reason", "mechanism"}
_SURELY_REMOVED = {"removed", "removal", "removals", "withdrawn", "withdrawals"}
_REMOVED = _SURELY_REMOVED | {"suspensions", "survivors", "survivals", "runouts"}
_SURELY_COUNT = {"count", "counts", "quantity", "qty", "frequency", "freq"}
_COUNT = _SURELY_COUNT | {"n", "units", "number", "num", "cnt", "failures", "items", "multiplicity"}
# "Number of units" counts the row's units. With any other word, as in "number of teeth", it
# counts something else.
_BESIDE_COUNT = {
    *("of", "in", "at", "no", "state", "group", "row", "unit", "parts", "pieces", "total"),
    *_FAILED,
}
_BESIDE_FAILURES = {Role.AT_RISK: {"risk"}, Role.TESTED: {"tested", "inspected"}}


def header_words(header: Hashable) -> list[str]:
    """The words of a header such as "isCensored" or "Units removed", in lower case."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header)).lower())


@lru_cache(maxsize=1024)
def header_role(header: Hashable) -> Role | None:
    """The role that a header suggests, if any."""
    words = header_words(header)
    for role, headers in _WHOLE_HEADERS.items():
        if "_".join(words) in headers:
            return role
    return _role_of_words(set(words))


def _role_of_words(words: set[str]) -> Role | None:
    """The first role that fits, so that "failure time" is a time and "failure mode" a cause."""
    if words & _IDENTIFIER:
        return None
    if words & (_TIME | _UNITS_OF_TIME):
        return Role.TIME
    if words & _CAUSE or ("type" in words and words & _FAILED):
        return Role.CAUSE
    if words & {"type", "kind"} and words & _SURVIVED:
        return Role.KIND
    if words & _REMOVED:
        return Role.REMOVED
    for role, own in _BESIDE_FAILURES.items():
        if words & own and words <= own | _COUNT | _BESIDE_COUNT:
            return role
    if words & _COUNT and words <= _COUNT | _BESIDE_COUNT:
        return Role.COUNT
    if words & _SURVIVED:
        return Role.STATUS if words & _FAILED else Role.CENSORED
    if words & _FAILED:
        return Role.EVENT
    return Role.STATUS if words & _STATUS else None


def says_survived(header: Hashable) -> bool:
    """Whether a header leaves no doubt that its 1 marks a survivor."""
    return header_role(header) is Role.CENSORED and not set(header_words(header)) & _EITHER_WAY


def says_failed(header: Hashable) -> bool:
    """Whether a header speaks of failures."""
    return bool(set(header_words(header)) & (_FAILED | {"failures"}))


def says_number_of_units(header: Hashable) -> bool:
    """Whether a header leaves no doubt that it counts the units in a row, or those removed."""
    return bool(set(header_words(header)) & (_SURELY_COUNT | _SURELY_REMOVED))
