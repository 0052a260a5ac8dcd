"""Dates as people type them. The order of day and month is never guessed."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

from ..errors import DataError
from . import columns
from .files.numerals import MISSING

# A date in numbers alone that does not start with its year.
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/. ])\s?(\d{1,2})\2\s?(\d{4}|\d{2})(?![\d:])")
_MONTH_AND_YEAR = re.compile(r"([^\W\d]{3,9})[-/ ']+(\d{2})")
_LONGEST = 60


def day_comes_first(values: Iterable[Any], dayfirst: bool | None) -> bool:
    """The one order that all the dates allow, unless it is given."""
    if dayfirst is not None:
        if not isinstance(dayfirst, bool | np.bool_):
            raise DataError(f"dayfirst must be True or False, not {dayfirst!r}.")
        return bool(dayfirst)
    examples: dict[bool | None, str] = {}
    for value in values:
        if isinstance(value, str) and (found := _DAY_AND_MONTH.match(value.strip())):
            first, second = int(found[1]), int(found[3])
            if first != second and min(first, second) <= 12:
                examples.setdefault(True if first > 12 else False if second > 12 else None, value)
    if True in examples and False in examples:
        raise DataError(
            f"The dates {examples[True]!r} and {examples[False]!r} put day and month in different "
            "orders. Write all alike, best as 2025-03-31."
        )
    if set(examples) == {None}:
        raise DataError(
            f"In {examples[None]!r} and the other dates, day and month could be swapped. Give "
            "dayfirst=True or dayfirst=False."
        )
    return True in examples


def moment(value: Any, dayfirst: bool, *, whole_days: bool = True) -> pd.Timestamp | None:
    """NaT for an empty cell, and None for one that is no date. A month alone starts on its 1st."""
    if isinstance(value, pd.Period):
        return value.start_time
    if isinstance(value, datetime.date | np.datetime64):
        return pd.Timestamp(value)
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return pd.NaT
    text = f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value).strip()
    if text.lower() in MISSING:
        return pd.NaT
    if len(text) > _LONGEST or (
        re.fullmatch(r"[\d.,]+", text) and not re.fullmatch(r"\d{8}|\d+\.\d+\.\d+", text)
    ):
        return None
    if short := _MONTH_AND_YEAR.fullmatch(text):
        text = f"{short[1]} 20{short[2]}"
    ordered = _DAY_AND_MONTH.match(text)
    try:
        # What the text leaves out shows as a difference between two readings.
        one, other = (
            parser.parse(text, default=default, dayfirst=dayfirst and bool(ordered))
            for default in (datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 2))
        )
    except (ValueError, OverflowError):
        return None
    if (one.year, one.month) != (other.year, other.month) or (whole_days and one.day != other.day):
        return None
    if ordered and int(ordered[1]) != (one.day if dayfirst else one.month):
        return None
    return pd.Timestamp(one) if 1700 < one.year < 2200 else None


def seconds(values: pd.Series, what: str, dayfirst: bool) -> tuple[Any, set[bool]]:
    """Seconds since 1970, NaN where empty; and whether those that are given have a time zone."""
    codes, distinct = pd.factorize(values)
    if isinstance(distinct, pd.DatetimeIndex):
        zone = "UTC" if distinct.tz else None
        found = (distinct - pd.Timestamp("1970-01-01", tz=zone)) / pd.Timedelta("1s")
        return np.append(found, np.nan)[codes], {zone is not None} if len(distinct) else set()
    moments = [moment(each, dayfirst) for each in distinct]
    if (unread := np.array([each is None for each in moments] + [False])[codes]).any():
        remedy = (
            "That is not a whole date, with day and month in the order of the others. Write it as "
            "2025-03-31; in a spreadsheet, format the column as dates."
        )
        columns.refuse(what, unread, values.to_numpy(object), values.index, remedy)
    given = [each for each in moments if each is not None and each is not pd.NaT]
    found = [np.nan if each is None or each is pd.NaT else each.timestamp() for each in moments]
    return np.append(found, np.nan)[codes], {each.tz is not None for each in given}
