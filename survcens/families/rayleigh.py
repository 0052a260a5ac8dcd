"""The Rayleigh family.

With z = 2 log(t/scale), the shared code in location_scale.py computes the logs of:

    S(t) = exp(-exp(z))
    f(t) = (2 / t) exp(z - exp(z))
"""

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet, as_jet
from .base import Form, Point, Proportional, Values
from .location_scale import LocationScale
from .registry import built_in
from .standard import SmallestExtremeValue


@built_in
class RayleighFamily(LocationScale, Proportional):
    """S(t) = exp(-(t/scale)^2) = exp(-rate t^2): the Weibull with shape 2.

    Examples
    --------
    >>> sc.Rayleigh.distribution(scale=100)
    Rayleigh(scale=100)
    """

    name = "Rayleigh"
    standard = SmallestExtremeValue()
    shapes = ()
    known_shape = 2.0
    forms = {
        "scale": Form("scale", "S(t) = exp(-(t/scale)^2)"),
        "rate": Form("rate", "S(t) = exp(-rate t^2)", sign=-2),
    }

    def baseline(self, x: Real, shapes: Point) -> tuple[Jet, Jet]:
        """The logs of G(t) = t^2, and of t G'(t) / G(t)."""
        return as_jet(2 * x), Jet(np.log(2))

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return [[top]]
