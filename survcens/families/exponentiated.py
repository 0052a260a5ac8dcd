"""Families of the form F(t) = (1 - exp(-(t/scale)^k))^power."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet, select
from ..sample import Sample
from .base import Family, Point, SolverHints, Values
from .standard import log_cdf_from_log_cum_hazard, log_cum_hazard_of_complement


class PowerHints(SolverHints):
    def step_weights(self, values: Values) -> list[Real]:
        # A large power acts as exp(location / scale): its log then moves in proportion.
        size = np.maximum(values[-1] / 4, 1)
        return [weight / size for weight in super().step_weights(values)]

    def why_no_estimate(self, values: Values, sample: Sample) -> tuple[str, str] | None:
        if not np.max(values[-1]) > 690:
            return None
        return (
            f"the lifetimes are so alike that the last parameter of the {self.family.name} is "
            "beyond exp(700), where the family has become its limit, the Gumbel",
            "Fit InverseWeibull, which has the same limit, or Gamma or LogNormal.",
        )


class Exponentiated(Family):
    """A Weibull distribution function raised to a power, whose log is the last coordinate."""

    @abstractmethod
    def log_exponent(self, point: Any) -> Any:
        """log k."""

    def _parts(self, x: Real, point: Point) -> tuple[Jet, Jet, Jet]:
        """The Weibull's log cumulative hazard and log F, and log(-log F) after the power."""
        z = (x - point[0]) * np.exp(self.log_exponent(point))
        log_base = log_cdf_from_log_cum_hazard(z)
        late = z.value > 3.7  # from here -log F is the Weibull's S to every digit
        log_reversed = select(late, -z.exp(), (-log_base).log())
        return z, log_base, point[-1] + log_reversed

    def log_pdf(self, x: Real, point: Point) -> Jet:
        """f(t) = power (k / t) u exp(-u) (1 - exp(-u))^(power - 1), with u = (t/scale)^k."""
        z, log_base, log_reversed = self._parts(x, point)
        log_base_density = self.log_exponent(point) + z - np.exp(z) - x
        return point[-1] + log_base_density - log_base - np.exp(log_reversed)

    def log_cdf(self, x: Real, point: Point) -> Jet:
        """F(t) = (1 - exp(-u))^power."""
        return -self._parts(x, point)[2].exp()

    def log_sf(self, x: Real, point: Point) -> Jet:
        """S(t) = 1 - (1 - exp(-u))^power."""
        return log_cdf_from_log_cum_hazard(self._parts(x, point)[2])

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        log_reversed = log_cum_hazard_of_complement(cum_hazard) - values[-1]
        ordinary = log_cum_hazard_of_complement(np.exp(log_reversed))
        z = np.where(log_reversed < -40, np.log(-log_reversed), ordinary)
        return values[0] + z * np.exp(-self.log_exponent(values))

    def steepness(self, shapes: Values) -> Real:
        return np.logaddexp(0, shapes[-1]) * np.exp(self.log_exponent([None, *shapes]))

    @property
    def solver(self) -> SolverHints:
        return PowerHints(self)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        k = np.exp(self.log_exponent(None))
        narrow = [centre + np.log(0.78 * k * spread) / k, 1.28 / (k * spread) - 0.58]  # a Gumbel
        return [narrow, [top, -np.log(np.maximum(k * spread, 1))]]
