"""Columns of dates. The order of day, month and year is never guessed, nor is a time zone."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Iterable, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.typing import NaTType

from ... import remedies
from ...errors import DataError
from ...numerics import Array
from ..core import columns
from ..files.numerals import MISSING
from . import date_text
from .date_text import TypedDate

# No date is written with more characters than this.
_LONGEST = 80
# With slashes or dots the year is nearly always last. That is doubted only if it would spread the
# dates over more years than this.
_USUAL_SPAN_OF_YEARS = 10

Zone = datetime.tzinfo | str | None


def day_comes_first(values: Iterable[object], dayfirst: bool | None) -> bool:
    """The one order that all the dates allow, unless it is given."""
    if dayfirst is not None:
        if not isinstance(dayfirst, bool | np.bool_):
            raise DataError(f"dayfirst must be True or False, not {dayfirst!r}.")
        return bool(dayfirst)
    texts = (each for each in values if isinstance(each, str) and not each[:4].isdigit())
    typed = {text: date for text in texts if (date := _typed(text)) and date.order_is_open}
    _refuse_year_first(typed)
    day_first = month_first = either = None  # an example of each
    for text, date in typed.items():
        by_day = date.day("dmy")
        by_month = date.day("mdy")
        if by_day and by_month:
            either = either or (text if by_day != by_month else None)
        elif by_day:
            day_first = day_first or text
        elif by_month:
            month_first = month_first or text
    if day_first and month_first:
        raise DataError(
            f"The dates {day_first!r} and {month_first!r} put day and month in different "
            "orders. Write all alike, best as 2025-03-31."
        )
    if either and not (day_first or month_first):
        raise DataError(
            f"In {either!r} and the other dates, day and month could be swapped. Give "
            f"{remedies.DAY_ORDER}."
        )
    return day_first is not None


def _refuse_year_first(typed: Mapping[str, TypedDate]) -> None:
    """Refuse dates such as 24-01-15 if their first number varies less than their last."""
    if not typed or not all(date.day("ymd") for date in typed.values()):
        return
    first, _, last = np.ptp([date.numbers for date in typed.values()], axis=0)
    example = next(iter(typed))
    if last > first and ("-" in example or last > _USUAL_SPAN_OF_YEARS):
        raise DataError(
            f"In {example!r} and the other dates, the year could come first or last. Write the "
            f"years in full or, if they come last, give {remedies.DAY_ORDER}."
        )


def _typed(text: str) -> TypedDate | None:
    return date_text.parse(text) if len(text) <= _LONGEST else None


def _local_time(
    value: object, dayfirst: bool, *, whole_days: bool
) -> tuple[datetime.datetime | NaTType | None, Zone]:
    """The time and its zone: NaT for an empty cell, and None for no date."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if hasattr(value, "as_py"):  # one value of Arrow's
        value = value.as_py()
    if isinstance(value, pd.Period):
        return value.start_time, None
    if isinstance(value, datetime.date | np.datetime64):
        stamp = pd.Timestamp(value)
        return stamp, stamp.tzinfo
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return pd.NaT, None
    text = f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value).strip()
    if text.lower() in MISSING:
        return pd.NaT, None
    date = _typed(text)
    if date is None or (whole_days and len(date.numbers) < 3):
        return None, None
    day = date.day("dmy" if dayfirst else "mdy")
    return (None, None) if day is None else (day + date.clock, date.zone)


def moment(
    value: object, dayfirst: bool, *, whole_days: bool = True
) -> pd.Timestamp | NaTType | None:
    """NaT for an empty cell, and None for one that is no date. A month alone starts on its 1st.

    The time is that of the local clock, without its zone.
    """
    time = _local_time(value, dayfirst, whole_days=whole_days)[0]
    return None if time is None else pd.Timestamp(time).tz_localize(None)


class _Column(NamedTuple):
    """A column's distinct dates, in seconds since 1970, and the zone of each that is not empty."""

    codes: Array
    seconds: Array
    zones: dict[int, Zone]


def seconds_on_one_clock(
    dates: Mapping[str, pd.Series], dayfirst: bool | None, local: Collection[str] = ()
) -> dict[str, Array]:
    """Each column in seconds since 1970, with NaN where it is empty.

    The keys name the columns in errors. Those in `local` may be plain dates beside dates with a
    time zone, and are then meant in the zone of the latest of those.
    """
    typed = (each.drop_duplicates() for each in dates.values() if each.dtype.kind != "M")
    order = day_comes_first(chain.from_iterable(typed), dayfirst)
    read = {what: _read(values, what, order) for what, values in dates.items()}
    own_zone = _latest_zone([each for what, each in read.items() if what not in local])
    for what in read.keys() & set(local):
        if own_zone is not None and not any(read[what].zones.values()):
            read[what] = _in_zone(read[what], own_zone)
    _refuse_unlike_zones([zone for each in read.values() for zone in each.zones.values()])
    return {what: np.append(each.seconds, np.nan)[each.codes] for what, each in read.items()}


def _since_1970(times: pd.DatetimeIndex) -> Array:
    """In the dates' own resolution: in nanoseconds, those before 1677 or after 2262 wrap round."""
    ticks = (times if times.tz is None else times.tz_convert(None)).to_numpy()
    return (ticks - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _seconds(time: datetime.datetime | NaTType, zone: Zone) -> float:
    """Of one time since 1970. A zone whose offset is not known counts as UTC."""
    if pd.isna(time):
        return np.nan
    if time.tzinfo is None:
        time = time.replace(tzinfo=zone if isinstance(zone, datetime.tzinfo) else datetime.UTC)
    return time.timestamp()


def _read(values: pd.Series, what: str, dayfirst: bool) -> _Column:
    codes, distinct = pd.factorize(values)
    if isinstance(distinct, pd.DatetimeIndex):
        latest: dict[int, Zone] = {int(distinct.argmax()): distinct.tz} if len(distinct) else {}
        return _Column(codes, _since_1970(distinct), latest)
    found = [_local_time(each, dayfirst, whole_days=True) for each in distinct]
    if (unread := np.array([time is None for time, _ in found] + [False])[codes]).any():
        remedy = (
            "That is not a whole date, with day and month in the order of the others. Write it as "
            "2025-03-31; in a spreadsheet, format the column as dates."
        )
        columns.refuse(what, unread, values.to_numpy(object), values.index, remedy)
    seconds = np.array([_seconds(time, zone) for time, zone in found if time is not None])
    zones = {place: zone for place, (time, zone) in enumerate(found) if not pd.isna(time)}
    return _Column(codes, seconds, zones)


def _latest_zone(read: Iterable[_Column]) -> Zone:
    dated = [(each.seconds[place], zone) for each in read for place, zone in each.zones.items()]
    return max(dated, key=lambda pair: pair[0])[1] if dated else None


def _in_zone(plain: _Column, zone: datetime.tzinfo | str) -> _Column:
    seconds = plain.seconds
    if not isinstance(zone, str):
        # Where the clocks change at midnight, a day starts at the first moment that has its date.
        first = np.ones(len(seconds), bool)
        times = pd.DatetimeIndex(np.round(seconds * 1e6).astype("datetime64[us]"))
        seconds = _since_1970(times.tz_localize(zone, first, nonexistent="shift_forward"))
    return _Column(plain.codes, seconds, dict.fromkeys(plain.zones, zone))


def _refuse_unlike_zones(zones: Collection[Zone]) -> None:
    """An abbreviation of unknown offset cancels from every age, but only if all dates have it."""
    kinds = {"known" if isinstance(zone, datetime.tzinfo) else zone for zone in zones}
    if len(kinds) < 2:
        return
    if None in kinds:
        raise DataError(
            "Some of the dates have a time zone and some have none. Give all one, or none."
        )
    if unknown := sorted(zone for zone in zones if isinstance(zone, str)):
        raise DataError(
            f"The dates are in several time zones, and {unknown[0]!r} does not say which it is. "
            "Write each zone as its offset, such as -06:00."
        )
