"""The Weibull family.

With z = shape log(t/scale), the shared code in location_scale.py computes the logs of:

    S(t) = exp(-exp(z))
    f(t) = (shape / t) exp(z - exp(z))
"""

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet
from .base import Form, Point, Proportional, Relatives, Values
from .location_scale import LocationScale
from .registry import built_in
from .standard import SmallestExtremeValue


@built_in
class WeibullFamily(LocationScale, Proportional):
    """S(t) = exp(-(t/scale)^shape) = exp(-rate t^shape).

    Examples
    --------
    >>> sc.Weibull.distribution(scale=100, shape=2)
    Weibull(scale=100, shape=2)
    """

    name = "Weibull"
    relatives = Relatives(special_cases=("Exponential", "Rayleigh"))
    standard = SmallestExtremeValue()
    is_power_law = True
    forms = {
        "scale": Form("scale", "S(t) = exp(-(t/scale)^shape)"),
        "rate": Form("rate", "S(t) = exp(-rate t^shape)", sign=-1, power=1),
    }

    def baseline(self, x: Real, shapes: Point) -> tuple[Jet, Jet]:
        """The logs of G(t) = t^shape, and of t G'(t) / G(t)."""
        (log_shape,) = shapes
        return log_shape.exp() * x, log_shape

    def log_cumulative_hazard(self, x: Real, point: Point) -> Jet:
        return self.standardised(x, point)

    def log_cum_hazard_and_slope(self, x: Array, values: Values) -> tuple[Array, Array]:
        log_scale, log_shape = values
        shape = np.exp(log_shape)
        return shape * (x - log_scale), shape

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        # The mean and standard deviation of the standard are -0.58 and 1.28.
        return [[centre + 0.45 * spread, np.log(1.28 / spread)]]
