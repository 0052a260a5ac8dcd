"""Unused columns of dates that could overturn what `from_dates` assumes, under any header."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from ... import remedies
from ...errors import DataError, warn
from ...numerics import Array
from ..core import assumptions
from . import calendar

# Entry matters if it takes away this proportion of the units' time in service.
_LATE = 0.1


def check_other_dates(
    frame: pd.DataFrame,
    given: Mapping[str, pd.Series],
    seconds: Mapping[str, Array],
    dayfirst: bool | None,
    used: Iterable[Hashable],
) -> None:
    """Name a column of dates at which units may have left service, or come under observation.

    `given` and `seconds` hold the dates of the call, under the names of its arguments.
    """
    settled = {*map(str, used), *assumptions.noted(frame.attrs, "ignored")}
    began = seconds["start"]
    ended = seconds["end"]
    running = np.isnan(ended)
    last_seen = np.where(running, seconds["as_of"], ended)
    for name, column in frame.items():
        dates = None if str(name) in settled else _in_seconds(column, given, dayfirst)
        if dates is None or (dates < began).any():
            continue
        earlier = dates < last_seen
        otherwise = f"If it is something else, give {remedies.IGNORE(name)}."
        # A unit that has an end cannot have left service before it.
        if earlier[running].any() and not earlier[~running].any() and (dates > began).any():
            warn(
                f"The column {name!r} may say when units without an end left service or were last "
                "seen, but is not used. Copy those dates to the end column, and say which units "
                f"failed with {remedies.EVENT}. {otherwise}"
            )
        elif np.isnan(seconds["entry"]).all() and _could_be_entry(dates, began, last_seen):
            warn(
                f"The column {name!r} may say when each unit came under observation, but is not "
                f"used. Give {remedies.ENTRY(name)}. {otherwise}"
            )


def _could_be_entry(dates: Array, began: Array, last_seen: Array) -> bool:
    """Whether the dates lie within every unit's service, and well after its start."""
    if (dates >= last_seen).any():
        return False
    return bool(np.nansum(dates - began) >= _LATE * np.sum(last_seen - began))


def _in_seconds(
    column: pd.Series, given: Mapping[str, pd.Series], dayfirst: bool | None
) -> Array | None:
    """The column on the clock of the given dates; None if it does not hold dates."""
    filled = column[column.notna()]
    if filled.empty or not pd.api.types.is_scalar(first := filled.iloc[0]):
        return None
    if all(calendar.moment(first, order) is None for order in (True, False)):
        return None
    try:
        dates = {"start": given["start"], "end": given["end"], "other": column}
        return calendar.seconds_on_one_clock(dates, dayfirst, ("other",))["other"]
    except DataError:
        return None
