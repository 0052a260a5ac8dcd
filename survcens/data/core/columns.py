"""Turning a user's table and columns into checked numbers. Every error names a row by its label."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arguments import MAX_COUNT
from ...conversion import as_array, as_numbers, as_plain, is_number, is_unreadable
from ...errors import DataError
from ...numerics import Array

Labels: TypeAlias = Sequence[Any] | pd.Index
# What a table keeps beside its rows, such as how its intervals were found.
Attrs: TypeAlias = Mapping[Any, Any]

TIME_REMEDY = "Give a finite time that is not negative; for a survivor, when it was last seen."
TOTAL = re.compile(
    r"(grand |sub ?)?(totals?|sum|summe|gesamt|somme|average|mean|median)( of .*| \(.*\))?:?",
    re.IGNORECASE,
)


def refuse(what: str, bad: Array, values: ArrayLike, labels: Labels, remedy: str) -> NoReturn:
    at = int(np.argmax(bad))
    value = np.asarray(values)[at]
    if pd.isna(value):
        shown = "missing"
    else:
        shown = f"{value:g}" if isinstance(value, float | np.floating) else repr(str(value)[:40])
    others = np.count_nonzero(bad) - 1
    more = f", and {others:,} more like it" if others else ""
    raise DataError(f"The {what} in row {labels[at]} is {shown}{more}. {remedy}")


def is_table(data: object) -> bool:
    """Whether this is a frame of pandas, polars or Arrow. Their single columns have no names."""
    return isinstance(data, pd.DataFrame) or (
        hasattr(type(data), "__arrow_c_stream__") and hasattr(type(data), "columns")
    )


def as_frame(data: Any, argument: str) -> pd.DataFrame:
    """A frame of pandas as it is, or one made from a dict or from a frame of polars or Arrow."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        held = {name: _for_pandas(values) for name, values in data.items()}
        try:
            return pd.DataFrame(held, index=None if any(map(np.ndim, held.values())) else [0])
        except ValueError as error:
            raise DataError(f"{argument} is not a table: {error}.") from None
    if not is_table(data):
        raise DataError(
            f"{argument} must be a DataFrame of pandas or polars, an Arrow table or a dict, not "
            f"{type(data).__name__}."
        )
    import pyarrow

    try:
        frame = pyarrow.table(data).to_pandas()
    except pyarrow.ArrowException:
        if isinstance(data, pyarrow.Table | pyarrow.RecordBatch):
            raise DataError(
                f"{argument} has a column of a type that pandas lacks. Select those that you need."
            ) from None
        # polars has types that Arrow lacks, such as integers of 128 bits.
        return as_frame({name: data[name].to_list() for name in data.columns}, argument)
    for name, column in frame.select_dtypes("category").items():
        if not column.cat.ordered and not _is_from_pandas(data):
            # Arrow lists levels as it meets them, so the reference would depend on the first row.
            frame[name] = column.cat.reorder_categories(column.cat.categories.sort_values())
    return frame


def _is_from_pandas(table: Any) -> bool:
    return getattr(getattr(table, "schema", None), "pandas_metadata", None) is not None


def _for_pandas(values: Any) -> Any:
    """pandas would take an Arrow array cell by cell, and a masked scalar for its hidden value."""
    foreign = hasattr(values, "__arrow_c_array__") or hasattr(values, "__arrow_c_stream__")
    if isinstance(values, np.ndarray) or (foreign and not isinstance(values, pd.Series)):
        return as_array(values)[()]
    if isinstance(values, list):  # a long one is seldom more than plain numbers or text
        return values if set(map(type, values)) <= {int, float, str} else as_plain(values)
    return values if np.ndim(values) else as_plain(values)


def aligned(values: Any, what: str, labels: Labels) -> Any:
    """One value for each row: a Series is matched by label, and anything else by position."""
    if isinstance(values, np.ma.MaskedArray):
        values = as_array(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Series | pd.DataFrame) and isinstance(labels, pd.Index):
        if values.index.equals(labels):
            return values
        if not values.index.is_unique or not labels.isin(values.index).all():
            raise DataError(
                f"The index of {what} does not match that of the times. Give it the same labels, "
                "or pass a plain array to match by position."
            )
        return values.reindex(labels)
    if np.ndim(values) == 0:
        return np.full(len(labels), values)
    if len(values) != len(labels):
        raise DataError(
            f"{what} has {len(values)} values for {len(labels)} rows. Give one for each."
        )
    return values


def flat(values: ArrayLike, what: str, labels: Labels) -> Array:
    values = aligned(values, what, labels)
    array = values.to_numpy() if isinstance(values, pd.Series) else np.asarray(values)
    if array.ndim != 1 and array.shape[1:] != (1,):
        raise DataError(f"The {what} must be a single column, not of shape {array.shape}.")
    return array.ravel()


def numbers(values: ArrayLike, what: str, labels: Labels) -> Array:
    """Floats, with NaN for what is missing."""
    array = flat(values, what, labels)
    if array.dtype.kind in "mMcb":
        raise DataError(
            f"The {what} has the type {array.dtype}, from row {labels[0]} on. Give plain numbers; "
            'for durations, divide by a unit such as pd.Timedelta("1h").'
        )
    try:
        return as_numbers(array, f"The {what}", labels)  # type: ignore[arg-type]
    except DataError:
        bad = np.array([is_unreadable(cell) for cell in array])
        if not isinstance(first := array[np.argmax(bad)], str):
            raise
    remedy = 'Give a number; sc.read understands decimal commas and "120+" in files.'
    if TOTAL.fullmatch(first.strip()):
        remedy = "That is a total row, which holds no unit of its own. Delete it."
    refuse(what, bad, array, labels, remedy)


def covariate(values: pd.Series, name: str = "", *, mixed: bool = False) -> pd.Series:
    """A column as float64, int64, booleans, categories or objects, and in no other type of number.

    Integers stay whole, since they may name levels. Unless it may be `mixed`, a column that holds
    both numbers and text is refused.
    """
    if values.dtype in (np.float64, np.int64, bool) or values.dtype.kind in "mM":
        return values
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values
    if values.dtype.kind == "b" and values.hasnans:
        values = values.astype("Float64")
    elif values.dtype.kind not in "fiu":
        values = values.astype(object).infer_objects()
    if (
        values.dtype.kind in "iu"
        and not values.hasnans
        and (values.empty or int(values.max()) < 2**63)
    ):
        return values.astype(np.int64)
    if values.dtype.kind in "bmM":
        return values
    if values.dtype.kind not in "fiu":
        values = values.astype(object)
        numeric = {_is_real(value) for value in values.dropna().unique()}
        if len(numeric) > 1 and not mixed:
            text = ~values.map(_is_real).to_numpy(bool) & values.notna().to_numpy()
            remedy = "The other rows hold numbers; give one."
            refuse(f"covariate {name!r}", text, values, values.index, remedy)
        if numeric != {True}:
            return values
    floats = as_numbers(values, f"The covariate {name!r}")
    return pd.Series(floats, values.index, name=values.name)


def _is_real(value: object) -> bool:
    return is_number(value) or isinstance(value, Decimal)


def times(values: ArrayLike, labels: Labels, what: str = "time") -> Array:
    result = numbers(values, what, labels)
    if not (good := (result >= 0) & (result < np.inf)).all():
        refuse(what, ~good, result, labels, TIME_REMEDY)
    return result


def signed_times(values: ArrayLike, labels: Labels) -> Array:
    """As `times`, but only a family can tell whether one may be negative."""
    result = numbers(values, "time", labels)
    if not (good := np.isfinite(result)).all():
        refuse("time", ~good, result, labels, TIME_REMEDY)
    return result


def counts(values: ArrayLike | None, labels: Labels, what: str = "count") -> Array:
    if values is None:
        return np.ones(len(labels))
    result = numbers(values, what, labels)
    if not (good := (result >= 0) & (result <= MAX_COUNT) & (result == np.floor(result))).all():
        refuse(
            what, ~good, result, labels, f"Give a whole number of units, from 0 to {MAX_COUNT:.0e}."
        )
    return result


def weights(values: ArrayLike, labels: Labels) -> Array:
    result = numbers(values, "weight", labels)
    if not (good := (result >= 0) & (result < np.inf)).all():
        refuse("weight", ~good, result, labels, "Give a finite weight that is not negative.")
    return result
