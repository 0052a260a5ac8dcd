"""Kumaraswamy's family, for fractions."""

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet, log_complement, select
from .base import Form, Point, RateFamily, Shape, Values
from .registry import built_in


@built_in
class KumaraswamyFamily(RateFamily):
    """S(t) = (1 - t^shape)^rate, for t between 0 and 1.

    Examples
    --------
    >>> sc.Kumaraswamy.distribution(rate=3, shape=2)
    Kumaraswamy(rate=3, shape=2)
    """

    name = "Kumaraswamy"
    support = (0.0, 1.0)
    shapes = (Shape("shape"),)
    forms = {"rate": Form("rate", "S(t) = (1 - t^shape)^rate")}

    def baseline(self, x: Real, shapes: Point) -> tuple[Jet, Jet]:
        """The logs of G(t) = -log(1 - t^shape), and of t G'(t) / G(t)."""
        (log_shape,) = shapes
        log_power = log_shape.exp() * np.minimum(x, -1e-17)  # a time that has rounded to 1
        log_rest = log_power.log_complement()
        log_baseline = select(log_power < -40, log_power, (-log_rest).log())
        return log_baseline, log_shape + log_power - log_rest - log_baseline

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        log_rate, log_shape = values
        return log_complement(-cum_hazard * np.exp(-log_rate)) * np.exp(-log_shape)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return [[self.locate(centre, 0.6, [-np.log(spread)]), -np.log(spread)]]
