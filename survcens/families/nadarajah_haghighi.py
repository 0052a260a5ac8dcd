"""Nadarajah and Haghighi's extension of the exponential."""

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet, as_jet
from .base import (
    Family,
    Form,
    LimitingFamily,
    Point,
    Relatives,
    Shape,
    Values,
    log_expm1,
)
from .registry import built_in


class _Steep(Family):
    """The limit as the shape grows: S(t) = exp(1 - exp(t/scale))."""

    name = "limit"
    forms = {"scale": Form("scale", "")}

    def log_pdf(self, x: Real, point: Point) -> Jet:
        (log_scale,) = point
        return np.exp(x - log_scale) - log_scale + self.log_sf(x, point)

    def log_sf(self, x: Real, point: Point) -> Jet:
        return -as_jet(np.expm1(np.exp(x - point[0])))

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return [[top]]


@built_in
class NadarajahHaghighiFamily(Family):
    """S(t) = exp(1 - (1 + t/scale)^shape), and rate = 1/scale.

    Examples
    --------
    >>> sc.NadarajahHaghighi.distribution(scale=100, shape=0.5)
    NadarajahHaghighi(scale=100, shape=0.5)
    """

    name = "NadarajahHaghighi"
    shapes = (Shape("shape"),)
    forms = {
        "scale": Form("scale", "S(t) = exp(1 - (1 + t/scale)^shape)"),
        "rate": Form("rate", "S(t) = exp(1 - (1 + rate t)^shape)", sign=-1),
    }
    relatives = Relatives(
        special_cases=("Exponential",),
        limiting=(LimitingFamily("shape", 1, "Gompertz whose rate equals its shape", (_Steep(),)),),
    )

    def log_pdf(self, x: Real, point: Point) -> Jet:
        """f(t) = (shape / scale) (1 + t/scale)^(shape - 1) exp(1 - (1 + t/scale)^shape)."""
        log_scale, log_shape = point
        log_base = (x - log_scale).softplus()
        log_power = np.exp(log_shape) * log_base
        return log_shape - log_scale + log_power - log_base - np.expm1(log_power)

    def log_hazard(self, x: Real, point: Point) -> Jet:
        """h(t) = (shape / scale) (1 + t/scale)^(shape - 1)."""
        log_scale, log_shape = point
        return log_shape - log_scale + np.expm1(log_shape) * (x - log_scale).softplus()

    def log_sf(self, x: Real, point: Point) -> Jet:
        """S(t) = exp(1 - (1 + t/scale)^shape)."""
        log_scale, log_shape = point
        return -np.expm1(np.exp(log_shape) * (x - log_scale).softplus())

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        log_scale, log_shape = values
        return log_scale + log_expm1(np.log1p(cum_hazard) * np.exp(-log_shape))

    def steepness(self, shapes: Values) -> Real:
        return 2 * np.minimum(np.exp(shapes[0]), 1.0)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        log_shape = np.minimum(0.5 - 1.5 * np.log(spread), 0.5)
        return [[top - self.log_quantile(2.0, [0.0, log_shape]), log_shape]]
