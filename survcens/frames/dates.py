"""From the dates of units in the field to their ages."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import one_of
from ..errors import DataError
from . import calendar, columns, names, roles
from .declaration import declare, status_values
from .roles import Role
from .status import DECODED

_DAY = 86_400
UNITS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
}


def from_dates(
    frame: pd.DataFrame,
    start: Any,
    end: Any,
    as_of: Any,
    unit: str,
    dayfirst: bool | None,
    given: Mapping[str, Any],
    notes: list[str] | None = None,
) -> pd.DataFrame:
    """`given` names the columns of the status, the counts and the causes."""
    plural = f"{unit}s" if f"{unit}s" in UNITS else unit
    length = UNITS[one_of(plural, "unit", UNITS)]
    used = [names.find_column(frame, start, "start"), names.find_column(frame, end, "end")]
    if isinstance(as_of, str) and (own := names.matching_column(frame, as_of)) is not None:
        used.append(own)
    dates = [frame[name] for name in used]
    if len(dates) == 2:
        dates.append(pd.Series([as_of], dtype=object).repeat(len(frame)).set_axis(frame.index))
    began, ended, known_to = _seconds(dates, dayfirst)

    def check(bad: Any, what: str, which: int, remedy: str) -> None:
        if bad.any():
            columns.refuse(
                what, bad, dates[which].astype(str).to_numpy(object), frame.index, remedy
            )

    running = np.isnan(ended)
    if as_of is None and running.any():
        raise DataError(
            "Units without an end are still running. Give the date up to which failures are "
            'known, as in as_of="2025-01-01".'
        )
    check(
        np.isnan(began),
        "start",
        0,
        "A unit needs the date on which it entered service. Fill it in, or drop the row.",
    )
    check(running & np.isnan(known_to), "as_of", 2, "A unit without an end needs it. Fill it in.")
    check(ended < began, "end", 1, "That is before its start. Correct one of the two.")
    check(
        began > known_to,
        "start",
        0,
        "That is after as_of. Correct one of the two, or drop the row.",
    )
    check(
        ended > known_to,
        "end",
        1,
        "That is after as_of. Move as_of, or empty the end to make it a survivor.",
    )
    status = _status_column(frame, given, used, notes)
    failed = ~running
    if status is not None:
        stated = ~running | frame[status].notna().to_numpy()
        said = status_values(frame[stated], status, censored=given.get("censored") is not None)
        failed[stated] = said > 0 if said.dtype.kind in "fiu" else said != "right"
        check(failed & running, "end", 1, f"{status!r} says that the unit failed. Give the date.")
    check(
        failed & (ended == began),
        "end",
        1,
        "That is its start, and a failure at age 0 has no lifetime to fit. Drop it as dead on "
        "arrival, or give the hour.",
    )
    result = frame.rename(columns={name: f"given_{name}" for name in ("age", "event")})
    result = result.assign(
        age=(np.where(running, known_to, ended) - began) / length, event=failed.astype(np.int64)
    )
    result.attrs.get(DECODED, {}).pop("event", None)
    others = [*used, status, "given_age", "given_event"]
    return declare(
        result,
        time="age",
        event="event",
        count=given.get("count"),
        cause=given.get("cause"),
        notes=notes,
        others=others,
    )


def _seconds(dates: list[pd.Series], dayfirst: bool | None) -> list[Any]:
    typed = (each.drop_duplicates() for each in dates if each.dtype.kind != "M")
    order = calendar.day_comes_first(chain.from_iterable(typed), dayfirst)
    read = [
        calendar.seconds(each, what, order)
        for each, what in zip(dates, ("start", "end", "as_of"), strict=True)
    ]
    zone = getattr(dates[0].dtype, "tz", None)
    if zone is not None and read[2][1] == {False}:  # a plain date is meant in the data's own zone
        local = pd.to_datetime(pd.Series(read[2][0], dates[2].index), unit="s").dt.tz_localize(zone)
        read[2] = calendar.seconds(local, "as_of", order)
    if len(set().union(*(zoned for _, zoned in read))) > 1:
        raise DataError(
            "Some of the dates have a time zone and some have none. Give all one, or none."
        )
    return [seconds for seconds, _ in read]


def _status_column(
    frame: pd.DataFrame, given: Mapping[str, Any], used: list[Any], notes: list[str] | None
) -> Any:
    """The column that tells a unit that failed from one that was retired, if there is one."""
    named = [name for name in ("event", "censored") if given.get(name) is not None]
    if len(named) == 2:
        raise DataError("Give event= or censored=, not both.")
    if named:
        return names.find_column(frame, given[named[0]], named[0])
    finding = roles.having(roles.survey(frame, used), Role.EVENT, Role.CENSORED)
    if finding is None:
        return None
    if finding.role is Role.EVENT and (finding.certain or finding.column == "event"):
        if notes is not None:
            notes.append(f"Took the failures and survivors from {finding.column!r}.")
        return finding.column
    raise DataError(
        f"The column {finding.column!r} seems to say which units failed. Give it as event= "
        "(1 failed) or censored= (1 survived), or rename it if it is something else."
    )
