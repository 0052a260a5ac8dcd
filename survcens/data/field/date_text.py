"""Taking a typed date apart. A text that fits none of the layouts here is not a date.

Nothing is guessed or dropped: every character must belong to the date, a weekday, the time of day
or its zone. Only the order of the numbers in 03/04/24 is left open, for a whole column to settle.
"""

from __future__ import annotations

import datetime
import re
from typing import NamedTuple

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# Hours east of Greenwich. CST, IST and BST are left out, as each names several zones.
_OFFSETS = {
    **{"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2},
    **{"eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "est": -5, "edt": -4, "mst": -7},
    **{"mdt": -6, "pst": -8, "pdt": -7},
}
# A year of two digits is the latest that is at most this far ahead, as a planned date may be.
_YEARS_AHEAD = 10
# Beyond these, pandas cannot hold a date, and the number is more likely something else.
_FIRST_YEAR = 1701
_LAST_YEAR = 2199
# What databases write for an end that has not come.
_NO_END = datetime.date.max

_HALF_DAY = r"\s*(?P<half>[ap])(?:\.?m)?\b\.?"
_ZONE = (
    r"(?:\s*(?!sat|sept|oct|dec)(?P<zone>z|ut|[a-z]{2,3}[tc])(?![a-z]))?"
    r"(?:\s*(?P<sign>[-+])(?P<east>\d\d?)(?::?(?P<east_minutes>\d\d))?(?![\d/.-])"
    r"(?:\s*\([a-z ]+\))?)?"
)
_SECONDS = r"(?P<second>\d\d?(?:[.,]\d+)?)"
_CLOCKS = [
    re.compile(pattern + _ZONE)
    for pattern in (
        # 10:30, 10:30:15.5 pm and 10h30, also after the T of ISO 8601 or the colon of a log
        rf"(?:(?<=\d)t|(?<=\d{{4}}):|(?<![\d:]))(?P<hour>\d\d?)[:h](?P<minute>\d\d?)m?"
        rf"(?::{_SECONDS})?(?![\d:])(?:{_HALF_DAY})?",
        # 10 pm
        rf"(?<![\d:])(?P<hour>\d\d?){_HALF_DAY}",
        # 20240304T1030 and 2024-03-04 10
        rf"(?:(?<=\d)t|(?<=^\d{{8}}) |(?<=^\d{{4}}-\d\d-\d\d) )(?P<hour>\d\d)"
        rf"(?P<minute>\d\d)?{_SECONDS}?(?![\d:])",
    )
]
_FILLERS = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|at|on)\b")
_SEPARATORS = re.compile(r"[-/.,;'\s\u5e74\u6708\u65e5]*")  # the last three: year, month, day
_PART = re.compile(r"[0-9]+|[a-z]+")


class TypedDate(NamedTuple):
    """The parts of a typed date.

    `numbers` holds the year, the month and any day. If the order is open, as in 03/04/24, it holds
    the three as they were typed. `weekday` counts from Monday. `zone` is an offset, or else an
    abbreviation whose offset is not known.
    """

    numbers: tuple[int, ...]
    order_is_open: bool
    weekday: int | None
    clock: datetime.timedelta
    zone: datetime.timezone | str | None

    def day(self, order: str) -> datetime.datetime | None:
        """Its midnight under an order such as "dmy", if that day exists and has its weekday."""
        named = dict(zip(order if self.order_is_open else "ymd", self.numbers, strict=False))
        try:
            day = datetime.datetime(_full_year(named["y"]), named["m"], named.get("d", 1))
        except (ValueError, OverflowError):
            return None
        in_range = _FIRST_YEAR <= day.year <= _LAST_YEAR or day.date() == _NO_END
        return day if in_range and self.weekday in (None, day.weekday()) else None


def _full_year(year: int) -> int:
    if year >= 100:
        return year
    latest = datetime.date.today().year + _YEARS_AHEAD
    return latest - (latest - year) % 100


def parse(text: str) -> TypedDate | None:
    """The parts of a date, with or without its day; None if the text is anything else."""
    text = text.strip().lower()
    if re.fullmatch(r"\d*[.,]?\d*", text) and not re.fullmatch(r"\d{8}", text):
        return None  # a number, although 2024.03 could be read as a month
    clock = datetime.timedelta()
    zone = None
    if found := next(filter(None, (pattern.search(text) for pattern in _CLOCKS)), None):
        try:
            clock = _time_of_day(found.groupdict())
            zone = _zone(found.groupdict())
        except ValueError:
            return None
        text = f"{text[: found.start()]} {text[found.end() :]}"
    text = _FILLERS.sub(" ", text)
    if not _SEPARATORS.fullmatch(_PART.sub("", text)):
        return None
    parts = _PART.findall(text)
    weekday = None
    for part in parts:
        if (weekday := place_among(_WEEKDAYS, part)) is not None:
            parts.remove(part)
            break
    date = _date(parts)
    return None if date is None else TypedDate(*date, weekday, clock, zone)


def _time_of_day(parts: dict[str, str | None]) -> datetime.timedelta:
    hour = int(parts["hour"] or 0)
    minute = int(parts.get("minute") or 0)
    second = float((parts.get("second") or "0").replace(",", "."))
    if (half := parts.get("half")) and hour <= 12:
        hour = hour % 12 + (12 if half == "p" else 0)
    elif half == "a":
        raise ValueError("a morning has twelve hours")
    clock = datetime.timedelta(hours=hour, minutes=minute, seconds=second)
    if minute >= 60 or second >= 61 or clock > datetime.timedelta(days=1):
        raise ValueError("not a time of day")
    return clock


def _zone(parts: dict[str, str | None]) -> datetime.timezone | str | None:
    name = parts["zone"]
    if parts["sign"] is None:
        if name in _OFFSETS:
            return datetime.timezone(datetime.timedelta(hours=_OFFSETS[name]))
        return name and name.upper()
    if name is not None and _OFFSETS.get(name) != 0:
        raise ValueError("an offset counts from Greenwich")
    offset = datetime.timedelta(
        hours=int(parts["east"] or 0), minutes=int(parts["east_minutes"] or 0)
    )
    return datetime.timezone(offset if parts["sign"] == "+" else -offset)


def place_among(names: tuple[str, ...], word: str) -> int | None:
    """Which of the names a word spells, in full or cut short to three letters or more."""
    if len(word) < 3 or word.isdigit():
        return None
    return next((place for place, name in enumerate(names) if name.startswith(word)), None)


def _date(parts: list[str]) -> tuple[tuple[int, ...], bool] | None:
    """The numbers of a date, and whether their order is open."""
    if len(parts) == 1 and len(parts[0]) == len("20240304") and parts[0].isdigit():
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    numbers = []
    layout = ""
    for part in parts:
        if (month := place_among(MONTHS, part)) is not None:
            numbers.append(month + 1)
            layout += "M"
        elif part.isdigit() and len(part) in (1, 2, 4):
            numbers.append(int(part))
            layout += "Y" if len(part) == 4 else "n"
        else:
            return None
    if layout.endswith("n") and "Y" not in layout and len(parts[-1]) == 1:
        return None  # the year comes last, and has at least two digits
    if layout in ("nnY", "nnn"):
        return tuple(numbers), True
    places = _YEAR_MONTH_DAY.get(layout)
    return None if places is None else (tuple(numbers[place] for place in places), False)


# Where the year, the month and the day stand. Y is four digits, n one or two, and M a month's name.
_YEAR_MONTH_DAY = {
    **{"Ynn": (0, 1, 2), "YMn": (0, 1, 2), "YnM": (0, 2, 1)},
    **{"nMY": (2, 1, 0), "nMn": (2, 1, 0), "MnY": (2, 0, 1), "Mnn": (2, 0, 1)},
    **{"Yn": (0, 1), "YM": (0, 1), "nY": (1, 0), "MY": (1, 0), "Mn": (1, 0)},
}
