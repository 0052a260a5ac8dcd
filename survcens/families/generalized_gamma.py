"""The generalized gamma family, in Prentice's parameters."""

import numpy as np

from ..numerics import Array, Real, log_gamma
from ..numerics.jet import Jet
from .base import Family, Form, LimitingFamily, Point, Relatives, Shape, SolverHints, Values
from .location_scale import TOWARDS_PARETO, TOWARDS_POWER_FUNCTION
from .registry import built_in


class _Hints(SolverHints):
    def step_weights(self, values: Values) -> list[Real]:
        *others, _ = super().step_weights(values)
        return [*others, 1 / (1 + np.abs(values[-1]))]

    def reach_of_mle(self, units: float) -> dict[int, float]:
        """With k = 1 / q^2, the log-likelihood exceeds the limiting family's by at most
        n k (log(n k) - 1 + Euler's constant), which is negative once q^2 > 0.66 n.
        """
        return {2: 1.2 * np.sqrt(units)}  # with room for a step that overshoots


@built_in
class GeneralizedGammaFamily(Family):
    """(log T - mu) / sigma is log(q^2 G) / q, where G is gamma with shape 1 / q^2.

    It is the lognormal at q = 0, the Weibull at 1, the inverse Weibull at -1 and the gamma at
    q = sigma.

    Examples
    --------
    >>> sc.GeneralizedGamma.distribution(mu=3, sigma=0.5, q=1)
    GeneralizedGamma(mu=3, sigma=0.5, q=1)
    """

    name = "GeneralizedGamma"
    shapes = (Shape("sigma", sign=-1), Shape("q", positive=False, working_limit=60.0))
    forms = {
        "scale": Form("mu", "(log T - mu) / sigma ~ log(q^2 Gamma(1/q^2)) / q", positive=False)
    }
    relatives = Relatives(
        special_cases=(
            "Weibull",
            "InverseWeibull",
            "LogNormal",
            "Gamma",
            "Exponential",
            "Rayleigh",
        ),
        limiting=(
            LimitingFamily("q", 1, "power function", TOWARDS_POWER_FUNCTION),
            LimitingFamily("q", -1, "Pareto", TOWARDS_PARETO),
        ),
    )

    @property
    def solver(self) -> SolverHints:
        return _Hints(self, attempts=3)

    def _standardised(self, x: Real, point: Point) -> tuple[Jet, Jet]:
        mu, log_precision, q = point
        return (x - mu) * np.exp(log_precision), q

    def log_pdf(self, x: Real, point: Point) -> Jet:
        """f(t) = |q| u^k exp(-u) / (sigma t Gamma(k)).

        Here k = 1 / q^2, and u = k exp(q (log t - mu) / sigma).
        """
        _, log_precision, _ = point
        return log_gamma.log_pdf(*self._standardised(x, point)) + log_precision - x

    def log_sf(self, x: Real, point: Point) -> Jet:
        """S(t) is the regularised upper incomplete gamma Q(k, u) if q > 0, and 1 - Q if q < 0."""
        return log_gamma.log_tail(*self._standardised(x, point), upper=True)

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return log_gamma.log_tail(*self._standardised(x, point), upper=False)

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        mu, log_precision, q = values
        return mu + np.exp(-log_precision) * log_gamma.quantile(cum_hazard, q)

    def tail_index(self, values: Values) -> Real:
        _, log_precision, q = values
        return np.where(q < 0, np.exp(log_precision) / np.abs(q), np.inf)

    def steepness(self, shapes: Values) -> Real:
        return np.exp(shapes[0])

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return [
            [centre + shift * spread, np.log(width / spread), q]
            for shift, width, q in ((0, 1, 0.0), (0.6, 1.5, 1.5), (-0.6, 1.5, -1.5))
        ]
