"""Turning a user's column into checked numbers. Every error names a row by its label."""

import re
from collections.abc import Sequence
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd

from ..arguments import MAX_COUNT
from ..errors import DataError
from ..numerics import Array

Labels: TypeAlias = Sequence[Any] | pd.Index

TOTAL = re.compile(
    r"(grand |sub ?)?(totals?|sum|summe|gesamt|somme|average|mean|median)( of .*| \(.*\))?:?",
    re.IGNORECASE,
)


def refuse(what: str, bad: Array, values: Any, labels: Labels, remedy: str) -> NoReturn:
    at = int(np.argmax(bad))
    value = np.asarray(values)[at]
    if pd.isna(value):
        shown = "missing"
    else:
        shown = f"{value:g}" if isinstance(value, float | np.number) else repr(str(value)[:40])
    others = np.count_nonzero(bad) - 1
    more = f", and {others:,} more like it" if others else ""
    raise DataError(f"The {what} in row {labels[at]} is {shown}{more}. {remedy}")


def aligned(values: Any, what: str, labels: Labels) -> Any:
    """One value for each row: a Series is matched by label, and anything else by position."""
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


def flat(values: Any, what: str, labels: Labels) -> Array:
    values = aligned(values, what, labels)
    array = values.to_numpy() if isinstance(values, pd.Series) else np.asarray(values)
    if array.ndim != 1 and array.shape[1:] != (1,):
        raise DataError(f"The {what} must be a single column, not of shape {array.shape}.")
    return array.ravel()


def numbers(values: Any, what: str, labels: Labels) -> Array:
    """Floats, with NaN for what is missing."""
    array = flat(values, what, labels)
    if array.dtype.kind in "fiu":
        return array.astype(float)
    if array.dtype.kind in "mMcb":
        raise DataError(
            f"The {what} has the type {array.dtype}, from row {labels[0]} on. Give plain numbers; "
            'for durations, divide by a unit such as pd.Timedelta("1h").'
        )
    parsed = pd.to_numeric(pd.Series(array, dtype=object), errors="coerce")
    result = parsed.to_numpy(dtype=float, na_value=np.nan)
    if (bad := np.isnan(result) & ~pd.isna(array)).any():
        remedy = 'Give a number; sc.read understands decimal commas and "120+" in files.'
        if TOTAL.fullmatch(str(array[np.argmax(bad)]).strip()):
            remedy = "That is a total row, which holds no unit of its own. Delete it."
        refuse(what, bad, array, labels, remedy)
    return result


def times(values: Any, labels: Labels, what: str = "time") -> Array:
    result = numbers(values, what, labels)
    if not (good := (result >= 0) & (result < np.inf)).all():
        remedy = "Give a finite time that is not negative; for a survivor, when it was last seen."
        refuse(what, ~good, result, labels, remedy)
    return result


def counts(values: Any, labels: Labels, what: str = "count") -> Array:
    if values is None:
        return np.ones(len(labels))
    result = numbers(values, what, labels)
    if not (good := (result >= 0) & (result <= MAX_COUNT) & (result == np.floor(result))).all():
        refuse(
            what, ~good, result, labels, f"Give a whole number of units, from 0 to {MAX_COUNT:.0e}."
        )
    return result


def weights(values: Any, labels: Labels) -> Array:
    result = numbers(values, "weight", labels)
    if not (good := (result >= 0) & (result < np.inf)).all():
        refuse("weight", ~good, result, labels, "Give a finite weight that is not negative.")
    return result
