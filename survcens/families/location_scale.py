"""Families whose log lifetime is a standard distribution, moved and stretched."""

from typing import Any

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet, Operand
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

    def position(self, x: Real) -> Any:
        """The transform of time that has a location and a scale, from log time."""
        return x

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
        return self.position(x) - self.standard.quantile(cum_hazard) / self.steepness(shapes)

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


class _Cornered(LocationScale):
    """A step on the way to a limiting family whose support ends at its scale."""

    name = "limit"
    shapes = (Shape("index"),)
    forms = {"scale": Form("scale", "")}

    def __init__(self, standard: Standard) -> None:
        self.standard = standard


_SHARPNESSES = 10.0 ** np.arange(0.5, 9)
TOWARDS_PARETO = tuple(_Cornered(RoundedExponential(each)) for each in _SHARPNESSES)
TOWARDS_POWER_FUNCTION = tuple(_Cornered(Mirrored(each.standard)) for each in TOWARDS_PARETO)


class _Hints(SolverHints):
    family: LocationScale

    def step_weights(self, values: Values) -> list[Real]:
        first, *others = super().step_weights(values)
        width = self.family.standard.width
        return [first if width == 1 else first / width, *others]
