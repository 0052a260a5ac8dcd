"""The trend of a quantile under a stress that repeats.

Such a quantile ripples with the parameters, once for each cycle that it gains. A confidence
interval spans many ripples, so the slope that matters is that of the trend.

See docs/methods/structures.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..families.base import Family, Point, Values
from ..numerics import Array, Real
from ..numerics.calculus import plain
from ..numerics.jet import Jet, Operand, constants, select
from .base import Structure
from .tampered import TamperedHazard
from .varying_stress import VaryingStress, parts_under_profiles

# The trend follows so many cycles exactly. It is a whole number, which keeps the age continuous.
_EXACT_CYCLES = 3
# A quantile that lasts between these numbers of cycles is neither smooth nor close to its trend.
_FEW_CYCLES = (0.5, 30)


class _Averaged(VaryingStress):
    """After the first few cycles, a unit ages steadily at the mean rate of a cycle."""

    def rebuilt(self, parts: Sequence[Family]) -> _Averaged:
        return _Averaged(parts[0], self.path)

    def _is_late(self, x: Operand, profile: Array) -> Array:
        """Whether the mean rate holds at `x`, as it always does under a constant stress."""
        after = plain(x) > np.log(_EXACT_CYCLES * self.path.period[profile])
        return after | self.path.is_steady[profile]

    def _log_mean_rate(self, profile: Array, contrasts: list[Jet]) -> Jet:
        period = self.path.period[profile]
        log_period = np.log(np.where(period < np.inf, period, 1.0))
        return super()._log_age(log_period, profile, contrasts) - log_period

    def _log_rate(self, x: Real, profile: Array, contrasts: list[Jet], part: float = 1.0) -> Jet:
        exact = super()._log_rate(x, profile, contrasts, part)
        return select(self._is_late(x, profile), self._log_mean_rate(profile, contrasts), exact)

    def _log_age(self, x: Real, profile: Array, contrasts: list[Jet]) -> Jet:
        exact = super()._log_age(x, profile, contrasts)
        return select(self._is_late(x, profile), self._log_mean_rate(profile, contrasts) + x, exact)

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        return self.log_quantile_jet(cum_hazard, constants(values)).value

    def log_quantile_jet(self, cum_hazard: Operand, point: Point) -> Jet:
        profile = self._profile(point)
        log_age = self.inner.log_quantile_jet(cum_hazard, self.in_step(0, point))
        steady = log_age - self._log_mean_rate(profile, self._contrasts(point))
        late = self._is_late(steady, profile)
        if late.all():
            return steady
        exact = VaryingStress(self.inner, self.path).log_quantile_jet(cum_hazard, point)
        return select(late, steady, exact)


class _AveragedHazard(TamperedHazard):
    """After the first few cycles, a unit has the mean of the hazards under a cycle's stresses."""

    def _log_switch(self, point: Point) -> Array:
        return np.log(_EXACT_CYCLES * self.path.period[self._profile(point)])

    def log_hazard(self, x: Real, point: Point) -> Jet:
        mean = self._mean_over_cycle(lambda _, own: self.inner.log_hazard(x, own).exp(), x, point)
        return select(plain(x) > self._log_switch(point), mean.log(), super().log_hazard(x, point))

    def _cum_hazard(self, x: Array, point: Point) -> Jet:
        early = np.minimum(x, self._log_switch(point))
        later = self._mean_over_cycle(
            lambda _, own: self.inner.log_sf(early, own) - self.inner.log_sf(x, own), x, point
        )
        return super()._cum_hazard(early, point) + select(x > early, later, Jet(0.0))


def trend_of(family: Family) -> Family:
    """The family with its cycles of stress averaged; or the same object, if it has none."""
    if isinstance(family, VaryingStress):
        repeats = np.isfinite(family.path.period).any()
        averaged = _AveragedHazard if family.inner.stress_sets_hazard else _Averaged
        return averaged(family.inner, family.path) if repeats else family
    if not isinstance(family, Structure):
        return family
    parts = list(map(trend_of, family.parts))
    unchanged = all(new is old for new, old in zip(parts, family.parts, strict=True))
    return family if unchanged else family.rebuilt(parts)


def cycles_until(family: Family, x: Array, values: Sequence[Any]) -> Array:
    """The cycles of stress by the log time `x`; 0 where the stress does not repeat."""
    for part, own in parts_under_profiles(family, range(len(values))):
        return np.exp(x) / part.path.period[part._profile([values[i] for i in own])]
    return np.zeros(np.shape(x))


def are_few(cycles: Array) -> Array:
    return (cycles > _FEW_CYCLES[0]) & (cycles < _FEW_CYCLES[1])


class Changes(NamedTuple):
    """The `times` at which a profile's panels begin, from 0, and again after each `period`."""

    times: Array
    period: float

    def count_by(self, time: Array) -> Array:
        cycles, within = np.divmod(time, self.period)
        return cycles * len(self.times) + np.searchsorted(self.times, within, "right")

    def time_of(self, number: Array) -> Array:
        cycles, panel = np.divmod(number, len(self.times))
        return self.times[panel.astype(np.intp)] + np.where(cycles, cycles * self.period, 0)


def changes_of_stress(family: Family, values: Values) -> list[Changes]:
    """Those of each part of one distribution that follows a profile."""
    found = []
    for part, own in parts_under_profiles(family, range(len(values))):
        path, profile = part.path, part._profile([values[i] for i in own]).item()
        times = path.start[path.first[profile] : path.first[profile + 1]]
        found.append(Changes(times, float(path.period[profile])))
    return found


def log_quantile_on_trend(family: Family, trend: Family, cum_hazard: Operand, point: Point) -> Jet:
    """The family's log quantile, with the derivatives of that of its `trend`."""
    if trend is family or not any(each.first for each in point):
        return family.log_quantile_jet(cum_hazard, point)
    smooth = trend.log_quantile_jet(cum_hazard, point)
    value = family.log_quantile(plain(cum_hazard), [each.value for each in point])
    return Jet(value, smooth.first, smooth.second)
