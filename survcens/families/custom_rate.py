"""A user's family in which S = exp(-rate G), with what follows from that."""

import numpy as np

from ..numerics import Array, Real, quiet
from ..numerics.calculus import plain
from ..numerics.jet import Jet
from .base import Point, RateFamily, SolverHints, Values
from .custom import HazardFamily
from .custom_starts import CustomHints, starts_of
from .probability import ProbabilityFamily
from .support import time_within

# A probability shows cumulative hazards over a range of about this many factors of e.
_WINDOW = 30.0
_MOST_MOVES = 23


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
        log_rate = self._telling_log_rate(plain(x), [shape.value for shape in shapes])
        log_cum_hazard, log_hazard = self.written.log_hazards(x, [Jet(log_rate), *shapes])
        return log_cum_hazard - log_rate, log_hazard + x - log_cum_hazard

    @quiet
    def _telling_log_rate(self, x: Array, shapes: Values) -> Real:
        """Any rate gives G. This one keeps a probability away from 0 and 1, and so its digits."""
        log_rate: Real = 0.0
        if not isinstance(self.written, ProbabilityFamily):
            return log_rate
        time = time_within(self.support, x)
        for _ in range(_MOST_MOVES):
            named = self.written.keywords([log_rate, *shapes])
            found = np.log(self.written.cumulative_hazard(time, **named))
            log_rate = log_rate - np.nan_to_num(found, posinf=_WINDOW, neginf=-_WINDOW)
            if not np.any(np.isinf(found) & np.isfinite(x)):
                break
        return log_rate

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        return self.written.log_quantile(cum_hazard, values)

    def tail_index(self, values: Values) -> Real:
        return self.written.tail_index(values)

    def first_flaw(self, values: Values) -> Real:
        return self.written.first_flaw(values)

    @property
    def solver(self) -> SolverHints:
        return CustomHints(self)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return starts_of(self, self.written.origin, centre, spread, top)
