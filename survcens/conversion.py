"""The one way in for the numbers and durations that users give, however those are held.

A value may come as a Python or NumPy number of any width, a Decimal, or in a list, a masked array,
or a column of pandas, polars or Arrow. Dates have their own way in, in `data/field/calendar.py`.
"""

import datetime
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import DataError

Floats = NDArray[np.float64]

_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
# pandas' marks for a missing value, by name, since this layer does not import pandas.
_MISSING_TYPES = ("NoneType", "NAType", "NaTType")


def is_number(value: object) -> bool:
    """Whether this is one real number. NumPy counts a duration among its integers."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def as_array(values: object) -> np.ndarray:
    """An array of any type, in which what a mask hid is missing."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        if values.dtype.kind in "fmM":
            return values.filled(values.dtype.type("nan" if values.dtype.kind == "f" else "NaT"))
        return np.where(values.mask, np.array(None), values.data.astype(object))
    return np.asarray(values)


def as_numbers(values: object, what: str, labels: Sequence[object] | None = None) -> Floats:
    """A new array of float64 in the same shape, with NaN for what is missing.

    Anything that is no number is refused as `what`, with its row if the rows have `labels`.
    """
    try:
        array = as_array(values)
    except ValueError:
        raise DataError(f"{what} must hold numbers, in rows of one length.") from None
    if array.dtype.kind in "iub" or array.dtype == np.float64:
        return array.astype(np.float64)
    if array.dtype.kind == "f":
        return _as_written(array)
    numbers = [_number_in(cell) for cell in array.flat]
    if None in numbers:
        place = numbers.index(None)
        cell = array.flat[place]
        where = what if labels is None else f"{what} in row {labels[place]}"
        if isinstance(cell, _TIMES) or hasattr(cell, "start_time"):  # the second is a period
            raise DataError(
                f"{where} holds dates or durations, such as {cell}. Give plain numbers in the unit "
                'of the data; for durations, divide by a unit such as pd.Timedelta("1h").'
            )
        raise DataError(f"{where} must hold numbers, not {str(cell)[:40]!r}.")
    return np.array(numbers, np.float64).reshape(array.shape)


def as_number(value: object) -> float:
    """One argument as a float; NaN, which fails every check of a range, if it is no number."""
    value = _unwrapped(value)
    number = _number_in(value) if is_number(value) or isinstance(value, Decimal) else None
    return math.nan if number is None else number


def as_plain(value: Any) -> Any:
    """The value with each number as an int or a float of Python's, and each column as a list.

    It looks inside dicts, lists and tuples, and leaves anything else for the caller to judge.
    """
    if type(value) in (int, float):
        return value
    if isinstance(value, Mapping):
        return {key: as_plain(each) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(as_plain, value))
    if hasattr(value, "__array__") and (array := as_array(value)).ndim == 1:
        return [as_plain(each) for each in array]
    value = _unwrapped(value)
    if is_number(value) or isinstance(value, Decimal):
        return int(value) if isinstance(value, Integral) else as_number(value)
    return value.item() if isinstance(value, np.bool_ | np.str_) else value


def _unwrapped(value: object) -> object:
    """The one value in an array without dimensions or in a scalar of Arrow's; NaN if masked."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return math.nan if np.ma.is_masked(value) else value[()]
    return value.as_py() if hasattr(value, "as_py") else value


def as_seconds(value: object) -> float | None:
    """The length of a duration; None for anything else, and for one in months or years."""
    value = _unwrapped(value)
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, np.timedelta64):
        has_length = np.datetime_data(value.dtype)[0] not in ("Y", "M", "generic")
        return float(value / np.timedelta64(1, "s")) if has_length else None
    return None


def is_unreadable(cell: object) -> bool:
    """Whether `as_numbers` would refuse this cell."""
    return _number_in(cell) is None


def _number_in(cell: object) -> float | None:
    cell = _unwrapped(cell)
    if type(cell).__name__ in _MISSING_TYPES:
        return math.nan
    if isinstance(cell, np.float16 | np.float32):
        return float(_as_written(np.asarray(cell)))
    if isinstance(cell, str):
        # Python would read "1_0" as 10, and a file's "nan" is for the reader to judge.
        if "_" in cell or "nan" in cell.lower():
            return None
    elif not is_number(cell) and not isinstance(cell, Decimal | bool | np.bool_):
        return None
    try:
        return float(cell)  # type: ignore[arg-type]
    except OverflowError:
        return math.inf if cell > 0 else -math.inf  # type: ignore[operator]
    except ValueError:
        return None


def _as_written(narrow: np.ndarray) -> Floats:
    """Floats of another width. The float32 nearest to 0.1 becomes 0.1, and so still equals it."""
    wide = narrow.astype(np.float64)
    with np.errstate(all="ignore"):
        places = np.finfo(narrow.dtype).precision - 1 - np.floor(np.log10(np.abs(wide)))
        short = np.round(wide * 10.0**places) / 10.0**places
        return np.where((places >= 0) & (short.astype(narrow.dtype) == narrow), short, wide)
