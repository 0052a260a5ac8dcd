"""Chen's bathtub family."""

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet
from .base import Form, Point, RateFamily, Shape, Values, log_softplus
from .registry import built_in


def log_expm1_of_exp(y: Jet) -> tuple[Jet, Jet]:
    """log(exp(exp(y)) - 1), which never forms exp(exp(y)), and the log of its slope in y."""
    inner = np.exp(np.maximum(y.value, -700.0))
    slope = (negated := -inner) / np.expm1(negated)
    log_slope = np.log(slope)
    value = inner + y.value - log_slope
    if not y.first:
        return Jet(value), Jet(log_slope)
    excess = slope - inner
    growth = 1 - excess
    return (
        y.chain(value, lambda: (slope, slope * growth)),
        y.chain(log_slope, lambda: (growth, excess * (slope - 1))),
    )


@built_in
class ChenFamily(RateFamily):
    """S(t) = exp(-rate (exp(t^shape) - 1)), whose hazard can be a bathtub.

    Examples
    --------
    >>> sc.Chen.distribution(rate=1.5, shape=0.5)
    Chen(rate=1.5, shape=0.5)
    """

    name = "Chen"
    shapes = (Shape("shape"),)
    forms = {"rate": Form("rate", "S(t) = exp(-rate (exp(t^shape) - 1))")}

    def baseline(self, x: Real, shapes: Point) -> tuple[Jet, Jet]:
        """The logs of G(t) = exp(t^shape) - 1, and of t G'(t) / G(t)."""
        (log_shape,) = shapes
        log_baseline, log_slope = log_expm1_of_exp(log_shape.exp() * x)
        return log_baseline, log_slope + log_shape

    def plain_baseline(self, x: Real, top: Real, shapes: Point) -> tuple[Jet, list[Jet]] | None:
        (log_shape,) = shapes
        if not np.all(np.abs(np.exp(log_shape.value) * top) < 5):
            return None
        log_power = log_shape.exp() * x
        power = log_power.exp()
        baseline = np.expm1(power.value)
        return power.chain(baseline, lambda: (slope := baseline + 1, slope)), [
            power,
            log_power,
            log_shape,
        ]

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        log_rate, log_shape = values
        return log_softplus(np.log(cum_hazard) - log_rate) * np.exp(-log_shape)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        # Newton's method crawls down from a shape that is too large, so keep top^shape modest.
        shape = np.minimum(1 / spread, 1.5 / np.maximum(top, 1e-9))
        return [[self.locate(top, 1.0, [np.log(shape)]), np.log(shape)]]
