"""The generalized inverted exponential family."""

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet, select
from .base import Form, Point, RateFamily, Shape, SolverHints, Values
from .registry import built_in
from .standard import log_cdf_from_log_cum_hazard, log_cum_hazard_of_complement


class _Hints(SolverHints):
    def step_weights(self, values: Values) -> list[Real]:
        # A large rate acts as exp(scale / median): its log then moves in proportion.
        return [1 / np.maximum(8, values[0]), 0.5]


@built_in
class GeneralizedInvertedExponentialFamily(RateFamily):
    """S(t) = (1 - exp(-scale/t))^rate. Papers call this rate the shape.

    Examples
    --------
    >>> sc.GeneralizedInvertedExponential.distribution(rate=2, scale=100)
    GeneralizedInvertedExponential(rate=2, scale=100)
    """

    name = "GeneralizedInvertedExponential"
    shapes = (Shape("scale", has_time_unit=True),)
    forms = {"rate": Form("rate", "S(t) = (1 - exp(-scale/t))^rate")}

    def baseline(self, x: Real, shapes: Point) -> tuple[Jet, Jet]:
        """The logs of G(t) = -log(1 - exp(-scale/t)), and of t G'(t) / G(t)."""
        (log_scale,) = shapes
        y = log_scale - x
        ratio, log_rest = y.exp(), log_cdf_from_log_cum_hazard(y)
        early = y > 3.7  # from here G is exp(-ratio) to every digit
        log_baseline = select(early, -ratio, (-log_rest).log())
        return log_baseline, y - (ratio + log_baseline) - log_rest

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        log_rate, log_scale = values
        log_baseline = np.log(cum_hazard) - log_rate
        ordinary = log_cum_hazard_of_complement(np.exp(log_baseline))
        return log_scale - np.where(log_baseline < -40, np.log(-log_baseline), ordinary)

    def tail_index(self, values: Values) -> Real:
        return np.exp(values[0])

    @property
    def solver(self) -> SolverHints:
        return _Hints(self)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        log_scale = centre + np.where(spread < 1, -np.log(spread), 1 - spread)
        return [[self.locate(centre, 0.6, [log_scale]), log_scale]]
