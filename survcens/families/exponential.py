"""The exponential family."""

from ..numerics import Array, Real
from ..numerics.jet import Jet, as_jet
from .base import Form, Point, Proportional, Values
from .location_scale import LocationScale
from .registry import built_in
from .standard import SmallestExtremeValue


@built_in
class ExponentialFamily(LocationScale, Proportional):
    """S(t) = exp(-t/scale) = exp(-rate t).

    Examples
    --------
    >>> sc.Exponential.distribution(scale=100)
    Exponential(scale=100)
    """

    name = "Exponential"
    standard = SmallestExtremeValue()
    shapes = ()
    forms = {
        "scale": Form("scale", "S(t) = exp(-t/scale)"),
        "rate": Form("rate", "S(t) = exp(-rate t)", sign=-1),
    }

    def log_pdf(self, x: Real, point: Point) -> Jet:
        """f(t) = exp(-t/scale) / scale."""
        # The general formula adds and takes away x, whose derivatives are vast at a threshold.
        (log_scale,) = point
        return self.log_sf(x, point) - log_scale

    def baseline(self, x: Real, shapes: Point) -> tuple[Jet, Jet]:
        """The logs of G(t) = t, and of t G'(t) / G(t)."""
        return as_jet(x), Jet(0.0)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return [[top]]
