"""A user's family from its distribution function or its survival function, as papers print them.

Far in a tail, 1 - F(t) may be all rounding error. The density is not, since it is the exact
derivative of the formula, so there the tail is found as the integral of the density.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..numerics import Array, Real, quiet
from ..numerics.calculus import Sloped, plain
from ..numerics.jet import Jet, Operand, as_jet, constants, log_sum_of_nodes, select
from ..numerics.logged import Logged, Number, jet_of
from .base import Family, Point, Values
from .custom import HazardFamily
from .support import position_of, time_at

# A probability under this has lost 6 of its 16 digits, if it was taken from 1.
_FAR = 1e-6
# The integral stands only where it is this close to the formula, which shows that it has converged.
_ROUNDING = 1e-12
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(24)
# The step over which the decay of the density is measured.
_STEP = 1e-4


def _cum_hazard(function: Callable[..., Any], rises: bool, t: Array, /, **named: Operand) -> Array:
    given = function(t, **named)
    cdf = plain(given) if rises else 1 - plain(given)
    rounded = (np.abs(cdf - 0.5) > 0.5) & (np.abs(cdf - 0.5) < 0.5 + _ROUNDING)
    given = np.where(rounded, np.abs(np.rint(plain(given))), given)
    return -np.log1p(-given) if rises else -np.log(given)


def _is_exact(probability: Number) -> bool:
    """Whether it is known by its log, and so was never a difference."""
    return isinstance(probability, Logged) and probability.is_product


class ProbabilityFamily(HazardFamily):
    """A family given by `function(t, **parameters)`, which is F if it `rises` and otherwise S."""

    def __init__(self, function: Callable[..., Any], rises: bool, *args: Any) -> None:
        super().__init__(partial(_cum_hazard, function, rises), *args)
        self.function = function
        self.rises = rises

    def survival(self, time: Array, values: Values) -> Array:
        given = self.function(time, **self.keywords(values))
        return 1 - given if self.rises else given

    @quiet
    def find_rounded_tails(self) -> None:
        """A difference from 1 is never a tiny positive number, and only jets can mend it."""
        if not self.takes_jets:
            times = time_at(self.support, np.linspace(-100, 100, 4001))
            given = self.function(times, **self.keywords(self.origin))
            far, near = (1, -1) if self.rises else (-1, 1)
            self.rounded_tails = (far,) if ((given > 0) & (given < 1e-18)).any() else (far, near)

    def _log_slope(self, time: Sloped, point: Point) -> Jet:
        """That of F, against whatever `time` has its slope in."""
        slope = Sloped.of(self.function(time, **self.carried(point))).slope
        return jet_of(np.log(slope if self.rises else -slope))

    def log_pdf(self, x: Real, point: Point) -> Jet:
        if not self.takes_jets:
            return super().log_pdf(x, point)
        return self._log_slope(Sloped(self.carried_time(x), 1.0), point)

    def log_sf(self, x: Real, point: Point) -> Jet:
        return self._log_probability(1, x, point) if self.takes_jets else super().log_sf(x, point)

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return self._log_probability(-1, x, point) if self.takes_jets else super().log_cdf(x, point)

    def log_cumulative_hazard(self, x: Real, point: Point) -> Jet:
        if not self.takes_jets:
            return super().log_cumulative_hazard(x, point)
        return Family.log_cumulative_hazard(self, x, point)

    def log_hazard(self, x: Real, point: Point) -> Jet:
        if not self.takes_jets:
            return super().log_hazard(x, point)
        return self.log_pdf(x, point) - self.log_sf(x, point)

    def log_hazards(self, x: Real, point: Point) -> tuple[Jet, Jet]:
        if not self.takes_jets:
            return super().log_hazards(x, point)
        log_cum_hazard = self.log_cumulative_hazard(x, point)
        return log_cum_hazard, self.log_pdf(x, point) + log_cum_hazard.exp()

    def log_cum_hazard(self, x: Real, values: Values) -> Array:
        if not self.takes_jets:
            return super().log_cum_hazard(x, values)
        return self.log_cumulative_hazard(x, constants(values)).value

    @quiet
    def _log_probability(self, side: int, x: Real, point: Point) -> Jet:
        """That of a life after (+1) or before (-1) the log time `x`."""
        given = self.function(self.carried_time(x), **self.carried(point))
        wanted, other = (1 - given, given) if self.rises == (side > 0) else (given, 1 - given)
        found = self._log_tail(side, wanted, x, point)
        if _is_exact(wanted) or not np.any(nearly_all := found.value > -_FAR):
            return found
        return select(nearly_all, self._log_tail(-side, other, x, point).log_complement(), found)

    def _log_tail(self, side: int, given: Number, x: Real, point: Point) -> Jet:
        """The log of that probability as the formula has `given` it, mended where it is small."""
        found = jet_of(np.log(given))
        if _is_exact(given) or np.all(found.value > np.log(_FAR)):
            return found
        probability = plain(given)
        far = np.asarray((probability < _FAR) & (probability > -_ROUNDING))
        if not far.any():
            return found

        def picked(part: Real) -> Array:
            return np.broadcast_to(part, far.shape)[far]

        def put_back(part: Real) -> Array:
            whole = np.zeros(far.shape)
            whole[far] = part
            return whole

        start = as_jet(position_of(self.support, as_jet(x).map(picked)))
        integral = self._log_integral(side, start, [each.map(picked) for each in point])
        integral = integral.map(put_back)
        agrees = far & (np.abs(np.exp(integral.value) - probability) < _ROUNDING)
        # The formula stands where it has lost nothing, or only the density has underflowed.
        agrees &= ~np.isclose(found.value, integral.value, 1e-11, 0) & (integral.value > -np.inf)
        nothing = far & ~np.isfinite(found.value + sum(found.second.values()))
        return select(agrees, integral, select(nothing, Jet(-np.inf), found))

    def _log_integral(self, side: int, start: Jet, point: Point) -> Jet:
        """Of the density from a position outwards, by a Gauss-Laguerre rule scaled to its decay."""

        def log_density(position: Operand, at: Point) -> Jet:
            moving = Sloped(Logged.holding(as_jet(position)), 1.0)
            return self._log_slope(time_at(self.support, moving), at)

        values = constants([each.value for each in point])
        here, further = log_density(start.value + np.c_[0, side * _STEP].T, values).value
        length = _STEP / (here - further)
        terms = log_density(start + side * length * _NODES[:, None], point)
        terms = terms + (np.log(_WEIGHTS) + _NODES)[:, None] + np.log(length)
        # Far out, the formula or its derivatives may have underflowed or overflowed.
        parts = [terms.value, *terms.first.values(), *terms.second.values()]
        return log_sum_of_nodes(select(np.isfinite(sum(parts)), terms, Jet(-np.inf)))
