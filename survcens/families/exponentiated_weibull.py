"""The exponentiated Weibull family."""

from typing import Any

import numpy as np

from ..numerics import Array, Real
from .base import Form, LimitingFamily, Relatives, Shape, SolverHints, Values
from .exponentiated import Exponentiated, PowerHints
from .inverse_weibull import InverseWeibullFamily
from .location_scale import TOWARDS_POWER_FUNCTION
from .registry import built_in

_LARGE_LOG_POWER = 3.0


class _AnyShape(InverseWeibullFamily):
    """The limit as the power grows, whose shape is not that of the exponentiated Weibull."""

    shapes = (Shape("index"),)


class _Hints(PowerHints):
    def along_ridge(self, start: Array, step: Array, end: Array) -> Array:
        """With a large power, a straight step loses the median, and the scale brings it back."""
        curved = start[-1] > _LARGE_LOG_POWER
        if not curved.any():
            return end
        points = np.stack([start, start + 1e-6 * step, end], axis=1)
        before, onward, after = self.family.log_quantile(np.log(2), list(points))
        shift = before + (onward - before) / 1e-6 - after
        return np.vstack([end[0] + np.where(curved & np.isfinite(shift), shift, 0), end[1:]])


@built_in
class ExponentiatedWeibullFamily(Exponentiated):
    """F(t) = (1 - exp(-(t/scale)^shape))^power.

    Examples
    --------
    >>> sc.ExponentiatedWeibull.distribution(scale=100, shape=2, power=3)
    ExponentiatedWeibull(scale=100, shape=2, power=3)
    """

    name = "ExponentiatedWeibull"
    shapes = (Shape("shape"), Shape("power", working_limit=60.0))
    forms = {"scale": Form("scale", "F(t) = (1 - exp(-(t/scale)^shape))^power")}
    relatives = Relatives(
        special_cases=("Weibull", "Exponential", "Rayleigh", "GeneralizedExponential", "BurrX"),
        limiting=(
            LimitingFamily("power", 1, "InverseWeibull", (_AnyShape(),)),
            LimitingFamily("shape", 1, "power function", TOWARDS_POWER_FUNCTION),
            LimitingFamily("power", -1, "power function"),
        ),
    )

    @property
    def solver(self) -> SolverHints:
        return _Hints(self, attempts=3)

    def log_exponent(self, point: Any) -> Any:
        return point[1]

    def steepness(self, shapes: Values) -> Real:
        log_shape, log_power = shapes
        return np.exp(log_shape + np.minimum(log_power, 0) / 2)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        # The Weibull, then a point towards each limit.
        return [
            [centre + shift * spread, np.log(shape / spread), np.log(power)]
            for shift, shape, power in ((0.45, 1.28, 1), (-2.3, 0.42, 10), (1.1, 5, 0.2))
        ]
