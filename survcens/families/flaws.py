"""Where a user's formula is no distribution, as it may not be for every value of its parameters."""

from collections.abc import Callable

import numpy as np

from ..numerics import Array, quiet
from .base import Family, Values
from .support import log_time_at, position_of, time_within

# The formula is looked at between its quantiles at these cumulative hazards,
_BULK = np.array([0.01, 5.0])
_ACROSS = np.linspace(0, 1, 17)
# and at these distances outside them, in log time.
_BEFORE = np.array([-24, -12, -6, -3, -1.5, -0.5])
_AFTER = np.array([0.2, 0.5, 1, 2, 4, 8])
# A smaller fault than this in a probability is taken for rounding.
_TOLERANCE = 1e-7


@quiet
def first_flaw(family: Family, survival: Callable[[Array, Values], Array], values: Values) -> Array:
    """The first time found at which `survival` rises or leaves [0, 1]; NaN if there is none."""
    down = (-1,) + (1,) * max(map(np.ndim, values))
    ends = position_of(family.support, family.log_quantile(_BULK.reshape(down), values))
    low, high = np.sort(np.nan_to_num(ends, posinf=0, neginf=0), axis=0)
    positions = np.concatenate(
        [
            low + _BEFORE.reshape(down),
            low + (high - low) * _ACROSS.reshape(down),
            high + _AFTER.reshape(down),
        ]
    )
    times = time_within(family.support, log_time_at(family.support, positions))
    found = survival(times, values)
    flawed = (found < -_TOLERANCE) | (np.diff(found, axis=0, prepend=1.0) > _TOLERANCE)
    return np.fmin.reduce(np.where(flawed, times, np.nan), axis=0)


def flaw_in(family: Family, values: Values) -> str | None:
    """The same in words."""
    time = np.fmin.reduce(np.ravel(family.first_flaw(values)))
    if np.isnan(time):
        return None
    return f"its distribution function falls or leaves [0, 1] near t = {time:.3g}"


def outer_rows(design: Array | None) -> Array | None:
    """The rows that hold the extremes of the columns, where a parameter is likeliest to stray."""
    if design is None:
        return None
    return design[np.union1d(design.argmin(axis=0), design.argmax(axis=0))]
