"""The inverse Gaussian (Wald) family."""

import numpy as np
from scipy import special

from ..numerics import Array, Real
from ..numerics.calculus import Condition
from ..numerics.differences import chained
from ..numerics.jet import Jet, select, softplus
from . import standard
from .base import Family, Form, LimitingFamily, Point, Relatives, Shape, Values
from .quantiles import solve_quantile
from .registry import built_in

_NORMAL = standard.Normal()


class _Tail:
    """The tail that is away from the mean, at y = log(t / scale).

    With a and b = 2 sqrt(shape) (sinh, cosh)(y / 2), and M for Mills' ratio, its probability is
    phi(a) (M(-a) + M(b)) early and phi(a) (M(a) - M(b)) late.
    """

    def __init__(self, y: Real, log_shape: Real) -> None:
        self.shape = np.exp(log_shape)
        root = np.sqrt(self.shape)
        falling = root * np.exp(-y / 2)
        self.late = y > 0
        self.sign = 1.0 - 2 * self.late
        self.a = 2 * root * np.sinh(y / 2)
        self.b = np.sqrt(self.a**2 + 4 * self.shape)
        self.far = _mills(self.b)
        self.both = _mills(np.abs(self.a)) + self.sign * self.far
        self.log_probability = np.log(self.both / np.sqrt(2 * np.pi)) - self.a**2 / 2
        # The density of y, over the probability of the tail.
        self.density = falling / self.both

    def derivatives(self) -> tuple[dict[int, Array], dict[tuple[int, int], Array]]:
        """Those of `log_probability`, in y (0) and the log of the shape (1)."""
        a, b, twice = self.a, self.b, 2 * self.shape
        by_y = self.sign * self.density
        reflected = self.sign * twice * self.far / self.both
        by_shape = reflected - by_y
        mixed = by_y * (1 - a * a) / 2
        shortfall = np.where(b > 1000, (3 / b**2 - 1) / b**2, b * self.far - 1)
        change = self.sign * twice * (twice * shortfall - a * a / 2) / (b * self.both)
        return {0: by_y, 1: by_shape}, {
            (0, 0): -by_y * ((a * b + 1) / 2 + by_y),
            (0, 1): mixed - by_y * by_shape,
            (1, 1): reflected + change - mixed - by_shape**2,
        }


def _mills(z: Array) -> Array:
    return np.sqrt(np.pi / 2) * special.erfcx(z / np.sqrt(2))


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
    relatives = Relatives(
        limiting=(LimitingFamily("shape", -1, "Levy", remedy="Fit LogNormal or InverseWeibull."),)
    )

    def log_pdf(self, x: Real, point: Point) -> Jet:
        """f(t) = sqrt(shape scale / (2 pi t^3)) exp(-shape (t - scale)^2 / (2 scale t))."""
        log_scale, log_shape = point
        y = x - log_scale
        log_height = 0.5 * (log_shape + log_scale - np.log(2 * np.pi)) - 1.5 * x
        excess = 2 * np.sinh(y.value / 2) ** 2  # cosh(y) - 1
        return (
            y.chain(excess, lambda: (np.sinh(y.value), excess + 1)) * -log_shape.exp() + log_height
        )

    def _log_smaller_tail(self, x: Real, point: Point) -> tuple[Jet, Condition]:
        """The log probability of the tail at `x` away from the mean, and if it is the upper."""
        log_scale, log_shape = point
        y = x - log_scale
        tail = _Tail(y.value, log_shape.value)
        if not (y.first or log_shape.first):
            return Jet(tail.log_probability), tail.late
        return chained(tail.log_probability, *tail.derivatives(), [y, log_shape]), tail.late

    def log_sf(self, x: Real, point: Point) -> Jet:
        tail, late = self._log_smaller_tail(x, point)
        return select(late, tail, tail.log_complement())

    def log_cdf(self, x: Real, point: Point) -> Jet:
        """F(t) = Phi(a (t/scale - 1)) + exp(2 shape) Phi(-a (t/scale + 1)).

        Here a = sqrt(shape scale / t).
        """
        tail, late = self._log_smaller_tail(x, point)
        return select(late, tail.log_complement(), tail)

    def log_cum_hazard_and_slope(self, x: Array, values: Values) -> tuple[Array, Array]:
        log_scale, log_shape = values
        tail = _Tail(x - log_scale, log_shape)
        probability = np.exp(tail.log_probability)
        # The cumulative hazard, over the probability of the tail where that is early.
        ratio = np.where(probability > 1e-17, -np.log1p(-probability) / probability, 1.0)
        cum_hazard = np.where(tail.late, -tail.log_probability, ratio)
        slope = tail.density / np.where(tail.late, cum_hazard, cum_hazard * (1 - probability))
        return np.log(cum_hazard) + np.where(tail.late, 0.0, tail.log_probability), slope

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        log_scale, log_shape = values
        # The Birnbaum-Saunders quantile, moved to the same mean, is close.
        near = 2 * np.arcsinh(_NORMAL.quantile(cum_hazard) * np.exp(-log_shape / 2) / 2)
        return solve_quantile(self, cum_hazard, values, log_scale + near - softplus(-log_shape) / 2)

    def steepness(self, shapes: Values) -> Real:
        return np.maximum(np.exp(shapes[0] / 2), 2.0)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return [
            [
                centre + np.minimum(spread**2 / 2, spread),
                -np.log(np.expm1(np.minimum(spread**2, 2 * spread))),
            ]
        ]
