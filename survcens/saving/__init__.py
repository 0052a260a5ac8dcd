"""Writing and opening saved results.

A saved object is a pickle of a dict with a format `version`. The dict holds plain values and NumPy
arrays, so that it does not depend on the version of pandas. Only a user's own functions and
families go in as code, through `saving/code.py`. What is public is written under its public name.
Any other class or function that a pickle names must stay where it is, or keep an alias.
"""

from __future__ import annotations

import datetime
import io
import pickle
import pkgutil
import sys
from os import PathLike
from types import FunctionType
from typing import IO, Any
from zoneinfo import ZoneInfo

import pandas as pd
from statsmodels.iolib.openfile import get_file_obj

from ..errors import DataError

VERSION = 4
# Versions 3 and 4 only add entries, so the same code reads them all. The number rises when an
# earlier release would pass over an entry that changes the answers, as that of the lots does.
_CURRENT = (2, 3, 4)
# Under later protocols, arrays from NumPy 2 do not open in NumPy 1.
PROTOCOL = 4
State = dict[str, Any]
File = str | PathLike[str] | IO[bytes]


def stamped(**state: Any) -> State:
    return {"version": VERSION, **state}


def check_version(state: State, readable: tuple[int, ...] = _CURRENT) -> None:
    if state.get("version") not in readable:
        raise DataError(
            f"This result was saved in format version {state.get('version')}, and this release "
            f"reads versions 1 to {max(_CURRENT)}. Upgrade survcens."
        )


def by_public_name(value: object) -> tuple[object, ...] | None:
    """How to pickle a public class or function as `survcens.Name`, which no move can outdate."""
    if not isinstance(value, type | FunctionType):
        return None
    package = sys.modules["survcens"]
    if value.__name__ in package.__all__ and getattr(package, value.__name__) is value:
        return pkgutil.resolve_name, (f"survcens:{value.__name__}",)
    return None


class _Saver(pickle.Pickler):
    def reducer_override(self, value: object) -> Any:
        return by_public_name(value) or NotImplemented


def write(result: Any, fname: File) -> None:
    # Pickling comes first so that a failure leaves an earlier file whole.
    pickled = io.BytesIO()
    _Saver(pickled, PROTOCOL).dump(result)
    with get_file_obj(fname, "wb") as file:
        file.write(pickled.getvalue())


class _Opener(pickle.Unpickler):
    """Version 1 may hold pytz's time zones, and pandas no longer installs pytz."""

    def find_class(self, module: str, name: str) -> Any:
        zones = {
            "_UTC": lambda: datetime.UTC,
            "_p": lambda zone, *_: ZoneInfo(zone),
            "FixedOffset": lambda minutes: datetime.timezone(datetime.timedelta(minutes=minutes)),
        }
        return (
            zones[name] if module == "pytz" and name in zones else super().find_class(module, name)
        )


def read(fname: File) -> Any:
    with get_file_obj(fname, "rb") as file:
        return _Opener(file).load()


def column_state(values: pd.Series | pd.Index) -> State:
    """A Series or an Index as plain values."""
    if isinstance(values, pd.MultiIndex):
        return {"tuples": [column_state(values.get_level_values(i)) for i in range(values.nlevels)]}
    column, kind = pd.Series(values), values.dtype
    if isinstance(kind, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        return {
            "values": codes,
            "categories": column_state(kind.categories),
            "ordered": kind.ordered,
        }
    if isinstance(kind, pd.IntervalDtype):
        ends = [column_state(getattr(column.array, side)) for side in ("left", "right")]
        return {"ends": ends, "closed": kind.closed}
    if isinstance(kind, pd.DatetimeTZDtype):
        return {"values": column.dt.tz_convert(None).to_numpy(), "zone": _zone_name(kind.tz)}
    if isinstance(kind, pd.PeriodDtype):
        return {"values": pd.PeriodIndex(column).asi8, "period": str(kind)}
    return {"values": column.to_numpy()}


def _zone_name(zone: datetime.tzinfo) -> str | datetime.timedelta | None:
    """The zone's name, or else its offset from UTC."""
    return (
        getattr(zone, "key", None)
        or getattr(zone, "zone", None)
        or zone.utcoffset(datetime.datetime(2000, 1, 1))
    )


def index_from(state: State) -> pd.Index:
    if "tuples" in state:
        return pd.MultiIndex.from_arrays([index_from(level) for level in state["tuples"]])
    if "ends" in state:
        left, right = map(index_from, state["ends"])
        return pd.IntervalIndex.from_arrays(left, right, state["closed"])
    values = state["values"]
    if "categories" in state:
        return pd.Index(
            pd.Categorical.from_codes(values, index_from(state["categories"]), state["ordered"])
        )
    if "period" in state:
        return pd.Index(pd.arrays.PeriodArray(values, dtype=pd.PeriodDtype(state["period"])))
    if "zone" in state:
        zone = state["zone"]
        return pd.DatetimeIndex(values, tz="UTC").tz_convert(
            zone if isinstance(zone, str) else datetime.timezone(zone)
        )
    return pd.Index(values, dtype=values.dtype, tupleize_cols=False)
