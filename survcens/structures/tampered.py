"""A changing stress that acts on the hazard: the tampered failure rate model.

A unit has the hazard of its present stress at its true age, so earlier stresses leave no trace.

See docs/methods/structures.md.
"""

from __future__ import annotations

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


class TamperedHazard(VaryingStress):
    """Its coordinates are eta at each reference stress, the shapes, and the profile."""

    title = "tampered"

    def __init__(self, inner: Family, path: StressPath) -> None:
        if np.isfinite(path.period).any():
            raise MethodError(
                "A stress that acts on the hazard cannot follow a profile that repeats. Write out "
                'the cycles up to the last time, or use acts_on="life".'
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
        time = time_of(plain(x))
        profile = self._profile(point)
        first, last = self.path.first[profile], self.path.first[profile + 1] - 1
        total = Jet(0.0)
        for number in range(int(np.max(last - first)) + 1):
            panel = np.minimum(first + number, last)
            start = self.path.start[panel]
            reached = (number == 0) | ((first + number <= last) & (time > start))
            if not reached.any():
                break
            end = np.where(panel == last, time, np.minimum(time, start + self.path.length[panel]))
            total = total + select(reached, self._gained(panel, number, end, point), Jet(0.0))
        if as_jet(x).first:  # the midpoint rule is exact to second order
            move = displacement(as_jet(time_of(x)))
            total = total + self.log_hazard(log_time_of(move * 0.5 + time), point).exp() * move
        return -total

    def _gained(self, panel: Array, number: int, end: Array, point: Point) -> Jet:
        """The cumulative hazard from the start of a panel, which is the profile's `number`."""

        def along_panel(fraction: Array) -> Point:
            panels, fractions = np.broadcast_arrays(panel, fraction)
            weights = self.path.weights_at(panels, fractions)
            pairs = zip(self._contrasts(point), weights, strict=True)
            return self._moved(point, sum((each * weight for each, weight in pairs), Jet(0.0)))

        start = self.path.start[panel]
        held = along_panel(np.zeros(()))
        gained = -self.inner.log_sf(log_time_of(end), held)
        if number:
            gained = gained + self.inner.log_sf(np.log(start), held)
        ramps = ~self.path.is_constant[panel] & (end > start)
        if not ramps.any():
            return gained
        # That holds the stress as it was at the start. Along a ramp, the difference is integrated.
        down = (-1,) + (1,) * np.ndim(gained.value)
        nodes, weights = (each.reshape(down) for each in gauss_rule(_NODES))
        elapsed = (end - start) * nodes**2
        x = np.log(start + elapsed)
        moving = along_panel(elapsed / self.path.length[panel])
        excess = self.inner.log_hazard(x, moving).exp() - self.inner.log_hazard(x, held).exp()
        terms = excess * (2 * nodes * weights * (end - start))
        integral = terms.map(lambda part: np.broadcast_to(part, terms.value.shape).sum(axis=0))
        return gained + select(ramps, integral, Jet(0.0))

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


class _Hints(VaryingStressHints):
    def starts_given(self, known: Values, sample: Sample, guess: Guess) -> list[Values]:
        """Equivalent ages give a rough start here too, if eta is a scale."""
        return super().starts_given(known, sample, guess) if self.family.inner.has_scale else []
