"""Families whose log lifetime is a standard distribution, moved and stretched."""

from typing import Any

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet, Operand
from ..sample import Sample
from .base import Family, Form, Point, Shape, SolverHints, Values
from .standard import Mirrored, RoundedExponential, Standard


class LocationScale(Family):
    """Capability: z = shape (log t - eta) follows `standard`.

    It brings a concave log-likelihood, the AMLE, rank regression and exact conditional intervals.
    """

    standard: Standard
    shapes: tuple[Shape, ...] = (Shape("shape"),)
    # The shape of a family that has none to estimate.
    known_shape = 1.0

    def log_time_at(self, position: Operand) -> Any:
        return position

    def log_stretch(self, x: Real, point: Point | Values) -> Any:
        """log(dz / dt)."""
        return (point[1] if self.shapes else np.log(self.known_shape)) - x

    def standardised(self, x: Real, point: Point) -> Jet:
        eta, *shapes = point
        residual = self.position(x) - eta
        if shapes:
            return shapes[0].exp() * residual
        return residual if self.known_shape == 1 else residual * self.known_shape

    def log_pdf(self, x: Real, point: Point) -> Jet:
        return self.standard.log_pdf(self.standardised(x, point)) + self.log_stretch(x, point)

    def log_hazard(self, x: Real, point: Point) -> Jet:
        return self.standard.log_hazard(self.standardised(x, point)) + self.log_stretch(x, point)

    def log_sf(self, x: Real, point: Point) -> Jet:
        return self.standard.log_sf(self.standardised(x, point))

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return self.standard.log_cdf(self.standardised(x, point))

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        eta, *shapes = values
        return self.log_time_at(
            self.standard.quantile(cum_hazard) * (1 / self.steepness(shapes)) + eta
        )

    def log_quantile_jet(self, cum_hazard: Operand, point: Point) -> Jet:
        if isinstance(cum_hazard, Jet):
            return super().log_quantile_jet(cum_hazard, point)
        eta, *shapes = point
        sigma = np.exp(-shapes[0]) if shapes else 1 / self.known_shape
        return self.log_time_at(eta + sigma * self.standard.quantile(cum_hazard))

    def locate(self, x: Real, cum_hazard: Real, shapes: Values) -> Array:
        return np.asarray(
            self.position(x) - self.standard.quantile(cum_hazard) / self.steepness(shapes)
        )

    def log_moment(self, order: float, values: Values) -> Real:
        eta, *shapes = values
        log_mgf = self.standard.log_mgf(order / self.steepness(shapes)) if self.has_scale else None
        return super().log_moment(order, values) if log_mgf is None else order * eta + log_mgf

    @property
    def tail_rate(self) -> float:
        """The power of time at which survival decays, at a steepness of 1."""
        return self.standard.tail_rate

    def tail_index(self, values: Values) -> Real:
        return self.tail_rate * self.steepness(values[1:])

    def steepness(self, shapes: Values) -> Real:
        return np.exp(shapes[0]) if self.shapes else self.known_shape

    @property
    def solver(self) -> SolverHints:
        return _Hints(self)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        shape = self.standard.width / spread
        return [[centre - self.standard.centre / shape, np.log(shape)]]


class Cornered(LocationScale):
    """A step on the way to a limiting family whose support ends at its scale.

    That is the Pareto or, if `mirrored`, the power function.
    """

    name = "limit"
    shapes = (Shape("index"),)
    forms = {"scale": Form("scale", "")}

    def __init__(self, sharpness: float, *, mirrored: bool) -> None:
        self.sharpness = sharpness
        self.mirrored = mirrored
        rounded = RoundedExponential(sharpness)
        self.standard = Mirrored(rounded) if mirrored else rounded

    def supremum(self, sample: Sample) -> Array | None:
        """The limiting family's highest log-likelihood, where a formula gives it.

        The log times are exponential, from the failure at the corner.
        """
        plain = sample.only_right_censored and sample.design is None
        if not (sample.complete if self.mirrored else plain):
            return None
        x = sample.log_time
        beyond = sample.last_time - x if self.mirrored else x - sample.first_failure
        exposure = (sample.units * np.maximum(beyond, 0)).sum(axis=0)
        failures = sample.failed.sum(axis=0)
        return failures * (np.log(failures / exposure) - 1) - (sample.failed * x).sum(axis=0)

    def rise_to_come(self, sample: Sample) -> Array:
        """What the later steps may gain, however little this one did.

        The log-likelihood pauses about 1 short of its limit, until the corner is sharp enough to
        tell the failure beside it from the next.
        """
        blunt = self.sharpness < 10 * sample.units.sum(axis=0)
        return 2.0 * (blunt & sample.failed.any(axis=0))


_SHARPNESSES = 10.0 ** np.arange(0.5, 9)
TOWARDS_PARETO = tuple(Cornered(each, mirrored=False) for each in _SHARPNESSES)
TOWARDS_POWER_FUNCTION = tuple(Cornered(each, mirrored=True) for each in _SHARPNESSES)


class _Hints(SolverHints):
    family: LocationScale

    def step_weights(self, values: Values) -> list[Real]:
        first, *others = super().step_weights(values)
        width = self.family.standard.width
        return [first if width == 1 else first / width, *others]
