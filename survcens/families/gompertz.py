"""The Gompertz family."""

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet
from .base import (
    Form,
    LimitingFamily,
    Point,
    RateFamily,
    Relatives,
    Shape,
    Values,
    log_softplus,
)
from .chen import log_expm1_of_exp
from .registry import built_in


@built_in
class GompertzFamily(RateFamily):
    """The hazard is rate exp(shape t).

    Examples
    --------
    >>> sc.Gompertz.distribution(rate=0.1, shape=2)
    Gompertz(rate=0.1, shape=2)
    """

    name = "Gompertz"
    shapes = (Shape("shape", has_time_unit=True),)
    forms = {"rate": Form("rate", "h(t) = rate exp(shape t)")}
    relatives = Relatives(
        limiting=(
            LimitingFamily(
                "shape",
                -1,
                "Exponential",
                remedy="The hazard does not rise. If it falls since few units can fail at all, fit "
                "sc.cure(sc.Exponential); otherwise Exponential or Weibull.",
            ),
        )
    )

    def baseline(self, x: Real, shapes: Point) -> tuple[Jet, Jet]:
        """The logs of G(t) = (exp(shape t) - 1) / shape, and of t G'(t) / G(t)."""
        (log_shape,) = shapes
        log_growth, log_slope = log_expm1_of_exp(log_shape + x)
        return log_growth - log_shape, log_slope

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        log_rate, log_shape = values
        return log_softplus(np.log(cum_hazard) + log_shape - log_rate) - log_shape

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        log_shape = -top - np.log(np.minimum(spread, 1))
        return [[self.locate(top, 1.0, [log_shape]), log_shape]]
