"""Log time, continued below zero.

The engine works in x = log t. The few families that allow a negative lifetime, such as the
normal, give it x = -2000 - log(-t): that keeps the order of the times and their digits, and lies
below the log of any positive number.
"""

from typing import Any

import numpy as np

from . import Array, Real, quiet
from .calculus import plain
from .jet import Operand

_SHIFT = 2000.0
# Its exponential is 0 in floating point.
_ZERO = -800.0


@quiet
def log_time_of(time: Operand) -> Any:
    """x from t, for arrays or jets."""
    negative = plain(time) < 0
    if not np.any(negative):
        return np.log(time)
    return np.where(negative, -_SHIFT - np.log(-time), np.log(time))


def log_time_of_value(time: Array) -> Array:
    """x from what was observed. A value of 0 gets a finite x, which keeps it in order."""
    if time.min(initial=1.0) > 0:
        return np.log(time)
    return np.where(time == 0, _ZERO, log_time_of(time))


@quiet
def time_of(x: Operand) -> Any:
    """t from x, for arrays or jets."""
    if np.min(plain(x), initial=0.0) > -_SHIFT / 2:
        return np.exp(x)
    negative = (plain(x) < -_SHIFT / 2) & (plain(x) > -3 * _SHIFT / 2)
    if not np.any(negative):
        return np.exp(x)
    return np.where(negative, -np.exp(-_SHIFT - x), np.exp(x))


def log_rate_of_time(x: Real) -> Array:
    """log(dt / dx), which is x itself for a positive time."""
    return np.where(x < -_SHIFT / 2, -_SHIFT - x, x)
