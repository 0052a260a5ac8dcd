"""The labels of a Nevada chart's rows and columns, as places in one run of periods."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ...errors import DataError
from ...numerics import Array
from . import calendar
from .date_text import MONTHS, place_among

_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])|q([1-4])[- ]?(\d{4})")
_NUMBERED = re.compile(r"(?:(?:period|month|week|day|year|quarter|[pmwdyq]) ?)?(\d{1,4})(?:\.0)?")


def _text(label: Hashable) -> str:
    return str(label).replace("_", " ").strip().lower()  # `read` writes spaces as underscores


def number_of(label: Hashable) -> int | None:
    """The number in a label such as 3 or "Month 3"."""
    found = _NUMBERED.fullmatch(_text(label))
    return int(found[1]) if found else None


def _quarter_of(label: Hashable) -> int | None:
    found = _QUARTER.fullmatch(_text(label))
    return 4 * int(found[1] or found[4]) + int(found[2] or found[3]) if found else None


def _month_of(label: Hashable) -> int | None:
    """The month of a label that is its name alone, without a year."""
    return place_among(MONTHS, _text(label).rstrip("."))


def _date_of(label: Hashable, dayfirst: bool) -> pd.Timestamp | None:
    typed = label.replace("_", " ").strip() if isinstance(label, str) else label
    date = calendar.moment(typed, dayfirst, whole_days=False)
    return None if pd.isna(date) else date


def is_period(label: Hashable) -> bool:
    """Whether a label can be read as a period in any way."""
    if any(read(label) is not None for read in (number_of, _quarter_of, _month_of)):
        return True
    return any(_date_of(label, dayfirst) is not None for dayfirst in (True, False))


def numbered(
    shipments: Sequence[Hashable], returns: Sequence[Hashable], dayfirst: bool | None
) -> tuple[Array, Array]:
    """Each label's number in the run of periods, in which the first period of return is 0."""
    places = _places(shipments, returns, dayfirst)
    ordered = np.sort(places[len(shipments) :])
    gaps = np.diff(np.unique(places))
    step = gaps.min() if gaps.size else 1
    if (np.diff(ordered) != step).any() or ((places - ordered[0]) % step).any():
        raise DataError(
            "The periods of return must follow one another evenly, each once, on the calendar of "
            "the shipments. Add any that is missing, with 0 where there was no return."
        )
    numbers = ((places - ordered[0]) // step).astype(np.int64)
    return numbers[: len(shipments)], numbers[len(shipments) :]


def _places(
    shipments: Sequence[Hashable], returns: Sequence[Hashable], dayfirst: bool | None
) -> Array:
    """The labels on an even scale, read in the one way that suits all of them."""
    labels = [*shipments, *returns]
    for read in (_quarter_of, number_of):
        places = [read(label) for label in labels]
        if None not in places:
            return np.array(places)
    months = [month for label in labels if (month := _month_of(label)) is not None]
    if len(months) == len(labels):
        first = months[0]
        return np.append(
            _months_after(first, months[: len(shipments)]),
            _months_after(first, months[len(shipments) :]),
        )
    return _dates(labels, dayfirst)


def _months_after(first: int, months: list[int]) -> Array:
    """Months without years, each taken as the next of its name, counted from the first."""
    return np.cumsum(np.diff(months, prepend=first) % len(MONTHS))


def _dates(labels: list[Hashable], dayfirst: bool | None) -> Array:
    texts = [label.replace("_", " ").strip() for label in labels if isinstance(label, str)]
    order = calendar.day_comes_first(texts, dayfirst)
    dates = [_date_of(label, order) for label in labels]
    unread = [label for label, date in zip(labels, dates, strict=True) if date is None]
    if unread:
        example = next((label for label in unread if isinstance(label, str)), unread[0])
        raise DataError(
            f"{example!r} is not a period such as 2025-03. The index must hold the periods of "
            "shipment (see set_index), and every column but the units shipped a period of "
            "return, all written alike. Drop any totals."
        )
    index = pd.DatetimeIndex(dates)
    if index.day.nunique() == 1 or index.is_month_end.all():
        return (len(MONTHS) * index.year + index.month).to_numpy()
    return (index - index[0]).days.to_numpy()
