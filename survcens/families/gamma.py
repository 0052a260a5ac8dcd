"""The gamma family."""

import numpy as np
from scipy import special

from ..numerics import Array, Real, log_gamma
from ..numerics.jet import Jet
from .base import Family, Form, Point, Relatives, Shape, Values
from .registry import built_in


@built_in
class GammaFamily(Family):
    """f(t) is proportional to t^(shape - 1) exp(-t/scale), and rate = 1/scale.

    Examples
    --------
    >>> sc.Gamma.distribution(scale=100, shape=2)
    Gamma(scale=100, shape=2)
    """

    name = "Gamma"
    relatives = Relatives(special_cases=("Exponential",))
    shapes = (Shape("shape", working_limit=30.0),)  # 1 / shape is the squared spread
    forms = {
        "scale": Form("scale", "f(t) ~ t^(shape - 1) exp(-t/scale)"),
        "rate": Form("rate", "f(t) ~ t^(shape - 1) exp(-rate t)", sign=-1),
    }

    def _standardised(self, x: Real, point: Point) -> tuple[Jet, Jet]:
        log_scale, log_shape = point
        return (x - (log_scale + log_shape)) * np.exp(log_shape * 0.5), (log_shape * -0.5).exp()

    def log_pdf(self, x: Real, point: Point) -> Jet:
        """f(t) = (t/scale)^shape exp(-t/scale) / (t Gamma(shape))."""
        log_scale, log_shape = point
        if np.max(log_shape.value) < 5:  # the plain formula is quicker, and loses few digits
            y, shape = x - log_scale, np.exp(log_shape)
            return shape * y - np.exp(y) - special.gammaln(shape) - x
        return log_gamma.log_pdf(*self._standardised(x, point)) + log_shape * 0.5 - x

    def log_sf(self, x: Real, point: Point) -> Jet:
        """S(t) = Q(shape, t/scale), the regularised upper incomplete gamma function."""
        return log_gamma.log_tail(*self._standardised(x, point), upper=True)

    def log_cdf(self, x: Real, point: Point) -> Jet:
        """F(t) = 1 - Q(shape, t/scale)."""
        return log_gamma.log_tail(*self._standardised(x, point), upper=False)

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        log_scale, log_shape = values
        q = np.exp(-log_shape / 2)
        return log_scale + log_shape + q * log_gamma.quantile(cum_hazard, q)

    def log_moment(self, order: float, values: Values) -> Real:
        log_scale, log_shape = values
        return order * log_scale + np.log(special.poch(np.exp(log_shape), order))

    def steepness(self, shapes: Values) -> Real:
        return np.minimum(np.exp(shapes[0]), 4.0)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        shape = spread**-2 + 0.5 / np.maximum(spread / 2, 1)
        return [[centre - special.digamma(shape), np.log(shape)]]
