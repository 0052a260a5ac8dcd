"""The Burr type XII family."""

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet
from .base import (
    Family,
    Form,
    LimitingFamily,
    Point,
    Relatives,
    Shape,
    SolverHints,
    Values,
    log_expm1,
    log_softplus,
)
from .location_scale import TOWARDS_PARETO
from .registry import built_in
from .standard import log_cdf_from_log_cum_hazard
from .weibull import WeibullFamily


@built_in
class BurrXIIFamily(Family):
    """S(t) = (1 + (t/scale)^shape)^-power.

    Examples
    --------
    >>> sc.BurrXII.distribution(scale=1, shape=2, power=3)
    BurrXII(scale=1, shape=2, power=3)
    """

    name = "BurrXII"
    shapes = (Shape("shape"), Shape("power", working_limit=25.0))
    forms = {"scale": Form("scale", "S(t) = (1 + (t/scale)^shape)^-power")}
    relatives = Relatives(
        special_cases=("LogLogistic", "Lomax"),
        limiting=(
            LimitingFamily("power", 1, "Weibull", (WeibullFamily(),)),
            LimitingFamily("shape", 1, "Pareto", TOWARDS_PARETO),
            LimitingFamily("power", -1, "Pareto"),
        ),
    )

    @property
    def solver(self) -> SolverHints:
        return SolverHints(self, attempts=3)

    def log_pdf(self, x: Real, point: Point) -> Jet:
        return self.log_hazard(x, point) + self.log_sf(x, point)

    def log_hazard(self, x: Real, point: Point) -> Jet:
        """h(t) = (shape power / t) / (1 + (scale/t)^shape)."""
        log_scale, log_shape, log_power = point
        return log_shape + log_power - x - (np.exp(log_shape) * (log_scale - x)).softplus()

    def log_sf(self, x: Real, point: Point) -> Jet:
        """S(t) = (1 + (t/scale)^shape)^-power."""
        log_scale, log_shape, log_power = point
        return -np.exp(log_power) * (np.exp(log_shape) * (x - log_scale)).softplus()

    def log_cdf(self, x: Real, point: Point) -> Jet:
        """F(t) = 1 - exp(-H), with H = power log(1 + (t/scale)^shape)."""
        log_scale, log_shape, log_power = point
        return log_cdf_from_log_cum_hazard(
            log_power + log_softplus(np.exp(log_shape) * (x - log_scale))
        )

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        log_scale, log_shape, log_power = values
        return log_scale + log_expm1(cum_hazard * np.exp(-log_power)) * np.exp(-log_shape)

    def tail_index(self, values: Values) -> Real:
        _, log_shape, log_power = values
        return np.exp(log_shape + log_power)

    def steepness(self, shapes: Values) -> Real:
        # With a small power the distribution is as wide as its Pareto tail.
        log_shape, log_power = shapes
        return np.exp(log_shape + np.minimum(log_power, 0) / 2)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        # The log-logistic, then a point towards each limit.
        return [
            [centre + shift * spread, np.log(shape / spread), np.log(power)]
            for shift, shape, power in ((0, 1.8, 1), (2, 1.35, 8), (-1, 6, 0.15))
        ]
