"""A changing stress that acts on the hazard: the tampered failure rate model.

A unit has the hazard of its present stress at its true age, so earlier stresses leave no trace.

See docs/methods/structures.md.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..errors import MethodError
from ..families.base import Family, Guess, Point, SolverHints, Values
from ..families.quantiles import solve_quantile
from ..numerics import Array, Real
from ..numerics.calculus import plain
from ..numerics.jet import Jet, as_jet, select
from ..numerics.log_time import log_time_of, time_of
from ..sample import Sample
from .stress_path import StressPath, gauss_rule
from .varying_stress import VaryingStress, VaryingStressHints, displacement

# The nodes along each panel of a ramp. Squaring them crowds them towards its start, where the
# hazard of a new unit may be infinite.
_NODES = 20
# So many cycles of a profile are summed one by one, and the rest by the Euler-Maclaurin formula.
_SUMMED_CYCLES = 16
# Its series, 1 - d^2/24 + 3 d^4/640 - 5 d^6/7168 in central differences d, as weights on 7 cycles.
_EULER_MACLAURIN = np.array([-75, 954, -7621, 121004, -7621, 954, -75]) / 107520


class TamperedHazard(VaryingStress):
    """Its coordinates are eta at each reference stress, the shapes, and the profile."""

    title = "tampered"

    def __init__(self, inner: Family, path: StressPath) -> None:
        if np.isfinite(path.period).any() and inner.support[1] < np.inf:
            raise MethodError(
                f"The hazard of {inner.name} ends, so it cannot follow a profile that repeats. "
                "Write out the cycles up to the last time."
            )
        super().__init__(inner, path)

    @property
    def definition(self) -> str:
        return f"tampered failure rate, with {self.inner.definition} at a constant stress"

    @property
    def solver(self) -> SolverHints:
        return _Hints(self)

    def _moved(self, point: Point, effect: Jet) -> Point:
        """The inner family's point under a stress that adds this to eta."""
        eta, *shapes = self.in_step(0, point)
        return [eta + effect, *shapes]

    def log_hazard(self, x: Real, point: Point) -> Jet:
        effect = self._effect(x, self._profile(point), self._contrasts(point))
        return self.inner.log_hazard(x, self._moved(point, effect))

    def log_sf(self, x: Real, point: Point) -> Jet:
        total = self._cum_hazard(plain(x), point)
        if as_jet(x).first:  # the midpoint rule is exact to second order
            move = displacement(as_jet(time_of(x)))
            middle = log_time_of(move * 0.5 + time_of(plain(x)))
            total = total + self.log_hazard(middle, point).exp() * move
        return -total

    def _cum_hazard(self, x: Array, point: Point) -> Jet:
        cycles = self.path.position(x, self._profile(point)).cycles
        period = self._period(point)
        total = self._in_cycle(cycles * period, time_of(x), point)
        for cycle in range(int(np.max(np.fmin(cycles, _SUMMED_CYCLES), initial=0))):
            whole = self._in_cycle(cycle * period, (cycle + 1) * period, point)
            total = total + select(cycle < cycles, whole, Jet(0.0))
        if np.any(many := cycles > _SUMMED_CYCLES):
            later = self._before_cycle(cycles, point) - self._before_cycle(_SUMMED_CYCLES, point)
            total = total + select(many, later, Jet(0.0))
        return total

    def _period(self, point: Point) -> Array:
        """Of a profile that does not repeat, any finite number will do."""
        return np.nan_to_num(self.path.period[self._profile(point)], posinf=1.0)

    def _panels(self, point: Point) -> Iterator[tuple[Array, Array]]:
        """Each panel of the profiles in turn, and where they have that many."""
        profile = self._profile(point)
        first, last = self.path.first[profile], self.path.first[profile + 1] - 1
        for number in range(int(np.max(last - first)) + 1):
            yield np.minimum(first + number, last), first + number <= last

    def _along(self, panel: Array, fraction: Real, point: Point) -> Point:
        """The inner family's point under the stress at this fraction of a panel."""
        panels, fractions = np.broadcast_arrays(panel, fraction)
        weights = self.path.weights_at(panels, fractions)
        pairs = zip(self._contrasts(point), weights, strict=True)
        return self._moved(point, sum((each * weight for each, weight in pairs), Jet(0.0)))

    def _in_cycle(self, begin: Array, time: Array, point: Point) -> Jet:
        """The cumulative hazard from the time at which a cycle begins, up to a time in it."""
        profile = self._profile(point)
        endless = np.where(self.path.period[profile] < np.inf, -1, self.path.first[profile + 1] - 1)
        total = Jet(0.0)
        for panel, exists in self._panels(point):
            start = begin + self.path.start[panel]
            reached = exists & ((start == 0) | (time > start))
            if not reached.any():
                break
            end = np.minimum(
                time, np.where(panel == endless, np.inf, start + self.path.length[panel])
            )
            total = total + select(reached, self._gained(panel, start, end, point), Jet(0.0))
        return total

    def _gained(self, panel: Array, start: Array, end: Array, point: Point) -> Jet:
        """The cumulative hazard from the `start` of a panel."""
        held = self._along(panel, 0.0, point)
        gained = -self.inner.log_sf(log_time_of(end), held)
        if np.any(start):
            gained = gained + select(start > 0, self.inner.log_sf(np.log(start), held), Jet(0.0))
        ramps = ~self.path.is_constant[panel] & (end > start)
        if not ramps.any():
            return gained
        # That holds the stress as it was at the start. Along a ramp, the difference is integrated.
        nodes, weights = _rule(np.ndim(gained.value))
        elapsed = (end - start) * nodes**2
        x = np.log(start + elapsed)
        moving = self._along(panel, elapsed / self.path.length[panel], point)
        excess = self.inner.log_hazard(x, moving).exp() - self.inner.log_hazard(x, held).exp()
        integral = _summed(excess * (2 * nodes * weights * (end - start)))
        return gained + select(ramps, integral, Jet(0.0))

    def _mean_over_cycle(
        self, function: Callable[[Array, Point], Jet], like: Real, point: Point
    ) -> Jet:
        """Of a function of the time into a cycle and the inner point then, shaped `like` that."""
        nodes, weights = _rule(max(np.ndim(plain(each)) for each in (like, *point)))
        total = Jet(0.0)
        for panel, exists in self._panels(point):
            length = self.path.length[panel]
            terms = function(
                self.path.start[panel] + length * nodes, self._along(panel, nodes, point)
            )
            total = total + select(exists, _summed(terms * (weights * length)), Jet(0.0))
        return total / self._period(point)

    def _before_cycle(self, cycle: Real, point: Point) -> Jet:
        """The cumulative hazard before a late cycle, but for a constant."""

        def at_phase(phase: Array, own: Point) -> Jet:
            terms = (
                self.inner.log_sf(np.log((cycle + shift - 0.5) * self._period(point) + phase), own)
                * -weight
                for shift, weight in enumerate(_EULER_MACLAURIN, -3)
            )
            return sum(terms, Jet(0.0))

        return self._mean_over_cycle(at_phase, cycle, point)

    def log_pdf(self, x: Real, point: Point) -> Jet:
        return self.log_hazard(x, point) + self.log_sf(x, point)

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return self.log_sf(x, point).log_complement()

    def log_cumulative_hazard(self, x: Real, point: Point) -> Jet:
        return (-self.log_sf(x, point)).log()

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        unchanged = self.inner.log_quantile(cum_hazard, self.in_step(0, values))
        # Before 0, and at the ends of the range, the stress makes no difference.
        is_known = ~(np.isfinite(unchanged) & (time_of(unchanged) > 0))
        wanted = np.where(is_known, 1.0, cum_hazard)
        found = solve_quantile(self, wanted, values, np.where(is_known, 0.0, unchanged))
        return np.where(is_known, unchanged, found)


def _rule(axes: int) -> tuple[Array, Array]:
    """Gauss's nodes and weights, down a new first axis."""
    nodes, weights = (each.reshape(-1, *[1] * axes) for each in gauss_rule(_NODES))
    return nodes, weights


def _summed(terms: Jet) -> Jet:
    return terms.map(lambda part: np.broadcast_to(part, np.shape(terms.value)).sum(axis=0))


class _Hints(VaryingStressHints):
    def starts_given(self, known: Values, sample: Sample, guess: Guess) -> list[Values]:
        """Equivalent ages give a rough start here too, if eta is a scale."""
        return super().starts_given(known, sample, guess) if self.family.inner.has_scale else []
