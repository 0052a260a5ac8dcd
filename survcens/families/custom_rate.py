"""A user's family in which S = exp(-rate G), with what follows from that."""

from ..numerics import Array, Real
from ..numerics.jet import Jet
from .base import Point, RateFamily, SolverHints, Values
from .custom import HazardFamily
from .custom_starts import CustomHints, starts_of


class CustomRateFamily(RateFamily):
    """`written` is the family as the user gave it, with the rate as its first parameter."""

    may_be_flawed = True

    def __init__(self, written: HazardFamily, shape_effect: int) -> None:
        self.written = written
        self.shape_effect = shape_effect
        self.name = written.name
        self.forms = written.forms
        self.shapes = written.shapes
        self.support = written.support
        self.relatives = written.relatives
        self.scale_at = written.scale_at

    def baseline(self, x: Real, shapes: Point) -> tuple[Jet, Jet]:
        log_baseline, log_hazard = self.written.log_hazards(x, [Jet(0.0), *shapes])
        return log_baseline, log_hazard + x - log_baseline

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        return self.written.log_quantile(cum_hazard, values)

    def tail_index(self, values: Values) -> Real:
        return self.written.tail_index(values)

    def first_flaw(self, span: Array, values: Values) -> Real:
        return self.written.first_flaw(span, values)

    @property
    def solver(self) -> SolverHints:
        return CustomHints(self)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return starts_of(self, self.written.origin, centre, spread, top)
