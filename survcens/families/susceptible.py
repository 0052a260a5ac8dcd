"""The units that can fail, where a family has a cure fraction: a mass at infinity.

Code that follows a distribution by its quantiles must follow these units, since any later
quantile is infinite.
"""

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import constants
from .base import Family, Values

# A log time by which every unit that can fail has failed, and whose exponential is still finite.
LAST_LOG_TIME = 690.0
# This proportion of the failures to come is negligible in a probability,
_NEGLIGIBLE = 1e-10
# and so is this proportion of the cure fraction, from which rounding can hardly tell it.
_ROUNDING = 1e-13


def susceptible_quantile(family: Family, proportion: Real, values: Values) -> Array:
    """The log time by which this proportion of the units that can fail have failed."""
    failed = proportion * (1 - family.cure_fraction(values))
    return family.log_quantile(-np.log1p(-failed), values)


def last_failure(family: Family, x: Array, values: Values) -> Array:
    """A log time by which nearly all have failed that outlive `x` and can fail."""
    cured = family.cure_fraction(values)
    to_come = np.exp(family.log_sf(x, constants(values)).value) - cured
    left = np.maximum(_NEGLIGIBLE * to_come, _ROUNDING * cured)
    # Where `x` is already that far out, the failures to come still need some time.
    return np.fmax(family.log_quantile(-np.log(cured + left), values), x + 1)
