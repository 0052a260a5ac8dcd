"""The ranges of time on which a user's family may be defined."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arguments import is_number
from ..errors import DataError
from ..numerics import Array, Real
from ..numerics.log_time import log_time_of, time_of

POSITIVE = (0.0, np.inf)
REAL_LINE = (-np.inf, np.inf)
Support = tuple[float, float]

# A time that has rounded to the upper end of a range is taken as this much less, relatively.
_ROUNDING = 2e-16


def checked_support(support: ArrayLike) -> Support:
    ends = tuple(support) if isinstance(support, tuple | list) else ()
    if len(ends) == 2 and all(map(is_number, ends)):
        first, last = map(float, ends)
        if (first, last) == REAL_LINE or (first == 0 and last > 0):
            return first, last
    raise DataError(
        f"support must start at 0, as in (0, 1), or be (-np.inf, np.inf), not {support!r}. For "
        "another start, subtract it from the times, or use sc.threshold."
    )


def time_within(support: Support, x: Real) -> Any:
    """The time that a user's formula is given for the log time `x`, as an array or a jet."""
    if support[0] < 0:
        return time_of(x)
    time = np.exp(x)
    if support[1] == np.inf:
        return time
    last = support[1] * (1 - _ROUNDING)
    return np.where(time < last, time, last)


def time_at(support: Support, position: Any) -> Any:
    """The time itself at a position, for numbers with or without derivatives."""
    if support[0] < 0:
        return np.sinh(position)
    return np.exp(position) if support[1] == np.inf else support[1] * special.expit(position)


def position_of(support: Support, x: Any) -> Any:
    """The inverse of `log_time_at`."""
    if support[0] < 0:
        return np.arcsinh(time_of(x))
    if support[1] == np.inf:
        return x
    relative = x - np.log(support[1])
    return relative - np.log(-np.expm1(relative))


def log_time_at(support: Support, position: Array) -> Array:
    """Map the real line onto the support, in order, so that a search never leaves it."""
    if support[0] < 0:
        return log_time_of(np.sinh(position))
    return position if support[1] == np.inf else np.log(support[1]) + special.log_expit(position)
