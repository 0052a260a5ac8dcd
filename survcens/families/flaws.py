"""Where a user's formula fails: it may be no distribution, or may round a tail away."""

from collections.abc import Callable, Collection

import numpy as np

from ..errors import warn
from ..numerics import Array, Real, quiet
from ..numerics.jet import constants
from ..sample import Sample
from .base import Family, Values
from .support import Support, position_of, time_at

# The formula is looked at across a span of log times, and at these distances outside it.
_ACROSS = np.linspace(0, 1, 9)
_BEFORE = np.array([-24, -12, -6, -3, -1])
_AFTER = np.array([0.3, 1, 2, 4, 8])
# Without data, the span is between the times of these cumulative hazards.
_BULK = np.array([0.01, 5.0])
# A smaller fault than this in a probability is taken for rounding.
_TOLERANCE = 1e-7
# A probability that is taken from 1 has half its digits at this size, and its slopes have few.
_ROUNDED = 1e-8


@quiet
def first_flaw(
    support: Support, survival: Callable[[Array, Values], Array], span: Array, values: Values
) -> Array:
    """The first time found at which `survival` rises or leaves [0, 1]; NaN if there is none."""
    down = (-1,) + (1,) * max(1, *map(np.ndim, values))
    low, high = np.sort(np.nan_to_num(position_of(support, span), posinf=0, neginf=0), axis=0)
    positions = np.concatenate(
        [
            low + _BEFORE.reshape(down),
            low + (high - low) * _ACROSS.reshape(down),
            high + _AFTER.reshape(down),
        ]
    )
    times = time_at(support, positions)
    found = survival(times, values)
    flawed = (found < -_TOLERANCE) | (np.diff(found, axis=0, prepend=1.0) > _TOLERANCE)
    return np.fmin.reduce(np.where(flawed, times, np.nan), axis=0)


@quiet
def flaw_in(family: Family, values: Values, span: Array | None = None) -> str | None:
    """The same in words, for one replicate."""
    if span is None:
        span = family.log_quantile(_BULK[:, None], [np.ravel(each)[:1] for each in values])
    time = np.fmin.reduce(np.ravel(family.first_flaw(span, values)))
    if np.isnan(time):
        return None
    return f"its distribution function falls or leaves [0, 1] near t = {time:.3g}"


def warn_of_rounding(family: Family, cum_hazard: Real, sides: Collection[int] = (-1, 1)) -> None:
    """Warn if these cumulative hazards lie far in a tail, on those `sides`, that it rounds away."""
    tails = {-1: ("early", "cdf", cum_hazard), 1: ("late", "survival", np.exp(-cum_hazard))}
    for side, (when, argument, probability) in tails.items():
        if side in sides and side in family.rounded_tails and np.any(probability < _ROUNDED):
            warn(
                f"The {family.name} is used at a time so {when} that its formula rounds the "
                f"probability, which is under {_ROUNDED:g}, so the result may be wrong. Give "
                f"custom_model a {argument}= that takes nothing from 1, or write the formula with "
                "NumPy's functions and scipy.special's ndtr, erf, gammainc or betainc."
            )


@quiet
def warn_of_rounded_rows(family: Family, sample: Sample, values: Values) -> None:
    """An early survivor adds next to nothing to the likelihood, so its rounding does no harm."""
    cum_hazard = -family.log_sf(sample.log_time, constants(values)).value
    warn_of_rounding(family, np.where(sample.failures > 0, cum_hazard, 1.0), [-1])
    warn_of_rounding(family, np.where(sample.units > 0, cum_hazard, 1.0), [1])


def span_of(sample: Sample) -> Array:
    return np.array(np.broadcast_arrays(sample.first_failure, sample.last_time))


def outer_rows(design: Array | None) -> Array | None:
    """The rows that hold the extremes of the columns, where a parameter is likeliest to stray."""
    if design is None:
        return None
    return design[np.union1d(design.argmin(axis=0), design.argmax(axis=0))]
