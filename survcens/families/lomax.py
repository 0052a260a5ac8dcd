"""The Lomax (Pareto type II) family."""

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet
from .base import (
    Form,
    LimitingFamily,
    Point,
    RateFamily,
    Relatives,
    Shape,
    SolverHints,
    Values,
    log_expm1,
    log_softplus,
)
from .exponential import ExponentialFamily
from .registry import built_in


@built_in
class LomaxFamily(RateFamily):
    """S(t) = (1 + t/scale)^-rate. Papers often call this rate the shape.

    Examples
    --------
    >>> sc.Lomax.distribution(rate=2, scale=100)
    Lomax(rate=2, scale=100)
    """

    name = "Lomax"
    shapes = (Shape("scale", has_time_unit=True),)
    forms = {"rate": Form("rate", "S(t) = (1 + t/scale)^-rate")}
    scale_at = (1, 1)
    relatives = Relatives(
        limiting=(
            LimitingFamily("scale", 1, "Exponential", (ExponentialFamily(),)),
            LimitingFamily("scale", -1, "Pareto"),
        )
    )

    @property
    def solver(self) -> SolverHints:
        return SolverHints(self, attempts=2)

    def baseline(self, x: Real, shapes: Point) -> tuple[Jet, Jet]:
        """The logs of G(t) = log(1 + t/scale), and of t G'(t) / G(t)."""
        (log_scale,) = shapes
        log_baseline = log_softplus(x - log_scale)
        return log_baseline, -(log_scale - x).softplus() - log_baseline

    def plain_baseline(self, x: Real, top: Real, shapes: Point) -> tuple[Jet, list[Jet]] | None:
        (log_scale,) = shapes
        if not np.all(top - log_scale.value > -100):
            return None
        y = x - log_scale
        baseline = y.softplus()
        return baseline, [y - baseline]

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        log_rate, log_scale = values
        return log_scale + log_expm1(cum_hazard * np.exp(-log_rate))

    def tail_index(self, values: Values) -> Real:
        return np.exp(values[0])

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        scales = centre + 1, centre - 2 * spread
        return [[self.locate(centre, 0.6, [log_scale]), log_scale] for log_scale in scales]
