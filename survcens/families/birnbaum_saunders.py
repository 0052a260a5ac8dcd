"""The Birnbaum-Saunders (fatigue life) family."""

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet
from . import standard
from .base import Family, Form, LimitingFamily, Point, Relatives, Shape, Values
from .registry import built_in

_NORMAL = standard.Normal()


@built_in
class BirnbaumSaundersFamily(Family):
    """(sqrt(T/scale) - sqrt(scale/T)) / shape is standard normal.

    Examples
    --------
    >>> sc.BirnbaumSaunders.distribution(scale=100, shape=0.5)
    BirnbaumSaunders(scale=100, shape=0.5)
    """

    name = "BirnbaumSaunders"
    shapes = (Shape("shape", sign=-1),)
    forms = {"scale": Form("scale", "F(t) = Phi((sqrt(t/scale) - sqrt(scale/t)) / shape)")}
    relatives = Relatives(
        limiting=(
            LimitingFamily(
                "shape",
                1,
                "Levy, with half of its mass at 0 or at infinity",
                remedy="Fit LogNormal, which is close to it in the middle and has no such limit.",
            ),
        )
    )

    def _deviate(self, x: Real, point: Point) -> Jet:
        log_scale, log_precision = point
        return np.sinh((x - log_scale) * 0.5) * (2 * np.exp(log_precision))

    def _log_stretch(self, x: Real, point: Point) -> Jet:
        log_scale, log_precision = point
        return np.log(np.cosh((x - log_scale) * 0.5)) + log_precision - x

    def log_pdf(self, x: Real, point: Point) -> Jet:
        """f(t) = phi(z) (sqrt(t/scale) + sqrt(scale/t)) / (2 shape t).

        Here z = (sqrt(t/scale) - sqrt(scale/t)) / shape.
        """
        return _NORMAL.log_pdf(self._deviate(x, point)) + self._log_stretch(x, point)

    def log_hazard(self, x: Real, point: Point) -> Jet:
        return _NORMAL.log_hazard(self._deviate(x, point)) + self._log_stretch(x, point)

    def log_sf(self, x: Real, point: Point) -> Jet:
        """S(t) = 1 - Phi(z)."""
        return _NORMAL.log_sf(self._deviate(x, point))

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return _NORMAL.log_cdf(self._deviate(x, point))

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        log_scale, log_precision = values
        return log_scale + 2 * np.arcsinh(_NORMAL.quantile(cum_hazard) * np.exp(-log_precision) / 2)

    def steepness(self, shapes: Values) -> Real:
        return np.maximum(np.exp(shapes[0]), 2.0)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return [[centre, -np.log(2 * np.sinh(spread / 2))]]
