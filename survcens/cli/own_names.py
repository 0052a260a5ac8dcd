"""Columns that need no flag, because their header is the flag's own name."""

from __future__ import annotations

from collections.abc import Collection, Hashable

import pandas as pd

from ..data.core import assumptions
from ..data.core.observations import Observations, frame_observations
from ..data.core.status import DECODED
from ..data.declare.declaration import status_values
from ..data.roles import known as roles
from ..data.roles.known import STATUS_ROLES, Role
from ..data.roles.readings import allowed
from ..data.roles.spare import spare_columns
from ..errors import DataError

Flags = dict[str, Hashable]

_MEANINGS = {
    "lower": "the previous inspections",
    "upper": "the inspections that found the failures",
    "at_risk": "the units at risk",
    "tested": "the units tested",
    "removed": "the withdrawn units",
    "entry": "the ages at entry",
    "right_truncation": "the limits of right truncation",
}
# A call can give only one role of each of these sets.
_RIVALS = (
    {"lower", "upper", "at_risk", "tested"},
    {"at_risk", "tested", "removed", "right_truncation"},
    {"removed", "entry"},
)


def _free(frame: pd.DataFrame, taken: Collection[Hashable]) -> list[Hashable]:
    settled = {*taken, *assumptions.noted(frame.attrs, "used")}
    settled |= set(assumptions.noted(frame.attrs, "ignored"))
    return [name for name in frame.columns if name not in settled]


def with_survivors(frame: pd.DataFrame, flags: Flags, used: Collection[Hashable]) -> list[str]:
    """Put a column `censored` among the flags, if nothing else gives the status. Says if it did."""
    free = _free(frame, [*used, *flags.values()])
    if flags.keys() & {"event", "censored"} or "event" in free or "censored" not in free:
        return []
    found = roles.judge(frame, "censored")
    if not found or found.role is not Role.CENSORED or "censored" in frame.attrs.get(DECODED, {}):
        return []
    if status_column(frame, flags, used) is not None or frame["censored"].isna().any():
        return []
    flags["censored"] = "censored"
    return ["Took a 1 in 'censored' for a survivor."]


def status_column(frame: pd.DataFrame, flags: Flags, used: Collection[Hashable]) -> Hashable:
    """The column that a flag gives as the status, or else `event`, or else one of plain words."""
    if (given := flags.get("event", flags.get("censored"))) is not None:
        return given
    if "event" in _free(frame, [*used, flags.get("count")]):
        return "event"
    certain = [each for each in roles.survey(frame, used) if each.certain]
    said = roles.having(certain, Role.KIND, *STATUS_ROLES, Role.CAUSE)
    return said and said.column


def with_own_names(
    frame: pd.DataFrame, flags: Flags, used: Collection[Hashable], roles_open: Collection[str]
) -> list[str]:
    """Put among the flags each column that bears an open role's name, if its values allow that.

    Returns a sentence for each.
    """
    free = _free(frame, [*used, *flags.values()])
    names = [name for name in _MEANINGS if name in free and name in roles_open]
    if {"lower", "upper"} <= set(free):  # which go together, in place of the time
        names = [name for name in names if name not in ("lower", "upper")]
    if not names or (rows := _rows(frame, flags, used)) is None:
        return []
    is_counted = "count" in flags or "count" in free
    assumed = assumptions.taken_by_default(rows, ["count"] if is_counted else [])
    said = []
    columns = {column.name: column for column in spare_columns(frame[names], ())}
    for name in filter(columns.__contains__, names):
        rivals = {name}.union(*(each for each in _RIVALS if name in each))
        if rivals & flags.keys() or Role[name.upper()] not in allowed(columns[name], rows, assumed):
            continue
        if name == "entry" and roles.judge(frame, name) is None:
            continue  # it numbers the entries of a log
        flags[name] = name
        said.append(f"Took {_MEANINGS[name]} from {name!r}.")
        if name == "removed" and columns[name].values == {0, 1}:
            said[-1] += " If a 1 there says that the row's own unit left, give --censored removed."
    return said


def _rows(frame: pd.DataFrame, flags: Flags, used: Collection[Hashable]) -> Observations | None:
    """The rows as the flags give them so far; None if they are faulty, as `declare` will say."""
    status = status_column(frame, flags, used)
    try:
        event = None
        if status is not None:
            event = status_values(frame, status, censored="censored" in flags)
        count = frame.get(flags.get("count", "count"))
        return frame_observations(frame, frame[flags["time"]], event, count)
    except DataError:
        return None
