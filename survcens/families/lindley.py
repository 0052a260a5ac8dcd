"""Lindley's family."""

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet, as_jet
from .base import Family, Form, Point, SolverHints, Values
from .quantiles import solve_quantile
from .registry import built_in


class _Hints(SolverHints):
    def step_weights(self, values: Values) -> list[Real]:
        return [0.25]


@built_in
class LindleyFamily(Family):
    """f(t) = rate^2 (1 + t) exp(-rate t) / (1 + rate).

    Examples
    --------
    >>> sc.Lindley.distribution(rate=0.5)
    Lindley(rate=0.5)
    """

    name = "Lindley"
    has_scale = False
    forms = {"rate": Form("rate", "f(t) = rate^2 (1 + t) exp(-rate t) / (1 + rate)")}

    def log_pdf(self, x: Real, point: Point) -> Jet:
        """f(t) = rate^2 (1 + t) exp(-rate t) / (1 + rate)."""
        (log_rate,) = point
        return 2 * log_rate - log_rate.softplus() + as_jet(x).softplus() - np.exp(log_rate + x)

    def log_hazard(self, x: Real, point: Point) -> Jet:
        """h(t) = rate^2 (1 + t) / (1 + rate + rate t)."""
        (log_rate,) = point
        log_one_plus_t = as_jet(x).softplus()
        return log_rate - (-log_rate - log_one_plus_t).softplus()

    def log_sf(self, x: Real, point: Point) -> Jet:
        """S(t) = (1 + v) exp(-rate t), with v = rate t / (1 + rate)."""
        (log_rate,) = point
        v = np.exp(x - (-log_rate).softplus())  # rate t / (1 + rate)
        series = v * v * (1 / 2 - v * (1 / 3 - v * (1 / 4 - v / 5)))
        return -(np.exp(log_rate) * v + np.where(v < 1e-3, series, v - np.log1p(v)))

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        return solve_quantile(self, cum_hazard, values, np.log(cum_hazard) - values[0])

    @property
    def solver(self) -> SolverHints:
        return _Hints(self)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return [[-top]]
