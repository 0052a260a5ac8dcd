"""The inverse Gaussian (Wald) family."""

from typing import Any

import numpy as np

from ..numerics import Array
from ..numerics.jet import Jet, constants, log_complement, select, softplus
from . import standard
from .base import Family, Form, Limit, Point, Shape, Values
from .registry import built_in
from .standard import log_normal_hazard

_NORMAL = standard.Normal()


@built_in
class InverseGaussianFamily(Family):
    """The time at which a drifting random walk first reaches a mark.

    Its mean is `scale`, and its variance is scale^2 / shape. The usual lambda is scale * shape.

    Examples
    --------
    >>> sc.InverseGaussian.distribution(scale=100, shape=2)
    InverseGaussian(scale=100, shape=2)
    """

    name = "InverseGaussian"
    shapes = (Shape("shape", working_limit=37.0),)
    forms = {"scale": Form("scale", "f(t) ~ t^-1.5 exp(-shape (t/scale + scale/t) / 2)")}
    limiting = (Limit("shape", -1, "Levy", remedy="Fit LogNormal or InverseWeibull."),)

    def log_pdf(self, x: Any, point: Point) -> Jet:
        log_scale, log_shape = point
        y = x - log_scale
        log_height = 0.5 * (log_shape - y - np.log(2 * np.pi)) - x
        return log_height - np.square(np.sinh(y * 0.5)) * (2 * np.exp(log_shape))

    def _log_smaller_tail(self, x: Any, point: Point) -> tuple[Jet, Array]:
        """The log chance of the tail beyond `x` that is away from the mean, and if it is late.

        With M for Mills' ratio, it is phi(a) (M(|a|) + M(b)) early and phi(a) (M(a) - M(b)) late.
        """
        log_scale, log_shape = point
        half, root = (x - log_scale) * 0.5, 2 * np.exp(0.5 * log_shape)
        late = half.value > 0
        a, b = np.sinh(half) * np.where(late, 1.0, -1.0) * root, np.cosh(half) * root
        log_hazard = log_normal_hazard(a)
        ratio = log_hazard - log_normal_hazard(b)
        correction = select(late, ratio.log_complement(), ratio.softplus())
        return _NORMAL.log_pdf(a) - log_hazard + correction, late

    def log_sf(self, x: Any, point: Point) -> Jet:
        tail, late = self._log_smaller_tail(x, point)
        return select(late, tail, tail.log_complement())

    def log_cdf(self, x: Any, point: Point) -> Jet:
        tail, late = self._log_smaller_tail(x, point)
        return select(late, tail.log_complement(), tail)

    def _log_level_and_slope(self, x: Array, values: Values) -> tuple[Array, Array]:
        point = constants(values)
        tail, late = self._log_smaller_tail(x, point)
        log_sf = np.where(late, tail.value, log_complement(tail.value))
        log_level = np.where(log_sf > -1e-17, tail.value, np.log(-log_sf))
        return log_level, np.exp(self.log_pdf(x, point).value - log_sf + x - log_level)

    def log_quantile(self, level: Any, values: Values) -> Array:
        log_scale, log_shape = values
        # The Birnbaum-Saunders quantile, moved to the same mean, is close.
        near = 2 * np.arcsinh(_NORMAL.quantile(level) * np.exp(-log_shape / 2) / 2)
        return self.solve_quantile(level, values, log_scale + near - softplus(-log_shape) / 2)

    def steepness(self, shapes: Any) -> Any:
        return np.maximum(np.exp(shapes[0] / 2), 2.0)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return [
            [
                centre + np.minimum(spread**2 / 2, spread),
                -np.log(np.expm1(np.minimum(spread**2, 2 * spread))),
            ]
        ]
